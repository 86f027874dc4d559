/**
 * Records what a release stores: `npx tsx e2e/release/pin.ts <checkout> version-<n>`, where the
 * checkout is of the released commit, after `npm ci`. Every later build must then open all of it.
 */
import { existsSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium } from "@playwright/test";
import { launchOptions } from "../browser.ts";
import { Cli } from "./cli.ts";
import { Release } from "./fixtures.ts";
import { pinRuns } from "./pin-cli.ts";
import { pinStudio } from "./pin-studio.ts";

async function pin(checkout: string, release: Release, scratch: string): Promise<void> {
  const cliIn = (folder: string): Cli => new Cli(checkout, join(scratch, folder));
  await pinRuns(cliIn("runs"), release);

  const browser = await chromium.launch(launchOptions());
  const site = await cliIn("studio").listen(["studio"]);
  try {
    const page = await browser.newPage({ serviceWorkers: "block" });
    page.setDefaultTimeout(120_000);
    await pinStudio(page, site.url, release);
  } finally {
    site.close();
    await browser.close();
  }
}

function refuse(message: string): never {
  console.error(message);
  process.exit(1);
}

const [checkout, name = ""] = process.argv.slice(2);
if (!/^version-\d+$/.test(name)) refuse("Give a built checkout, and a name such as version-2.");
if (!existsSync(join(checkout, "dist/site"))) refuse(`Run "npm run prepare" in ${checkout} first.`);
const release = new Release(name);
if (existsSync(release.path(""))) refuse(`${name} is pinned already, and must stay as it is.`);

const scratch = mkdtempSync(join(tmpdir(), "chorale-pin-"));
mkdirSync(release.path(""));
try {
  await pin(checkout, release, scratch);
} catch (error) {
  rmSync(release.path(""), { recursive: true });
  throw error;
} finally {
  rmSync(scratch, { recursive: true });
}
