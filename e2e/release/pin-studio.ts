/** Uses a release's studio, and records what it then holds and what it makes of that. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, type Page } from "@playwright/test";
import { dumpStorage } from "./browser-storage.ts";
import { INPUTS, type Release } from "./fixtures.ts";
import { Studio, type StudioRecord, type StudioRun } from "./studio.ts";

/** The mode, the learning rate and mostly the rank are left to defaults, which may change. */
const TINY = {
  target_modules: "q_proj,down_proj",
  per_device_train_batch_size: "2",
  max_steps: "11",
  lora_dropout: "0.1",
  logging_steps: "3",
  eval_steps: "6",
  save_seconds: "0",
};
const STARTER = {
  target_modules: "v_proj",
  per_device_train_batch_size: "1",
  max_steps: "5",
  r: "1",
  eval_fraction: "0.06",
};
/** Within an epoch, and between two lines of metrics. */
const STOP_AT = 4;
const SETTINGS: StudioRecord["settings"] = {
  named: { ...TINY, ...STARTER, learning_rate: "0.003", wta_training_mode: "annealed-wta" },
  labelled: { "Model id": "someone/model", "Hub endpoint": "https://hub.invalid" },
};
const PLAIN_ROUTES = "datasets data runs playground hypotheses evaluation storage benchmark";

export async function pinStudio(page: Page, site: string, release: Release): Promise<void> {
  const studio = new Studio(page, site);

  await addDataset(studio, "days.jsonl");
  await page.getByRole("radio", { name: "Starter" }).check();
  await fill(page, { ...TINY, ...STARTER });
  const onStarter = await train(studio, "On the starter", "days.jsonl", STOP_AT);

  await studio.go("#/");
  await studio.dropTinyModel();
  await fill(page, { ...TINY, r: "", eval_fraction: "" });
  const finished = await train(studio, "Days", "days.jsonl");
  const hypothesisName = "The curt one";
  await studio.go("#/hypotheses");
  await page
    .getByRole("region", { name: "Hypothesis 1" })
    .getByRole("textbox")
    .fill(hypothesisName);
  const heldOut = {
    run: finished.name,
    hypothesisName,
    report: await studio.heldOutReport(finished.name),
  };

  await addDataset(studio, "menu.csv");
  await page.getByRole("link", { name: "Check them" }).click();
  await page.getByLabel("The rows are").selectOption("Prompts and answers");
  await page
    .getByRole("textbox", { name: /^Answer/ })
    .first()
    .fill("{Blurb}");
  await page.getByRole("textbox", { name: "Prompt", exact: true }).fill("Sell {Dish} for {Price}");
  await studio.button("Use these columns").click();
  await expect(page.getByRole("grid", { name: "Rows" })).toContainText("Sell pea soup for 3");
  await studio.go("#/");
  const stopped = await train(studio, "Menu", "menu.csv", STOP_AT);
  writeFileSync(release.path("exported.chorale.zip"), await studio.download("Export the run"));

  await studio.go("#/");
  await fill(page, SETTINGS.named);
  await page.getByRole("radio", { name: "From the Hub" }).check();
  await page.getByText("Token and endpoint").click();
  for (const [label, value] of Object.entries(SETTINGS.labelled))
    await page.getByLabel(label).fill(value);
  release.zip("browser.zip", await dumpStorage(page, site));

  for (const run of [stopped, onStarter]) run.end = await studio.resume(run.name);
  const routes = {
    ...Object.fromEntries(PLAIN_ROUTES.split(" ").map((name) => [`#/${name}`, []])),
    [`#/run/${finished.id}`]: [finished.name, hypothesisName],
    [`#/export/${finished.id}`]: [finished.name],
    [`#/compare/${finished.id}/${stopped.id}`]: [finished.name, stopped.name],
  };
  release.write("studio.json", {
    datasets: [
      { name: "days.jsonl", examples: 18, cells: ["Day 0?", "No!", "Day 2?", "Rain, then sun."] },
      { name: "menu.csv", examples: 12, cells: ["Sell plum pie for 4", "It is very sweet."] },
    ],
    settings: SETTINGS,
    runs: [finished, stopped, onStarter],
    heldOut,
    exported: stopped.name,
    routes,
  } satisfies StudioRecord);
}

async function addDataset(studio: Studio, name: string): Promise<void> {
  await studio.go("#/");
  await studio.heading().waitFor();
  await studio.drop({ [name]: readFileSync(join(INPUTS, name)) });
  await studio.page.getByText(`${name} · `).waitFor();
}

async function fill(page: Page, recipe: Record<string, string>): Promise<void> {
  await page.getByText("Advanced settings").waitFor();
  if (await page.getByLabel("Seed", { exact: true }).isHidden())
    await page.getByText("Advanced settings").click();
  for (const [key, value] of Object.entries(recipe)) {
    const field = page.locator(`[name="${key}"]`);
    if (await field.evaluate(({ tagName }) => tagName === "SELECT"))
      await field.selectOption(value);
    else await field.fill(value);
  }
}

async function train(
  studio: Studio,
  name: string,
  dataset: string,
  stopAt?: number,
): Promise<StudioRun> {
  const { page } = studio;
  const letGo = stopAt ? await holdAt(page, stopAt) : undefined;
  await studio.button("Start").click();
  if (letGo) {
    const step = page.getByText("Step", { exact: true }).locator("+ dd");
    await step.filter({ hasText: `${Number(stopAt) - 1} of` }).waitFor();
    await studio.button("Stop").click();
    await expect(studio.button("Stop")).toBeDisabled();
    await letGo();
  }
  const status = stopAt ? "Stopped" : "Finished";
  await studio.heading(status).waitFor();
  await studio.button("Rename").click();
  await page.getByLabel("Name").fill(name);
  await page.keyboard.press("Enter");
  await page.getByText(name, { exact: true }).waitFor();
  const id = page.url().split("/").at(-1) ?? "";
  return { name, id, status, dataset, checkpoints: await studio.checkpoints() };
}

/** Holds the next run within that step, because a tiny one would end before Stop is pressed. */
async function holdAt(page: Page, step: number): Promise<() => Promise<void>> {
  const find = () => page.workers().find((worker) => /\/worker-/.test(worker.url()));
  await expect.poll(find, { timeout: 60_000 }).toBeDefined();
  const gate = await find()?.evaluateHandle((held) => {
    const { mapAsync } = GPUBuffer.prototype;
    const { createBindGroup } = GPUDevice.prototype;
    const target = new EventTarget();
    const opened = new Promise((open) => target.addEventListener("open", open));
    let updates = 0;
    GPUDevice.prototype.createBindGroup = function (descriptor) {
      if (descriptor.label === "adamw") updates++;
      return createBindGroup.call(this, descriptor);
    };
    GPUBuffer.prototype.mapAsync = async function (...given) {
      if (updates >= held) await opened;
      return mapAsync.apply(this, given);
    };
    return target;
  }, step);
  return async () =>
    void (await gate?.evaluate((target) => target.dispatchEvent(new Event("open"))));
}
