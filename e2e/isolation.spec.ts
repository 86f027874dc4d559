/** The CPU's threads need an isolated page, which a static host does not give. */
import { expect } from "@playwright/test";
import { startHubServer } from "../src/testing/hub-server.ts";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { badge, button, chats, test } from "./fixtures.ts";
import { outcomeOf, setUpTinyRun } from "./runs.ts";
import {
  chooseHubModel,
  dropFiles,
  fillRecipe,
  type Site,
  serveSite,
  trainToEnd,
} from "./studio-driver.ts";

let host: Site;
let visits = 0;

test.beforeEach(async ({ page }) => {
  host = await serveSite({ isPlain: true });
  visits = 0;
  page.on("request", (request) => {
    visits += Number(request.isNavigationRequest());
  });
  await page.addInitScript(() =>
    Object.defineProperty(navigator, "hardwareConcurrency", { value: 2 }),
  );
});
test.afterEach(() => host.close());

test.describe("with a service worker", () => {
  test.use({ serviceWorkers: "allow" });

  test("a first visit reloads once, and then trains a model from the Hub on every core", async ({
    page,
  }) => {
    const hub = await startHubServer({ "tests/tiny": tinyLlama({ num_hidden_layers: 1 }) });
    await page.goto(`${host.url}?from=elsewhere`, { waitUntil: "commit" });
    await expect(badge(page)).toHaveText("CPU, 2 threads");
    await dropFiles(page, { "days.jsonl": chats(4).join("\n") });
    await chooseHubModel(page, "tests/tiny", hub.url);
    await fillRecipe(page, { num_hyps: 1, max_steps: 1, eval_fraction: 0 });
    await trainToEnd(page);
    // By now it is the engine's word.
    await expect(badge(page)).not.toHaveText("CPU, 1 thread");
    expect(visits).toBe(2);
    await hub.close();
  });

  test("a page that is in use is not reloaded, and offers it", async ({ page }) => {
    const installing = host.holdBack("service-worker.js");
    await page.goto(host.url);
    await page.getByText("More ways to begin").click();
    await button(page, "From the Hub").click();
    await page.getByLabel("Dataset id").fill("half/typed");
    installing.release();
    await expect(page.getByText(/only one thread.*after a reload/)).toBeVisible();
    await expect(page.getByLabel("Dataset id")).toHaveValue("half/typed");
    expect(visits).toBe(1);
    await button(page, "Reload").click();
    await expect(badge(page)).toHaveText("CPU, 2 threads");
    await expect(page.getByText("only one thread")).toBeHidden();
  });
});

test("a page that cannot be isolated says so, and its one thread gives the same bits", async ({
  page,
  site,
}) => {
  const outcomes = [];
  for (const url of [site, host.url]) {
    await setUpTinyRun(page, url, { max_steps: 2, eval_fraction: 0 });
    await expect(page.getByText(/only one thread.*chorale studio/)).toBeVisible({
      visible: url !== site,
    });
    await trainToEnd(page);
    outcomes.push(await outcomeOf(page));
  }
  await expect(badge(page)).toHaveText("CPU, 1 thread");
  expect(outcomes[1]).toEqual(outcomes[0]);
  expect(visits).toBe(2);
});

test("on plain http, the page reads data and says why it cannot train", async ({ page }) => {
  await page.goto(host.url.replace("localhost", "insecure.test"));
  await expect(page.getByRole("alert")).toHaveText(/cannot train on this address.*https/);
  await button(page, "Try the sample").click();
  await expect(button(page, /^Start$/)).toBeDisabled();
});
