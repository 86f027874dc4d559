/** Makes the README's picture: the sample, trained in the studio, or the run folder that is given. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "@playwright/test";
import { zipSync } from "fflate";
import { launchOptions } from "../e2e/browser.ts";
import { dropFiles, serveSite, trainToEnd } from "../e2e/studio-driver.ts";

const [run] = process.argv.slice(2);
const site = await serveSite();
const browser = await chromium.launch(launchOptions());
try {
  const page = await browser.newPage({ viewport: { width: 1180, height: 800 } });
  if (run) {
    const paths = readdirSync(run, { recursive: true, encoding: "utf8" }).filter((path) =>
      statSync(join(run, path)).isFile(),
    );
    const files = Object.fromEntries(paths.map((path) => [path, readFileSync(join(run, path))]));
    await page.goto(`${site.url}#/runs`);
    await page.getByText("No runs yet").waitFor();
    await dropFiles(page, { "Three voices.zip": zipSync(files, { level: 0 }) });
  } else {
    await page.goto(site.url);
    await page.getByRole("button", { name: "Try the sample" }).click();
    await trainToEnd(page);
  }
  const chart = await page.getByRole("figure", { name: "Loss of each hypothesis" }).boundingBox();
  const height = (chart?.y ?? 0) + (chart?.height ?? 0) + 8;
  await page.screenshot({
    path: "docs/screenshot.png",
    fullPage: true,
    clip: { x: 0, y: 0, width: 1180, height },
  });
} finally {
  await browser.close();
  site.close();
}
