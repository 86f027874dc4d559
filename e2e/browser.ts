import type { LaunchOptions } from "@playwright/test";
import { findChromium } from "../scripts/chromium.ts";
import { QUICK_COMPILES } from "../src/cli/dawn-flags.ts";

/** A Chromium with WebGPU, on its software adapter where the machine has no GPU. */
export function launchOptions(...flags: string[]): LaunchOptions {
  const executablePath = findChromium();
  return {
    ...(executablePath ? { executablePath } : { channel: "chromium" }),
    args: ["--enable-unsafe-webgpu", `--${QUICK_COMPILES}`, ...flags],
  };
}
