/** Uses a release's studio, and records what it then holds and what it makes of that. */
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, type Page, type Worker } from "@playwright/test";
import { zipSync } from "fflate";
import { dumpStorage } from "./browser-storage.ts";
import { type Files, INPUTS, type Release, readFolder } from "./fixtures.ts";
import { Studio, type StudioRecord, type StudioRun } from "./studio.ts";

/** The mode, alpha and the learning rate are left to defaults, which may change. */
const TINY = {
  target_modules: "q_proj,down_proj",
  r: "4",
  per_device_train_batch_size: "2",
  max_steps: "11",
  lora_dropout: "0.1",
  logging_steps: "3",
  eval_steps: "6",
  save_seconds: "0",
};
/** Within an epoch, and between two lines of metrics. */
const STOP_AT = 4;
/** The form keeps only the keys that a loaded recipe needs, which may leave the mode implied. */
const LOADED = { ...TINY, wta_training_mode: "relaxed-wta", wta_params_epsilon: "0.1" };
const SETTINGS: StudioRecord["settings"] = {
  named: { ...LOADED, learning_rate: "0.003", optim: "adamw" },
  labelled: { "Model id": "someone/model", "Hub endpoint": "https://hub.invalid" },
};

export async function pinStudio(page: Page, site: string, release: Release): Promise<void> {
  const studio = new Studio(page, site);

  await addDataset(studio, "pictures.zip", zipSync(readFolder(join(INPUTS, "pictures"))));
  await studio.dropModel("tiny-vision");
  await fill(page, { ...TINY, target_modules: "down_proj", eval_fraction: "0.2" });
  const ofPictures = await train(studio, "Specks", "pictures.zip", STOP_AT);

  await addDataset(studio, "days.jsonl");
  await studio.dropModel();
  await fill(page, { ...TINY, eval_fraction: "", full_finetuning: "true" });
  const full = { ...(await train(studio, "Whole", "days.jsonl", STOP_AT)), model: "tiny" };

  await studio.go("#/");
  await fill(page, { full_finetuning: "false", optim: "adamw" });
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

  const questions = await writeQuestions(studio, "notes.txt");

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
  await loadRecipe(studio, LOADED);
  const { learning_rate, optim } = SETTINGS.named;
  await fill(page, { learning_rate, optim });
  await page.getByRole("radio", { name: "From the Hub" }).check();
  await page.getByText("Token and endpoint").click();
  for (const [label, value] of Object.entries(SETTINGS.labelled))
    await page.getByLabel(label).fill(value);
  release.zip("browser.zip", await dumpStorage(page, site));

  const runs = [finished, stopped, ofPictures, full];
  for (const run of runs.filter(({ status }) => status === "Stopped")) {
    await studio.supplyModel(run);
    run.end = await studio.resume(run.name);
  }
  release.write("studio.json", {
    datasets: [
      { name: "days.jsonl", examples: 18, cells: ["Day 0?", "No!", "Day 2?", "Rain, then sun."] },
      { name: "menu.csv", examples: 12, cells: ["Sell plum pie for 4", "It is very sweet."] },
      { name: "pictures.zip", examples: 12, cells: ["So grainy!"], pictures: ["0.png", "1.png"] },
      { name: "notes.txt", examples: 3, cells: ["Clay is soft.", "Kilns are hot."] },
    ],
    settings: SETTINGS,
    runs,
    heldOut,
    exported: stopped.name,
    questions,
  } satisfies StudioRecord);
}

async function addDataset(
  studio: Studio,
  name: string,
  bytes: Files[string] = readFileSync(join(INPUTS, name)),
): Promise<void> {
  await studio.go("#/");
  await studio.heading().waitFor();
  await studio.drop({ [name]: bytes });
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

async function loadRecipe(studio: Studio, typed: Record<string, string>): Promise<void> {
  const lines = Object.entries(typed).map(
    ([key, text]) => `${key}: ${key === "target_modules" ? `[${text}]` : text}`,
  );
  await studio.page.getByText("Recipe and command line").click();
  const [chooser] = await Promise.all([
    studio.page.waitForEvent("filechooser"),
    studio.page.getByText("Load a recipe").click(),
  ]);
  const buffer = Buffer.from(lines.join("\n"));
  await chooser.setFiles({ name: "recipe.yaml", mimeType: "text/yaml", buffer });
  const mode = studio.page.locator('[name="wta_training_mode"]');
  await expect(mode).toHaveValue(typed.wta_training_mode);
}

async function writeQuestions(studio: Studio, dataset: string): Promise<StudioRecord["questions"]> {
  const { page } = studio;
  await addDataset(studio, dataset);
  const status = await studio.openQuestions();
  const letGo = await holdAfter(page, 1, "piece");
  await studio.button("Write").click();
  await status.waitFor();
  await studio.button("Stop").click();
  await letGo();
  await studio.button("Resume").waitFor();

  // Random weights write no question, so two pairs are put where a better model's would be. The
  // release then stores the piece again, with an edit.
  await (await engineOf(page)).evaluate(putPairs, [
    { question: "Is clay soft?", answer: "No." },
    { question: "Is it grey?", answer: "Yes." },
  ]);
  await page.reload();
  await page.getByRole("group", { name: "Pair 1" }).getByLabel("Answer").fill("Yes, when wet.");
  await studio.go("#/");
  await studio.dropModel();
  await studio.openQuestions();
  const pairs = await studio.pairs();
  expect(pairs).toMatchObject([{ answer: "Yes, when wet." }, { answer: "Yes." }]);
  return { dataset, status: (await status.innerText()).split(",")[0], pairs };
}

/** Runs in the browser. */
async function putPairs(pairs: object[]): Promise<void> {
  const opening = indexedDB.open("chorale");
  await new Promise((done) => opening.addEventListener("success", done));
  const change = opening.result.transaction("records", "readwrite");
  const walk = change.objectStore("records").openCursor();
  walk.addEventListener("success", () => {
    const cursor = walk.result;
    if (!cursor || !/questions\/.*\/0$/.test(String(cursor.key))) return cursor?.continue();
    const piece = JSON.parse(new TextDecoder().decode(cursor.value));
    cursor.update(new TextEncoder().encode(JSON.stringify({ ...piece, pairs })));
  });
  await new Promise((done) => change.addEventListener("complete", done));
}

async function train(
  studio: Studio,
  name: string,
  dataset: string,
  stopAt?: number,
): Promise<StudioRun> {
  const { page } = studio;
  const letGo = stopAt ? await holdAfter(page, stopAt - 1, "step") : undefined;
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

async function engineOf(page: Page): Promise<Worker> {
  const isEngine = (worker: Worker): boolean => /\/worker-/.test(worker.url());
  return page.workers().find(isEngine) ?? page.waitForEvent("worker", isEngine);
}

/**
 * The GPU gives no more answers once that many events have gone to the page, because a tiny model
 * would finish before Stop is pressed. Gives the way to let it go.
 */
async function holdAfter(page: Page, count: number, type: string): Promise<() => Promise<void>> {
  const gate = await (await engineOf(page)).evaluateHandle(
    (until) => {
      const { mapAsync } = GPUBuffer.prototype;
      const { postMessage } = MessagePort.prototype;
      const target = new EventTarget();
      const opened = new Promise((open) => target.addEventListener("open", open));
      MessagePort.prototype.postMessage = function (message, ...rest: unknown[]) {
        if (message?.argumentList?.[0]?.value?.type === until.type) until.count--;
        Reflect.apply(postMessage, this, [message, ...rest]);
      };
      GPUBuffer.prototype.mapAsync = async function (...given) {
        if (until.count <= 0) await opened;
        return mapAsync.apply(this, given);
      };
      return target;
    },
    { count, type },
  );
  return async () =>
    void (await gate.evaluate((target) => target.dispatchEvent(new Event("open"))));
}
