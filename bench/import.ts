/**
 * Imports JSONL files of 1 MB to 1 GB through the built studio, in Chromium with a profile on
 * disk, and then starts a run on each. `--json` prints the report as one object.
 */
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium, type Page } from "@playwright/test";
import { launchOptions } from "../e2e/browser.ts";
import { fillRecipe, serveSite } from "../e2e/studio-driver.ts";
import { Random } from "../src/random.ts";
import { printColumns } from "./columns.ts";
import { watchHeap } from "./heap.ts";

const SIZES = [1e6, 1e8, 1e9];
const WORDS =
  'the a king said "no" and went to café river, old\nwoman 42 gold naïve — 森 home.'.split(" ");

/** Chats of about 500 bytes, all different, with escapes and some letters outside ASCII. */
function writeChats(path: string, size: number): { bytes: number; rows: number } {
  const random = new Random("import benchmark");
  const text = (words: number): string =>
    Array.from({ length: words }, () => random.pick(WORDS)).join(" ");
  const questions = Array.from({ length: 997 }, () => text(10 + random.below(20)));
  const answers = Array.from({ length: 1009 }, () => text(20 + random.below(80)));
  const file = openSync(path, "w");
  let [bytes, rows] = [0, 0];
  while (bytes < size) {
    const lines = Array.from({ length: 1000 }, () => {
      const messages = [
        { role: "user", content: `${rows++}: ${random.pick(questions)}` },
        { role: "assistant", content: random.pick(answers) },
      ];
      return `${JSON.stringify({ messages })}\n`;
    });
    bytes += writeSync(file, lines.join(""));
  }
  closeSync(file);
  return { bytes, rows };
}

/** Runs in the page until the dataset's card appears. It is text so that no bundler rewrites it. */
const WATCH_PAGE = `new Promise((resolve) => {
  const shown = new Set();
  let [last, longestFrameMs] = [performance.now(), 0];
  requestAnimationFrame(function frame() {
    longestFrameMs = Math.max(longestFrameMs, performance.now() - last);
    last = performance.now();
    shown.add(document.querySelector("progress")?.value);
    if (!document.querySelector("[aria-label=Data], [role=alert]")) requestAnimationFrame(frame);
    else resolve({ longestFrameMs, progressUpdates: shown.size - 1 });
  });
})`;

async function secondsToFirstStep(page: Page): Promise<number> {
  // The studio may suggest a model from the Hub.
  await page.getByRole("radio", { name: /^Starter/ }).check();
  await fillRecipe(page, { num_hyps: 1, per_device_train_batch_size: 1, eval_fraction: 0 });
  const started = performance.now();
  await page.getByRole("button", { name: "Start", exact: true }).click();
  await page
    .getByText(/^[1-9]\d* of [\d,]+/)
    .first()
    .waitFor({ timeout: 120_000 });
  return (performance.now() - started) / 1000;
}

async function measure(size: number, url: string) {
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  // Without a profile, IndexedDB would be held in memory.
  const context = await chromium.launchPersistentContext(join(folder, "profile"), launchOptions());
  try {
    const path = join(folder, "chats.jsonl");
    const { bytes, rows } = writeChats(path, size);
    const page = await context.newPage();
    await page.goto(url, { waitUntil: "networkidle" });
    const heapWatch = await watchHeap(page);
    const watching = page.evaluate<{ longestFrameMs: number; progressUpdates: number }>(WATCH_PAGE);
    const started = performance.now();
    await page.locator("input[type=file]").first().setInputFiles(path);
    const responsiveness = await watching;
    const seconds = (performance.now() - started) / 1000;
    const heap = await heapWatch.stop();
    await page.getByText(`chats.jsonl · ${rows.toLocaleString("en-US")} examples`).waitFor();
    const megabytes = bytes / 1e6;
    const firstStepSeconds = await secondsToFirstStep(page);
    return {
      megabytes,
      rows,
      seconds,
      megabytesPerSecond: megabytes / seconds,
      ...heap,
      ...responsiveness,
      firstStepSeconds,
    };
  } finally {
    await context.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

const site = await serveSite();
try {
  const results = [];
  for (const size of SIZES) results.push(await measure(size, site.url));
  const timeRatio = results[2].seconds / results[1].seconds;
  if (process.argv.includes("--json")) {
    console.log(JSON.stringify({ results, timeRatio }));
  } else {
    printColumns(results);
    console.log(`Ten times the rows took ${timeRatio.toFixed(1)} times as long.`);
  }
} finally {
  site.close();
}
