import { gzipSync } from "node:zlib";
import { expect } from "@playwright/test";
import { button, test } from "./fixtures.ts";
import { link, setUpTinyRun } from "./runs.ts";
import { fillRecipe, serveSite, trainToEnd } from "./studio-driver.ts";

/** The fonts that really draw an element's text, as against those that its style asks for. */
async function fontsOf(page, selector) {
  await page.locator(selector).first().waitFor();
  await page.evaluate(() => document.fonts.ready);
  const browser = await page.context().newCDPSession(page);
  const { root } = await browser.send("DOM.getDocument");
  await browser.send("CSS.enable");
  const { nodeId } = await browser.send("DOM.querySelector", { nodeId: root.nodeId, selector });
  const { fonts } = await browser.send("CSS.getPlatformFontsForNode", { nodeId });
  return fonts.map(({ familyName, isCustomFont }) => (isCustomFont ? familyName : "installed"));
}

test("the first load is under 250 kB of gzipped JavaScript, and one font", async ({
  page,
  site,
  context,
}) => {
  const responses = [];
  context.on("response", (response) => responses.push(response));
  await page.goto(site, { waitUntil: "networkidle" });
  await expect(button(page, "Try the sample")).toBeVisible();
  const bodies = (ending) =>
    Promise.all(responses.filter((each) => each.url().endsWith(ending)).map((each) => each.body()));
  const bytes = (await bodies(".js")).reduce((total, body) => total + gzipSync(body).length, 0);
  const fonts = (await bodies(".woff2")).map(({ length }) => length);
  console.log(`First load: ${bytes} bytes of gzipped JavaScript, and ${fonts} of fonts`);
  expect(bytes).toBeGreaterThan(0);
  expect(bytes).toBeLessThan(250_000);
  expect(fonts).toHaveLength(1);
  expect(fonts[0]).toBeLessThan(60_000);
});

test("the policy allows every subset of the fonts", async ({ page, site }) => {
  await page.goto(site);
  const families = await page.evaluate(() =>
    Promise.all([...document.fonts].map(async (face) => (await face.load()).family)),
  );
  expect(new Set(families)).toEqual(new Set(["Inter Variable", "JetBrains Mono Variable"]));
});

test.describe("with a font that comes late", () => {
  test("a chart is drawn again in it", async ({ page, site }) => {
    await setUpTinyRun(page, site, { max_steps: 1, eval_fraction: 0 });
    await trainToEnd(page);
    await page.addInitScript(() => {
      // A new font may also resize the legend, which would redraw the chart by luck.
      ResizeObserver.prototype.observe = () => {};
      const { fillText } = CanvasRenderingContext2D.prototype;
      CanvasRenderingContext2D.prototype.fillText = function (...words) {
        globalThis.lastDrawn = { font: this.font, loaded: document.fonts.check(this.font, "0") };
        fillText.apply(this, words);
      };
    });
    const held = [];
    await page.route("**/*.woff2", (route) => held.push(route));
    await page.reload({ waitUntil: "commit" });
    const lastDrawn = () => page.evaluate(() => globalThis.lastDrawn);
    const font = expect.stringContaining("Inter Variable");
    await expect.poll(lastDrawn).toEqual({ font, loaded: false });
    await page.getByRole("table", { name: "Share of wins" }).waitFor();
    await page.route("**/*.woff2", (route) => route.continue());
    for (const route of held) await route.continue();
    await expect.poll(lastDrawn).toEqual({ font, loaded: true });
  });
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
  test.use({ serviceWorkers: "allow" });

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

    // The captioner and its sample are kept only once they have been fetched.
    const sizeOf = (path) =>
      page.evaluate(async (url) => (await (await fetch(url)).blob()).size, path);
    const sampleBytes = await sizeOf("samples/shapes.zip");

    site.close();
    await page.reload();
    expect(await sizeOf("samples/shapes.zip")).toBe(sampleBytes);
    await expect(sizeOf("models/captioner/model.safetensors")).rejects.toThrow("Failed to fetch");
    await button(page, "Try the sample").click();
    await fillRecipe(page, {
      num_hyps: 1,
      max_steps: 1,
      per_device_train_batch_size: 1,
      eval_fraction: 0,
    });
    await page.getByText("Recipe and command line").click();
    await expect.poll(() => fontsOf(page, "h2")).toEqual([expect.stringMatching(/^Inter/)]);
    await expect.poll(() => fontsOf(page, "pre")).toEqual([expect.stringMatching(/^JetBrains/)]);
    await trainToEnd(page);
    await expect(button(page, "Download adapters")).toBeVisible();

    const [notices] = await Promise.all([
      page.waitForEvent("popup"),
      link(page, "Licences").click(),
    ]);
    await expect(notices.locator("body")).toContainText("SIL OPEN FONT LICENSE");
  });
});
