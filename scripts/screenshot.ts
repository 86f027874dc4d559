/**
 * Makes a picture for the README from a sample, trained in the studio, or from the run folder that
 * is given: the run's page, or with `--captions` the playground's captions of a held-out picture.
 */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { chromium, type Locator, type Page } from "@playwright/test";
import { zipSync } from "fflate";
import { launchOptions } from "../e2e/browser.ts";
import { dropFiles, serveSite, trainToEnd } from "../e2e/studio-driver.ts";

const WIDTH = 1180;

async function importRun(page: Page, folder: string, name: string): Promise<void> {
  const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) =>
    statSync(join(folder, path)).isFile(),
  );
  const files = Object.fromEntries(paths.map((path) => [path, readFileSync(join(folder, path))]));
  await page.getByRole("link", { name: "Runs", exact: true }).click();
  await page.getByText("No runs yet").waitFor();
  await dropFiles(page, { [`${name}.zip`]: zipSync(files, { level: 0 }) });
  await page.getByRole("heading", { name: "Finished" }).waitFor();
}

/** Gives the last thing that the picture shows. */
async function captionHeldOut(page: Page): Promise<Locator> {
  await page.getByRole("link", { name: "Playground" }).click();
  await page.locator(".offered button").first().click();
  await page.getByRole("button", { name: "Ask more about it" }).waitFor({ timeout: 0 });
  await page.mouse.move(0, 0);
  return page.locator(".answers");
}

const { values, positionals } = parseArgs({
  options: { captions: { type: "boolean" } },
  allowPositionals: true,
});
const [run] = positionals;
const site = await serveSite();
const browser = await chromium.launch(launchOptions());
try {
  const page = await browser.newPage({ viewport: { width: WIDTH, height: 800 } });
  page.setDefaultTimeout(150_000);
  await page.goto(site.url);
  await page
    .getByRole("button", { name: values.captions ? "Try pictures" : "Try the sample" })
    .click();
  await page.getByRole("region", { name: "Data", exact: true }).waitFor();
  if (run) await importRun(page, run, values.captions ? "Shapes" : "Three voices");
  else await trainToEnd(page);
  const last = values.captions
    ? await captionHeldOut(page)
    : page.getByRole("figure", { name: "Loss of each hypothesis" });
  const box = await last.boundingBox();
  await page.screenshot({
    path: values.captions ? "docs/captions.png" : "docs/screenshot.png",
    fullPage: true,
    clip: { x: 0, y: 0, width: WIDTH, height: (box?.y ?? 0) + (box?.height ?? 0) + 8 },
  });
} finally {
  await browser.close();
  site.close();
}
