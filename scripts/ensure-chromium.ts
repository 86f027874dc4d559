/** Finds a Chromium for the tests, or installs one. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { chromium } from "@playwright/test";
import { findChromium } from "../src/cli/chromium.ts";

const found = (): boolean => !!findChromium() || existsSync(chromium.executablePath());

const installers = ["npx playwright install chromium"];
if (process.getuid?.() === 0 && existsSync("/etc/debian_version")) {
  installers.unshift("apt-get update -qq && apt-get install -y -qq chromium");
}
for (const command of installers) {
  if (found()) break;
  console.error(`No Chromium found. Running: ${command}`);
  spawnSync(command, { shell: true, stdio: ["ignore", process.stderr, process.stderr] });
}
if (!found()) {
  console.error("Could not get a Chromium. Install one, or set CHROME_PATH to where it is.");
  process.exit(1);
}
