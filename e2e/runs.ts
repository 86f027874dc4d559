import { readFile } from "node:fs/promises";
import AxeBuilder from "@axe-core/playwright";
import { expect } from "@playwright/test";
import { tinyLlama } from "../src/testing/tiny-model.ts";
import { button, chats, figure } from "./fixtures.ts";
import { expectFitInAnyFont } from "./layout.ts";
import { downloadRun, dropFiles, fillRecipe } from "./studio-driver.ts";

/** A model so small that a test can afford several runs. */
export async function setUpTinyRun(page, site, recipe) {
  await page.goto(site);
  await dropFiles(page, { "days.jsonl": chats(12).join("\n") });
  await dropFiles(page, tinyLlama({ num_hidden_layers: 1 }).files);
  const small = { num_hyps: 2, r: 2, target_modules: "down_proj", per_device_train_batch_size: 1 };
  await fillRecipe(page, { ...small, lora_alpha: 16, learning_rate: 0.01, ...recipe });
}

export const heading = (page, name) => page.getByRole("heading", { name, level: 1, exact: true });
export const link = (page, name) => page.getByRole("link", { name, exact: true });

export const stepOf = async (page) => Number.parseInt(await figure(page, "Step").innerText(), 10);

/** The worker that trains, in which faults are injected. */
export async function engineOf(page) {
  const find = () => page.workers().find((worker) => /\/worker-/.test(worker.url()));
  await expect.poll(find).toBeDefined();
  return find();
}

/** In the next engine that starts. */
export async function runFirstInEngine(page, script) {
  await page.route(
    "**/worker-*.js",
    async (route) => {
      const response = await route.fetch();
      await route.fulfill({ response, body: `${script};${await response.text()}` });
    },
    { times: 1 },
  );
}

export async function outcomeOf(page) {
  await expect(heading(page, "Finished")).toBeVisible();
  const files = await downloadRun(page);
  const names = [
    "lora0/adapter_model.safetensors",
    "lora1/adapter_model.safetensors",
    "metrics.jsonl",
  ];
  return names.map((name) => Buffer.from(files[name]).toString("latin1"));
}

/** Sending axe's source, and listing every element that passes, would take longer than its rules do. */
async function runAxe(page) {
  const isLoaded = await page.evaluate(() => "axe" in window);
  return new AxeBuilder({ page, axeSource: isLoaded ? "undefined" : undefined })
    .options({ resultTypes: ["violations"] })
    .setLegacyMode()
    .analyze();
}

/** In the light on a wide screen, and in the dark on a narrow one. */
export async function audit(page, view) {
  for (const [colorScheme, width] of [
    ["dark", 360],
    ["light", 1280],
  ]) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    const { violations } = await runAxe(page);
    const found = violations.map(
      ({ id, nodes }) => `${id}: ${nodes.map(({ html }) => html).join(" ")}`,
    );
    expect.soft(found, `${view}, ${colorScheme}`).toEqual([]);
    await expectFitInAnyFont(page, `${view}-${colorScheme}`);
  }
}

export async function downloaded(page, name) {
  const [file] = await Promise.all([page.waitForEvent("download"), button(page, name).click()]);
  return readFile(await file.path());
}
