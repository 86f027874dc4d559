import { expect, test } from "vitest";
import { textsToLabel } from "../data/unlabelled.ts";
import { evaluate } from "../evaluate/evaluate.ts";
import { readExportable } from "../export/exportable.ts";
import { planExport } from "../export/plan-export.ts";
import { bytesFile, memoryFolder, textBytes } from "../formats/folder.ts";
import { mean, range } from "../numbers.ts";
import { trainCommandOf } from "../recipe/command.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { runFiles } from "../runs/write-run.ts";
import { memoryStorage } from "../storage/memory.ts";
import { guardGpu, quickest } from "../testing/gpu.ts";
import { collect, datasetOf } from "../testing/memory.ts";
import { savingAt, trainIn } from "../testing/runs.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { pairs, tinyPlan, tinyRun, tinyTrainer } from "../testing/training.ts";
import { labelledRows } from "./classification/predict.ts";
import { suggestTask } from "./descriptions.ts";

guardGpu(quickest);

const ROWS = {
  dpo: range(10).map((i) => ({ prompt: `Q${i}:`, chosen: "yes", rejected: "no way" })),
  grpo: range(10).map((i) => ({ prompt: `Q${i}` })),
  classification: range(20).map((i) => ({
    text: `${i} ${i % 2 ? "hot" : "cold"}`,
    label: i % 2 ? "10" : "9",
  })),
};
const GRPO = {
  task: "grpo",
  reward_funcs: ["regex"],
  reward_pattern: "^[a-z]",
  max_completion_length: 2,
  num_generations: 4,
};

async function randomStart() {
  const { base } = await tinyPlan(pairs(2));
  return {
    settings: { r: 3, lora_alpha: 16, use_rslora: false },
    hypotheses: [randomAdapter(base.modules, 3, 0)],
  };
}

test.each([
  ["dpo", ROWS.dpo],
  ["grpo", ROWS.grpo],
  ["grpo", [{ prompt: [{ role: "user", content: "Hi" }] }]],
  ["grpo", [{ id: 1, question: "Why is it so?" }]],
  ["classification", ROWS.classification],
  ["sft", pairs(2)],
  ["sft", [{ prompt: "Lost" }, { prompt: "Lost too" }, ...pairs(1)]],
])("the data suggests %s", async (task, rows) => {
  expect(suggestTask((await datasetOf(rows)).manifest.layout)).toBe(task);
});

test("only sft takes several hypotheses, and asking for them overrules a suggestion", () => {
  expect(parseRecipe({}, "dpo")).toMatchObject({ task: "dpo", num_hyps: 1 });
  expect(parseRecipe({ num_hyps: 2 }, "dpo")).toMatchObject({ task: "sft", num_hyps: 2 });
  expect(() => parseRecipe({ task: "grpo", num_hyps: 2 })).toThrow("grpo trains one hypothesis");
  const commandOf = (task, suggested) =>
    trainCommandOf({ model: "m", data: ["d"], recipe: parseRecipe({ task }), suggested });
  expect(commandOf("sft", "dpo")).toContain("--data d --task sft --out");
  expect(commandOf("dpo", "dpo")).toContain("--data d --task dpo --out");
});

test.each([
  [pairs(4), { task: "dpo" }, "no chosen and rejected answer"],
  [pairs(4), { task: "classification" }, "it has no label"],
  [ROWS.dpo, { task: "dpo", beta: 0 }, "learns nothing"],
  [ROWS.grpo, { task: "sft" }, "only the task grpo"],
  [ROWS.grpo, { task: "grpo" }, "no answer for the reward exact_match"],
  [pairs(4), { task: "grpo", reward_column: "gold" }, 'no "gold"'],
  [[{ text: "a", label: "x" }], { task: "classification" }, "only one label"],
])("a run that cannot work says why (%#)", async (rows, settings, message) => {
  await expect(tinyPlan(rows, settings)).rejects.toThrow(message);
});

test("DPO starts level with its reference, which is the adapter that it goes on from", async () => {
  const settings = { task: "dpo", max_steps: 5, eval_fraction: 0.2, lora_dropout: 0.1 };
  for (const start of [undefined, await randomStart()]) {
    const { steps, lines, plan } = await tinyRun(ROWS.dpo, settings, start);
    expect(plan.recipe.lora_dropout).toBe(0);
    expect(steps[0].loss).toBeCloseTo(Math.LN2, 5);
    expect(lines.at(-1)).toMatchObject({ eval_reward_accuracy: 1 });
    expect(lines.at(-1).eval_reward_margin).toBeGreaterThan(0.5);
  }
});

test("GRPO's reward rises, and its samples stay out of exports", async () => {
  const settings = {
    ...GRPO,
    max_steps: 16,
    per_device_train_batch_size: 5,
    num_generations: 8,
    max_completion_length: 1,
    lr_scheduler_type: "constant",
  };
  const { steps, plan, snapshot } = await tinyRun(ROWS.grpo, settings);
  const rewards = steps.map(({ reward }) => reward);
  expect(mean(rewards.slice(-3))).toBeGreaterThan(mean(rewards.slice(0, 3)) + 0.3);
  for (const { text, reward } of steps.flatMap(({ samples }) => samples.answers)) {
    expect(reward).toBe(Number(/^[a-z]/.test(text.trim())));
  }
  const run = await readExportable(memoryFolder("run", await runFiles(plan, snapshot, steps)));
  const { files } = await planExport(run, { format: "peft" }, {});
  const metrics = Buffer.concat(
    await collect(files.find(({ path }) => path === "metrics.jsonl").chunks()),
  );
  expect(String(metrics)).toContain('"reward"');
  expect(String(metrics)).not.toContain("samples");
});

test("a classifier learns, is measured, and labels every row of a file", async () => {
  const { trainer, plan } = await tinyTrainer(ROWS.classification, {
    task: "classification",
    max_steps: 12,
    optim: "adamw_8bit",
  });
  await collect(trainer.run());
  const { recipe } = plan;
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  const odd = [
    { text: "1 hot", label: "9" },
    { text: "mild", label: "new" },
  ];
  const dataset = await datasetOf([...ROWS.classification.slice(0, 4), ...odd]);
  const report = await evaluate(
    trainer,
    { count: 6, rows: () => dataset.rows() },
    { recipe, onWarning },
  );
  expect(report).toMatchObject({
    eval_accuracy: 0.8,
    confusion: {
      labels: ["9", "10"],
      counts: [
        [2, 1],
        [0, 2],
      ],
    },
  });
  expect(warnings).toEqual([expect.stringContaining('"new"')]);

  const files = {
    "a.csv": "id,text,label\n1,3 hot,\n2,,\n3,4 cold,\n",
    "b.txt": "5 hot\n6 cold\n",
  };
  const texts = textsToLabel(
    Object.entries(files).map(([name, text]) => bytesFile(name, textBytes(text))),
    { onWarning },
  );
  const rows = await collect(labelledRows(trainer, texts, recipe));
  expect(rows.map((row) => row.predicted_label)).toEqual(["10", null, "9", "10", "9"]);
  expect(rows[0]).toMatchObject({ id: "1", text: "3 hot", label: "" });
});

test.each([
  { task: "dpo", use_dora: false },
  { ...GRPO, beta: 0.1, logging_steps: 3 },
  { task: "classification", use_dora: true, lora_dropout: 0.1 },
])("$task resumes to the same bits", async (own) => {
  const settings = { ...own, num_hyps: 1, max_steps: 4, eval_fraction: 0.2, eval_steps: 0 };
  const options = { rows: ROWS[own.task], start: own.use_dora ? undefined : await randomStart() };
  const whole = (await trainIn(memoryStorage(), settings, options)).last;
  const storage = memoryStorage();
  const cut = savingAt((event) => event.type === "step" && event.step === 2);
  await trainIn(storage, settings, { ...options, cut });
  const { from, last } = await trainIn(storage, settings, { rows: options.rows });
  expect([from, last]).toEqual([2, whole]);
  expect("reference/adapter_model.safetensors" in last.files).toBe(!!options.start);
});
