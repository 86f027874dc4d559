/** Imports a run of 100,000 steps with three hypotheses, and times what its charts take to redraw. */
import { chromium } from "@playwright/test";
import { zipSync } from "fflate";
import { launchOptions } from "../e2e/browser.ts";
import { serveSite } from "../e2e/studio-driver.ts";
import { jsonBytes, textBytes } from "../src/formats/folder.ts";
import { writePeftAdapter } from "../src/formats/peft.ts";
import { range } from "../src/numbers.ts";
import { initialWeights } from "../src/parameters/adapter-weights.ts";
import { Random } from "../src/random.ts";
import { DEFAULT_RECIPE } from "../src/recipe/recipe.ts";
import { stamp } from "../src/storage/migrations.ts";
import { metricsText } from "../src/train/metrics.ts";

const STEPS = 100_000;
const ROUNDS = 7;

function madeUpRun(): Buffer {
  const random = new Random("curves");
  const lines = range(STEPS).map((index) => {
    const [loss, ...others] = range(4).map(
      () => 1 + 30 / Math.sqrt(100 + index) + 0.4 * random.next(),
    );
    const rates = { learning_rate: 0.001 * (1 - index / STEPS), grad_norm: loss / 2 };
    return {
      step: index + 1,
      epoch: 1,
      loss,
      best_loss: loss,
      ...rates,
      hyp_loss: others,
      hyp_won_loss: others,
      hyp_wins: [3, 3, 2],
    };
  });
  const weights = initialWeights([{ name: "layer", inputs: 4, outputs: 4 }], DEFAULT_RECIPE.r);
  const adapter = writePeftAdapter(
    weights,
    { ...DEFAULT_RECIPE, target_modules: ["layer"], fan_in_fan_out: false },
    { name: "starter" },
  );
  const files = {
    lora0: adapter,
    "recipe.json": jsonBytes(DEFAULT_RECIPE),
    "run.json": jsonBytes(stamp("run", { model: "starter", step: STEPS, total_steps: STEPS })),
    "metrics.jsonl": textBytes(metricsText(lines)),
  };
  return Buffer.from(zipSync(files, { level: 0 }));
}

/** From a click until the next frame has been drawn. It is text so that no bundler rewrites it. */
const timeClick = (label: string): string => `new Promise((resolve) => {
  const start = performance.now();
  [...document.querySelectorAll("button, label")].find((each) => each.textContent === "${label}").click();
  requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - start)));
})`;

const site = await serveSite();
const browser = await chromium.launch(launchOptions());
try {
  const page = await browser.newPage({ viewport: { width: 1280, height: 1100 } });
  await page.goto(`${site.url}#/runs`);
  await page
    .locator("input[type=file]")
    .setInputFiles({ name: "long.zip", mimeType: "application/zip", buffer: madeUpRun() });
  await page.getByRole("figure", { name: "Gradient norm" }).waitFor({ timeout: 120_000 });
  const times: Record<string, number[]> = { "Zoom in": [], "Show all": [], "Log scale": [] };
  for (const _ of range(ROUNDS)) {
    for (const [label, own] of Object.entries(times))
      own.push(await page.evaluate<number>(timeClick(label)));
  }
  for (const [label, own] of Object.entries(times)) {
    console.log(`${label}: ${Math.round(own.sort((a, b) => a - b)[Math.floor(ROUNDS / 2)])} ms`);
  }
} finally {
  await browser.close();
  site.close();
}
