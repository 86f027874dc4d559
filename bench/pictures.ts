/**
 * Takes a folder of N captioned pictures, and one of 10 N, through the built studio: importing,
 * browsing every part of the table, and an epoch of training with the built-in captioner.
 * It reports the memory of each stage. N is the argument, or 50. `--json` prints one object.
 */
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium, type Page } from "@playwright/test";
import sharp from "sharp";
import { launchOptions } from "../e2e/browser.ts";
import { watchGpuBytes, watchMediaUrls } from "../e2e/memory-watch.ts";
import { dropFolder, fillRecipe, serveSite, trainToEnd } from "../e2e/studio-driver.ts";
import { Random } from "../src/random.ts";
import { pngBytes } from "../src/testing/media-files.ts";
import { printColumns } from "./columns.ts";
import { watchHeap } from "./heap.ts";

const WORDS = "a red blue small large square circle star left right top bottom".split(" ");
const SCREENS = 20;

/** JPEGs of 640 by 480 pixels, all different, with a caption of four words each. */
async function writePictures(folder: string, count: number): Promise<number> {
  const random = new Random("pictures benchmark");
  mkdirSync(folder);
  let [bytes, metadata] = [0, ""];
  for (let at = 0; at < count; at++) {
    const file_name = `${at}.jpg`;
    const picture = sharp(pngBytes(at, 160, 120)).resize(640, 480);
    bytes += (await picture.toFile(join(folder, file_name))).size;
    const caption = Array.from({ length: 4 }, () => random.pick(WORDS)).join(" ");
    metadata += `${JSON.stringify({ file_name, caption })}\n`;
  }
  writeFileSync(join(folder, "metadata.jsonl"), metadata);
  return bytes;
}

/** Gives the most thumbnails that were alive at one time. */
async function browse(page: Page, liveUrls: () => Promise<number[]>): Promise<number> {
  await page.getByRole("link", { name: "See what is learned" }).click();
  let most = 0;
  for (let screen = 0; screen < SCREENS; screen++) {
    await page.locator(".row-table").evaluate((table, share) => {
      table.scrollTop = share * table.scrollHeight;
    }, screen / SCREENS);
    await page.waitForTimeout(100);
    await page.locator(".row-table img").nth(11).waitFor();
    most = Math.max(most, (await liveUrls()).length);
  }
  await page.getByRole("link", { name: "Done" }).click();
  return most;
}

async function measure(count: number, url: string): Promise<Record<string, number>> {
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  // Without a profile, IndexedDB would be held in memory.
  const context = await chromium.launchPersistentContext(join(folder, "profile"), launchOptions());
  try {
    const bytes = await writePictures(join(folder, "pictures"), count);
    const page = await context.newPage();
    // Only WebGPU's buffers can be counted from outside, so even a software adapter is taken.
    await page.addInitScript(`localStorage.setItem("chorale-device", "gpu")`);
    const liveUrls = await watchMediaUrls(page);
    await page.goto(url, { waitUntil: "networkidle" });
    const figures: Record<string, number> = { pictures: count, megabytes: bytes / 1e6 };
    const heap = await watchHeap(page);
    async function stage(name: string, work: () => Promise<unknown>): Promise<void> {
      console.error(`${count} pictures: ${name}`);
      const started = performance.now();
      await work();
      figures[`${name}Seconds`] = (performance.now() - started) / 1000;
      const { peakMegabytes, keptMegabytes } = await heap.endStage();
      figures[`${name}PeakMegabytes`] = peakMegabytes;
      figures[`${name}KeptMegabytes`] = keptMegabytes;
    }

    await stage("import", async () => {
      await dropFolder(page, join(folder, "pictures"));
      await page.getByText(`${count.toLocaleString("en-US")} pictures`).waitFor({ timeout: 0 });
    });
    await stage("browse", async () => {
      figures.liveThumbnails = await browse(page, liveUrls);
    });
    await page.getByRole("radio", { name: /^Captioner/ }).check();
    await fillRecipe(page, { num_hyps: 1, num_train_epochs: 1, eval_fraction: 0 });
    // The time shows once the kernels have been timed, whose buffers are not the run's.
    await page.locator("[data-seconds]").waitFor({ timeout: 0 });
    const [engine] = page.workers().filter((worker) => /\/worker-/.test(worker.url()));
    const gpuBytes = await watchGpuBytes(engine);
    await stage("train", () => trainToEnd(page));
    await heap.stop();
    return { ...figures, gpuMegabytes: (await gpuBytes()) / 1e6 };
  } finally {
    await context.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

const count = Number(process.argv.slice(2).find((word) => /^\d+$/.test(word)) ?? 50);
const site = await serveSite();
try {
  const results = [await measure(count, site.url), await measure(10 * count, site.url)];
  if (process.argv.includes("--json")) console.log(JSON.stringify({ results }));
  else printColumns(results);
} finally {
  site.close();
}
