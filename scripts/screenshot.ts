/** Makes the README's picture: the sample, trained in the studio at the default settings. */
import { chromium } from "@playwright/test";
import { launchOptions } from "./browser.ts";
import { serveSite, trainToEnd } from "./studio-driver.ts";

const site = await serveSite();
const browser = await chromium.launch(launchOptions());
try {
  const page = await browser.newPage({ viewport: { width: 1180, height: 800 } });
  await page.goto(site.url);
  await page.getByRole("button", { name: "Try the sample" }).click();
  console.error(
    `Estimated: ${await page.getByText(/on the GPU · (about|under)/).innerText({ timeout: 0 })}`,
  );
  const started = performance.now();
  await trainToEnd(page);
  console.error(`Took ${Math.round((performance.now() - started) / 1000)} s`);
  const shares = await page.getByRole("table", { name: "Share of wins" }).boundingBox();
  const height = (shares?.y ?? 0) + (shares?.height ?? 0) + 30;
  await page.screenshot({
    path: "docs/screenshot.png",
    fullPage: true,
    clip: { x: 0, y: 0, width: 1180, height },
  });
} finally {
  await browser.close();
  site.close();
}
