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
import { device, disposeLater, guardDevice } from "../testing/device.ts";
import { collect, datasetOf } from "../testing/memory.ts";
import { savingAt, trainIn } from "../testing/runs.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { pairs, tinyPlan, tinyRun, tinyTrainer } from "../testing/training.ts";
import { planRun } from "../train/plan.ts";
import { Trainer } from "../train/trainer.ts";
import { labelledRows } from "./classification/predict.ts";
import { suggestTask } from "./descriptions.ts";

guardDevice();

const ROWS = {
  dpo: range(10).map((i) => ({ prompt: `Q${i}:`, chosen: "yes", rejected: "no way" })),
  kto: range(12).map((i) => ({
    prompt: `Q${i >> 1}:`,
    completion: i % 2 ? "yes" : "no way",
    label: i % 2 === 1,
  })),
  grpo: range(10).map((i) => ({ prompt: `Q${i}` })),
  classification: range(20).map((i) => ({
    text: `${i} ${i % 2 ? "hot" : "cold"}`,
    label: i % 2 ? "10" : "9",
  })),
};
const SEVERAL = range(16).map((i) => ({
  text: `${i % 2 ? "hot" : "icy"} ${i & 2 ? "wet" : "dry"}`,
  labels: [...(i % 2 ? ["warm"] : []), ...(i & 2 ? ["rain"] : [])],
}));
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
  ["kto", ROWS.kto],
  ["sft", ROWS.kto.filter(({ label }) => label)],
  ["classification", SEVERAL],
  ["grpo", ROWS.grpo],
  ["grpo", [{ prompt: [{ role: "user", content: "Hi" }] }]],
  ["grpo", [{ id: 1, question: "Why is it so?" }]],
  ["classification", ROWS.classification],
  ["sft", pairs(2)],
  ["sft", [{ prompt: "Lost" }, { prompt: "Lost too" }, ...pairs(1)]],
])("the data suggests %s", async (task, rows) => {
  expect(suggestTask((await datasetOf(rows)).manifest)).toBe(task);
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
  [ROWS.kto, { task: "orpo" }, "which orpo needs"],
  [ROWS.grpo, { task: "kto" }, "which kto needs"],
  [ROWS.kto, { task: "kto", per_device_train_batch_size: 1 }, "to 2 or more"],
  [
    [SEVERAL[3]],
    { task: "classification", problem_type: "single_label_classification" },
    "Set problem_type",
  ],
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

test("KTO learns from the bad answers that sft leaves out, and warns of too few", async () => {
  const settings = {
    task: "kto",
    max_steps: 4,
    eval_fraction: 0.15,
    eval_steps: 0,
    per_device_train_batch_size: 5,
  };
  const { steps, lines, plan } = await tinyRun(ROWS.kto, settings);
  expect([plan.training.count, plan.heldOut.count, plan.warnings]).toEqual([10, 2, []]);
  expect(steps[0]).toMatchObject({ loss: expect.closeTo(0.5, 5), kl: 0 });
  expect(steps.at(-1).reward_chosen).toBeGreaterThan(steps.at(-1).reward_rejected);
  expect(lines.at(-1).eval_reward_margin).toBeGreaterThan(0.2);
  expect((await tinyPlan(ROWS.kto, { task: "sft" })).training.count).toBe(6);
  const lopsided = await tinyPlan(
    ROWS.kto.filter(({ label }, at) => label || at < 4),
    { task: "kto" },
  );
  expect(lopsided.warnings).toEqual([expect.stringContaining("set undesirable_weight to 3")]);
});

test("ORPO learns to write the chosen answers, and keeps no reference", async () => {
  const settings = { task: "orpo", max_steps: 3, eval_fraction: 0.2, eval_steps: 0 };
  const { lines, plan } = await tinyRun(ROWS.dpo, settings, await randomStart());
  expect([plan.recipe.beta, plan.reference]).toEqual([0.1, undefined]);
  expect(lines.at(-1).eval_nll_loss).toBeLessThan(lines[0].eval_nll_loss);
  expect(lines.at(-1).eval_reward_margin).toBeGreaterThan(lines[0].eval_reward_margin);
});

test("a program's function rewards training and evaluation, and the recipe keeps its place", async () => {
  const { base } = await tinyPlan(pairs(2));
  const dataset = await datasetOf(ROWS.grpo.map((row, id) => ({ ...row, id })));
  const recipe = parseRecipe({
    ...GRPO,
    r: 3,
    reward_funcs: ["function"],
    max_steps: 1,
    eval_fraction: 0.1,
    per_device_train_batch_size: 1,
  });
  const reward = async ({ prompt, completion, row }) =>
    (prompt === `Q${row.id}` ? 100 : 0) + completion.length;
  const plan = await planRun(recipe, base, dataset, undefined, [reward]);
  const model = disposeLater(await base.load(device, recipe));
  const lines = (await collect(disposeLater(new Trainer(model, plan)).run())).flatMap(
    ({ line }) => line ?? [],
  );
  const { samples, reward_function } = lines.find((line) => line.samples);
  expect(reward_function).toBe(100 + mean(samples.answers.map(({ text }) => text.length)));
  expect(lines[0].eval_reward).toBeGreaterThanOrEqual(100);
  await expect(planRun(plan.recipe, base, dataset)).rejects.toThrow("Give the function");
});

test("a classifier learns several labels for a text, or none", async () => {
  const settings = { task: "classification", max_steps: 20, per_device_train_batch_size: 4 };
  const { trainer, plan } = await tinyTrainer(SEVERAL, settings);
  const { recipe } = plan;
  expect(recipe.problem_type).toBe("multi_label_classification");
  await collect(trainer.run());
  const rows = await collect(
    labelledRows(
      trainer,
      SEVERAL.slice(0, 4).map(({ text }) => ({ text, fields: {} })),
      recipe,
    ),
  );
  expect(rows.map((row) => row.predicted_label.toSorted())).toEqual([
    [],
    ["warm"],
    ["rain"],
    ["rain", "warm"],
  ]);

  const odd = [
    { text: "hot dry", labels: ["rain"] },
    { text: "hot dry", labels: ["rain", "new"] },
    SEVERAL[1],
  ];
  const dataset = await datasetOf([...SEVERAL.slice(0, 4), ...odd]);
  const warnings = [];
  const report = await evaluate(
    trainer,
    { count: 7, rows: () => dataset.rows() },
    { recipe, onWarning: (message) => warnings.push(message) },
  );
  expect(report).toMatchObject({
    eval_exact_match: 5 / 6,
    eval_micro_f1: 10 / 12,
    eval_macro_f1: expect.closeTo((4 / 5 + 6 / 7) / 2, 12),
    label_counts: [
      { label: "rain", found: 2, missed: 1, wrong: 0 },
      { label: "warm", found: 3, missed: 0, wrong: 1 },
    ],
  });
  expect(warnings).toEqual([expect.stringContaining('"new"')]);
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
  { task: "kto", per_device_train_batch_size: 3 },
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

test("an sft run on good and bad answers resumes as sft, though the data suggests kto", async () => {
  const [storage, options] = [memoryStorage(), { rows: ROWS.kto }];
  const settings = { num_hyps: 1, max_steps: 2, eval_fraction: 0 };
  const cut = savingAt((event) => event.type === "step" && event.step === 1);
  await trainIn(storage, { ...settings, task: "sft" }, { ...options, cut });
  const { from, last } = await trainIn(storage, settings, options);
  const recipe = JSON.parse(new TextDecoder().decode(last.files["recipe.json"]));
  expect([from, last.progress.step, recipe.task]).toEqual([1, 2, "sft"]);
});
