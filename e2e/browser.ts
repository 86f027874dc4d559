import type { LaunchOptions } from "@playwright/test";
import { findChromium, QUICK_COMPILES } from "../src/cli/chromium.ts";

/** A Chromium with WebGPU, on its software adapter where the machine has no GPU. */
export function launchOptions(): LaunchOptions {
  const executablePath = findChromium();
  return {
    ...(executablePath ? { executablePath } : { channel: "chromium" }),
    args: ["--enable-unsafe-webgpu", `--${QUICK_COMPILES}`],
  };
}
