import { gzipSync } from "node:zlib";
import { expect } from "@playwright/test";
import { button, test } from "./fixtures.ts";
import { fillRecipe, serveSite, trainToEnd } from "./studio-driver.ts";

test("the first load is under 250 kB of gzipped JavaScript", async ({ page, site, context }) => {
  const scripts = [];
  context.on(
    "response",
    (response) => response.url().endsWith(".js") && scripts.push(response.body()),
  );
  await page.goto(site, { waitUntil: "networkidle" });
  await expect(button(page, "Try the sample")).toBeVisible();
  const bytes = (await Promise.all(scripts)).reduce(
    (total, body) => total + gzipSync(body).length,
    0,
  );
  console.log(`First load: ${bytes} bytes of gzipped JavaScript`);
  expect(bytes).toBeGreaterThan(0);
  expect(bytes).toBeLessThan(250_000);
});

test("the page's own policy stops a script that markup brings", async ({ context, site }) => {
  const page = await context.newPage();
  // As a plain static host would serve it.
  await page.route(site, async (route) =>
    route.fulfill({ contentType: "text/html", body: await (await route.fetch()).body() }),
  );
  await page.goto(site);
  const stopped = await page.evaluate(
    () =>
      new Promise((resolve) => {
        globalThis.ran = () => resolve("it ran");
        document.addEventListener("securitypolicyviolation", (event) =>
          resolve(event.effectiveDirective),
        );
        document.body.insertAdjacentHTML("beforeend", '<img src="missing" onerror="ran()">');
      }),
  );
  expect(stopped).toBe("script-src-attr");
});

test.describe("after one visit", () => {
  test.use({ serviceWorkers: "allow", kernels: "tiled" });

  test("the studio can be installed, and trains with its server gone", async ({
    page,
    context,
  }) => {
    const site = await serveSite();
    await page.goto(site.url);
    await expect.poll(() => page.evaluate(() => !!navigator.serviceWorker.controller)).toBe(true);
    const browser = await context.newCDPSession(page);
    const { errors, manifest } = await browser.send("Page.getAppManifest");
    expect(errors).toEqual([]);
    expect(manifest).toMatchObject({ name: "Chorale", display: "kStandalone", startUrl: site.url });

    site.close();
    await page.reload();
    await button(page, "Try the sample").click();
    await fillRecipe(page, {
      num_hyps: 1,
      max_steps: 1,
      per_device_train_batch_size: 1,
      eval_fraction: 0,
    });
    await trainToEnd(page);
    await expect(button(page, "Download adapters")).toBeVisible();
  });
});
