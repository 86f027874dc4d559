import { expect, test } from "vitest";
import { jsonBytes, memoryFolder } from "../formats/folder.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { pairs, tinyPlan } from "../testing/training.ts";
import { readRun } from "./run-folder.ts";
import { runFiles, untrainedHypotheses } from "./write-run.ts";

const plan = await tinyPlan(pairs(4), { num_hyps: 2, target_modules: ["v_proj"] });
const hypotheses = [0, 1].map((k) => randomAdapter(plan.targets, 3, k));
const files = await runFiles(plan, { step: 1, hypotheses }, []);
const edited = (path, change) => {
  const json = JSON.parse(new TextDecoder().decode(files[path]));
  return memoryFolder("run", { ...files, [path]: jsonBytes({ ...json, ...change }) });
};

test("a run folder reads back as it was written", async () => {
  const run = await readRun(memoryFolder("run", files));
  expect(run.hypotheses).toEqual(hypotheses);
  expect(run.recipe).toEqual(plan.recipe);
});

test.each([
  ["run.json", { format_version: 99 }, /format version 99.*Update Chorale/],
  ["lora1/adapter_config.json", { lora_alpha: 1 }, /differ in rank, scale or use_dora/],
  ["lora0/adapter_config.json", { peft_type: "IA3" }, /peft_type is "IA3"/],
  ["lora0/adapter_config.json", { rank_pattern: { v_proj: 2 } }, /rank_pattern/],
  ["lora0/adapter_config.json", { init_lora_weights: "pissa" }, /init_lora_weights is "pissa"/],
])("%s with %j is refused", async (path, change, message) => {
  await expect(readRun(edited(path, change))).rejects.toThrow(message);
});

test("adapters that are broken are not handed over, and untrained ones are noticed", async () => {
  const broken = randomAdapter(plan.targets, 3, 0);
  broken.values().next().value.b[2] = Number.NaN;
  await expect(runFiles(plan, { step: 1, hypotheses: [broken] }, [])).rejects.toThrow("not finite");
  expect(untrainedHypotheses({ hypotheses: [hypotheses[0], plan.firstWeights()[1]] })).toEqual([1]);
});
