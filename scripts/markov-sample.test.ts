import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { lossOn, tokenized } from "../experiments/engine.ts";
import { importDataset } from "../src/data/import.ts";
import {
  CHAINS,
  drawSequence,
  idealLosses,
  MARKOV_RECIPE,
  MARKOV_SAMPLE,
  markovRow,
  nearestChain,
} from "../src/evaluate/markov.ts";
import { learnedTransitions } from "../src/evaluate/transitions.ts";
import { bytesFile, memoryFolder } from "../src/formats/folder.ts";
import { describeModel } from "../src/models/model.ts";
import { range } from "../src/numbers.ts";
import { Random } from "../src/random.ts";
import { parseRecipe } from "../src/recipe/recipe.ts";
import { device, disposeLater, guardDevice } from "../src/testing/device.ts";
import { collect, memoryStorage } from "../src/testing/memory.ts";
import { planRun } from "../src/train/plan.ts";
import { Trainer } from "../src/train/trainer.ts";
import { markovFiles } from "./markov-sample.ts";

guardDevice();

const files = markovFiles();

test("the shipped sample and its model are the generator's", () => {
  for (const [path, bytes] of Object.entries(files)) {
    const shipped = readFileSync(new URL(`../public/${path}`, import.meta.url));
    expect(shipped.equals(bytes), path).toBe(true);
  }
});

test("on drawn sequences, the true chains lose the exact optima", () => {
  const random = new Random("optimum");
  const { single, best } = idealLosses(range(100_000).map(() => drawSequence(random)));
  expect(Math.abs(single - 0.5246)).toBeLessThan(0.001);
  expect(Math.abs(best - 0.5081)).toBeLessThan(0.001);
});

test("in a short run, each of two hypotheses learns one chain", async () => {
  const inFolder = Object.entries(files).map(([path, bytes]) => [path.split("/").at(-1), bytes]);
  const base = await describeModel(memoryFolder("markov", Object.fromEntries(inFolder)));
  const sample = bytesFile(MARKOV_SAMPLE, files[`samples/${MARKOV_SAMPLE}`]);
  const dataset = await importDataset(memoryStorage(), [sample]);
  const recipe = parseRecipe({
    ...MARKOV_RECIPE,
    per_device_train_batch_size: 16,
    eval_fraction: 0,
  });
  const model = disposeLater(await base.load(device, recipe));
  const trainer = disposeLater(new Trainer(model, await planRun(recipe, base, dataset)));
  await collect(trainer.run());

  const trained = { model, adapters: trainer.adapters, tokenizer: base.tokenizer };
  const random = new Random("held out");
  const sequences = range(200).map(() => drawSequence(random));
  const heldOut = sequences.map(markovRow);
  const { eval_loss } = await lossOn(trained, heldOut);
  const ideal = idealLosses(sequences);
  // One model, however wide, beats `ideal.single` only by luck.
  expect(eval_loss).toBeLessThan(ideal.single);
  expect(Math.abs(eval_loss - ideal.best)).toBeLessThan(0.005);

  const matrices = await learnedTransitions(trained, tokenized(trained, heldOut));
  const nearest = matrices.map(nearestChain);
  expect(nearest.map(({ chain }) => chain).toSorted()).toEqual([...CHAINS.keys()]);
  expect(Math.max(...nearest.map(({ error }) => error))).toBeLessThan(0.05);
});
