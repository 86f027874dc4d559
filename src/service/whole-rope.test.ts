import { expect, test } from "vitest";
import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { partsOf } from "../models/form.ts";
import { describeModel } from "../models/model.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { readRun } from "../runs/run-folder.ts";
import { factsOf, runFiles } from "../runs/write-run.ts";
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { datasetOf } from "../testing/memory.ts";
import { randomAdapter, tinyTokenizerFiles } from "../testing/tiny-model.ts";
import { readVector } from "../testing/vectors.ts";
import { planRun } from "../train/plan.ts";
import { findBase, foundModel } from "./base-model.ts";

guardDevice();

test("a run on LFM3 keeps the RoPE that it was trained with", async () => {
  const vector = await readVector("architecture-lfm3");
  const config = vector.json("none/config.json");
  config.rope_parameters.full_attention.rope_type = "default";
  const files = { ...tinyTokenizerFiles(), "config.json": jsonBytes(config) };
  const base = await describeModel(vector.folder("none/", files));
  const dataset = await datasetOf([{ text: "a" }, { text: "b" }]);
  const plan = await planRun(parseRecipe({ r: 3, num_hyps: 1, eval_fraction: 0 }), base, dataset);
  const hypotheses = [randomAdapter(plan.targets, 3, 0)];
  const run = await readRun(memoryFolder("run", await runFiles(plan, { step: 1, hypotheses }, [])));
  async function turningPairs(description) {
    const { form } = disposeLater(await description.load(device, { quantization: "none" }));
    const { rotation } = partsOf("attention", ...form.layers)[1].settings;
    return rotation.frequencies.filter(Boolean).length;
  }

  const older = await findBase(foundModel(base), {
    facts: { ...run.facts, partial_rope: undefined },
  });
  expect(await turningPairs(older)).toBe(4);
  expect(await older.identify()).toBe(await base.identify());
  expect(factsOf({ ...plan, base: older }, 2).partial_rope).toBeUndefined();
  expect(await turningPairs(await findBase(foundModel(older), run))).toBe(2);
});
