import { expect, test } from "vitest";
import { memoryFolder } from "../formats/folder.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { readRun } from "../runs/run-folder.ts";
import { runFiles } from "../runs/write-run.ts";
import { datasetOf } from "../testing/memory.ts";
import { tinyBase } from "../testing/runs.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { pairs } from "../testing/training.ts";
import { planRun } from "../train/plan.ts";
import { openRun, readHypothesis } from "./open-run.ts";
import { prepareTraining } from "./prepare-training.ts";

const OWN = { quantization: "none", double_quant: false, chat_format: "plain" };
const base = { ...(await tinyBase()), name: "tests/Tiny", revision: "abc" };
const dataset = await datasetOf(pairs(10));
const plan = await planRun(parseRecipe({ ...OWN, r: 3, num_hyps: 1, seed: 7 }), base, dataset);
const files = await runFiles(
  plan,
  { step: 1, hypotheses: [randomAdapter(base.modules, 3, 0)] },
  [],
);
const folder = memoryFolder("run", files);
const inner = { name: "lora0", open: (path) => folder.open(`lora0/${path}`) };
const run = await readRun(folder);

function finderOf(name) {
  const asked = [];
  return { name, asked, find: async (revision) => asked.push(revision) && base };
}

async function startedFrom(start, settings, model = finderOf("tests/Tiny")) {
  const warnings = [];
  const { plan } = await prepareTraining({
    settings,
    model,
    start: async () => start,
    dataset: async () => dataset,
    onWarning: (message) => warnings.push(message),
  });
  return { recipe: plan.recipe, warnings };
}

test.each([
  ["tests/Tiny", "abc"],
  ["tests/tiny/model.gguf", "abc"],
  ["tests/other", undefined],
])("to use a run or to go on from it, %s is read at %s", async (name, revision) => {
  const model = finderOf(name);
  for (const adapters of [run, await readRun(inner)]) {
    await openRun(model, adapters);
    await startedFrom(adapters, {}, model);
  }
  expect(model.asked).toEqual(Array(4).fill(revision));
});

test("a run, or one of its hypotheses, brings how its base was held and prompted", async () => {
  for (const start of [run, await readHypothesis(inner, folder)]) {
    expect(await startedFrom(start, { seed: 7 })).toMatchObject({ recipe: OWN, warnings: [] });
    expect((await openRun(finderOf("tests/Tiny"), start)).recipe).toMatchObject(OWN);
  }
});

test("the user may overrule that, or split the same data anew, and is told", async () => {
  expect(await startedFrom(run, { quantization: "nf4" })).toMatchObject({
    recipe: { quantization: "nf4" },
    warnings: [
      "The adapters were trained with quantization none, and go on with nf4.",
      expect.stringContaining("set seed to 7"),
    ],
  });
});
