import { expect, test } from "vitest";
import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { readRun } from "../runs/run-folder.ts";
import { runFiles } from "../runs/write-run.ts";
import { datasetOf } from "../testing/memory.ts";
import { tinyBase } from "../testing/runs.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { pairs } from "../testing/training.ts";
import { planRun } from "../train/plan.ts";
import { foundModel } from "./base-model.ts";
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

const local = { ...base, name: "models/tiny", place: "/home/models/tiny", revision: undefined };
const localFiles = await runFiles(
  { ...plan, base: local },
  { step: 1, hypotheses: run.hypotheses },
  [],
);
const localFolder = memoryFolder("run", localFiles);
const localRun = await readRun(localFolder);
const replaced = { ...local, identify: async () => "other" };

test.each([
  ["under its name", { name: "./models/tiny/", place: "/other/models/tiny" }],
  ["in its place", { name: "tiny" }],
])("other files %s are refused, to use a run or to go on from it", async (_, where) => {
  const model = foundModel({ ...replaced, ...where });
  for (const adapters of [localRun, await readHypothesis(inner, localFolder)]) {
    await expect(openRun(model, adapters)).rejects.toThrow("its files have changed");
    await expect(startedFrom(adapters, {}, model)).rejects.toThrow("its files have changed");
  }
});

test("a base that has moved is the same, and another that is named gets a warning", async () => {
  const warningsOf = async (model) => (await openRun(foundModel(model), localRun)).warnings;
  const elsewhere = { name: "big", place: "/big" };
  expect(await warningsOf({ ...local, ...elsewhere })).toEqual([]);
  expect(await warningsOf({ ...replaced, ...elsewhere })).toEqual([
    expect.stringContaining("trained on models/tiny, and big has other files"),
  ]);
});

test("a run of version 4 knows its base from its checkpoint, and its optimizer by today's name", async () => {
  const fieldsOf = (name) => JSON.parse(new TextDecoder().decode(localFiles[name]));
  const { model_identity: model, model_place: _, ...facts } = fieldsOf("run.json");
  const older = await readRun(
    memoryFolder("run", {
      ...localFiles,
      "run.json": jsonBytes({ ...facts, format_version: 4 }),
      "recipe.json": jsonBytes({ ...fieldsOf("recipe.json"), optim: "adamw" }),
      "checkpoints/1/checkpoint.json": jsonBytes({ resumable: { origin: { data: "", model } } }),
    }),
  );
  expect((await openRun(foundModel(local), older)).recipe.optim).toBe("adamw_torch");
  await expect(openRun(foundModel(replaced), older)).rejects.toThrow("its files have changed");
});
