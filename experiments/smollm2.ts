/** Trains the real SmolLM2-135M-Instruct in Chromium, from a local Hub, on the E2E restaurant data. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "@playwright/test";
import Papa from "papaparse";
import { SMOLLM2, startSmolLm2Hub } from "../bench/smollm2-hub.ts";
import { launchOptions } from "../e2e/browser.ts";
import * as studio from "../e2e/studio-driver.ts";
import { runPython } from "../scripts/python-environment.ts";
import { isEvaluation } from "../src/train/metrics.ts";

const REQUIRED_FALL = 0.15;
const RECIPE = {
  num_hyps: 2,
  wta_training_mode: "relaxed-wta",
  quantization: "nf4",
  double_quant: true,
  max_steps: 30,
  per_device_train_batch_size: 1,
  eval_fraction: 0.006,
  eval_steps: 0,
};

const [dataFolder] = process.argv.slice(2);
if (!dataFolder) throw new Error("Give the folder that holds the E2E dataset's devset.csv.");
const csv = readFileSync(join(dataFolder, "devset.csv"), "utf8");
const rows = Papa.parse<{ mr: string; ref: string }>(csv, {
  header: true,
  skipEmptyLines: true,
}).data;
const lines = rows.map(({ mr, ref }) =>
  JSON.stringify({
    messages: [
      { role: "user", content: mr },
      { role: "assistant", content: ref },
    ],
  }),
);

const hub = await startSmolLm2Hub(
  runPython(["-m", "parity.real_models", "smollm2"], "pipe").trim(),
);
const site = await studio.serveSite();
const browser = await chromium.launch(launchOptions());
try {
  const page = await browser.newPage();
  await page.goto(site.url);
  await studio.dropFiles(page, { "devset.jsonl": lines.join("\n") });
  await studio.chooseHubModel(page, SMOLLM2, hub.url);
  await studio.fillRecipe(page, RECIPE);
  const started = performance.now();
  await studio.trainToEnd(page);
  const minutes = (performance.now() - started) / 60_000;
  console.error(
    (await page.getByRole("region", { name: "Progress" }).innerText()).replace(/\s+/g, " "),
  );

  const [before, after] = studio.metricsOf(await studio.downloadRun(page)).filter(isEvaluation);
  const fall = 1 - after.eval_loss / before.eval_loss;
  console.log(JSON.stringify({ rows: rows.length, before, after, fall, minutes }, null, 2));
  if (!(fall >= REQUIRED_FALL)) process.exitCode = 1;
} finally {
  await browser.close();
  await hub.close();
  site.close();
}
