/** Finds a Chromium for the tests, or installs one. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { chromium } from "@playwright/test";
import { findChromium } from "./chromium.ts";
import { installDebianPackages } from "./debian.ts";

const found = (): boolean => !!findChromium() || existsSync(chromium.executablePath());

if (!found()) installDebianPackages("chromium");
if (!found())
  spawnSync("npx playwright install chromium", { shell: true, stdio: ["ignore", 2, 2] });
if (!found()) {
  console.error("Could not get a Chromium. Install one, or set CHROME_PATH to where it is.");
  process.exit(1);
}
