import { expect, test } from "vitest";
import { sum } from "../numbers.ts";
import { expectClose } from "../testing/close.ts";
import { device, guardDevice } from "../testing/device.ts";
import { flatten } from "../testing/optimizer.ts";
import { randomAdapter } from "../testing/tiny-model.ts";
import { pairs, tinyPlan, tinyRun, tinyTrainer, UNEVEN_ROWS } from "../testing/training.ts";

guardDevice();

test.each(["token", "example"])(
  "by %s, one batch of two equals two batches of one",
  async (loss_normalization) => {
    const rows = [
      { prompt: "Short:", completion: "a" },
      { prompt: "Long:", completion: "word ".repeat(24) },
    ];
    const shared = { num_hyps: 2, max_steps: 3, loss_normalization };
    const whole = await tinyRun(rows, { ...shared, per_device_train_batch_size: 2 });
    const halves = await tinyRun(rows, {
      ...shared,
      per_device_train_batch_size: 1,
      gradient_accumulation_steps: 2,
    });
    for (const key of ["loss", "grad_norm"]) {
      expectClose(...[halves, whole].map(({ steps }) => steps.map((line) => line[key])), 1e-4);
    }
  },
);

test.each([
  { rows: 11, settings: { per_device_train_batch_size: 4 }, sizes: [4, 4, 3] },
  {
    rows: 3,
    settings: { per_device_train_batch_size: 1, gradient_accumulation_steps: 8 },
    sizes: [3],
  },
])("each of $rows rows is used once an epoch", async ({ rows, settings, sizes }) => {
  const { steps } = await tinyRun(pairs(rows), { ...settings, num_train_epochs: 2 });
  expect(steps.map((line) => sum(line.hyp_wins))).toEqual([...sizes, ...sizes]);
  // The loss is a mean, so a short step is no smaller than a full one.
  expect(Math.min(...steps.map((line) => line.loss / line.best_loss))).toBeGreaterThan(0.999);
});

test("the same seed gives the same bits, and another seed does not", async () => {
  const weights = async (seed) =>
    flatten(
      (await tinyRun(pairs(6), { seed, max_steps: 2, lora_dropout: 0.2 })).snapshot.hypotheses,
    );
  const first = await weights(1);
  expect(await weights(1)).toEqual(first);
  expect(await weights(2)).not.toEqual(first);
});

test("two hypotheses take one kind of answer each, and the held-out loss falls", async () => {
  const settings = {
    num_hyps: 2,
    max_steps: 24,
    eval_fraction: 0.25,
    eval_steps: 10,
    logging_steps: 8,
    save_steps: 9,
  };
  const { lines, steps, events } = await tinyRun(pairs(32), settings);
  const evaluations = lines.filter((line) => "eval_loss" in line);
  expect(evaluations.map(({ step }) => step)).toEqual([0, 10, 20, 24]);
  expect(steps.map(({ step }) => step)).toEqual([8, 16, 24]);
  // By steps at 9 and 18, and for a new best at 10 and 20.
  expect(events.filter(({ type }) => type === "save")).toHaveLength(4);
  expect(evaluations[3].eval_loss).toBeLessThan(0.6 * evaluations[0].eval_loss);
  expect(evaluations[3].eval_mixture_loss).toBeGreaterThan(evaluations[3].eval_loss);
  const last = steps[2];
  expect(Math.min(...last.hyp_wins)).toBeGreaterThan(20);
  expect(last.hyp_won_loss.every((loss, k) => loss < 0.8 * last.hyp_loss[k])).toBe(true);
});

test("a gradient that is not finite skips its step, and three in a row stop the run", async () => {
  const { trainer } = await tinyTrainer(pairs(4), { max_steps: 9, num_hyps: 1 });
  const [{ gradients }] = trainer.adapters.parameters.pages;
  const warnings = [];
  let good = null;
  const running = async () => {
    for await (const event of trainer.run()) {
      if (event.type === "warning") warnings.push(event.message);
      if (event.type !== "step") continue;
      if (event.step === 3) good = await trainer.snapshot();
      if (event.step !== 2) device.write(gradients, Float32Array.of(Number.POSITIVE_INFINITY));
    }
  };
  await expect(running()).rejects.toThrow(/not finite at step 6.*Lower the learning rate/);
  expect(warnings.map((message) => /step (\d)/.exec(message)[1])).toEqual(["2", "4", "5"]);
  expect(flatten((await trainer.snapshot()).hypotheses)).toEqual(flatten(good.hypotheses));
});

test("rows that max_length leaves nothing of are counted, and a run of only those is refused", async () => {
  const long = { prompt: "Why? ".repeat(40), completion: "Blue" };
  const cut = { prompt: "Say:", completion: "more ".repeat(20) };
  const { warnings, totalSteps } = await tinyPlan([long, cut, ...pairs(2)], {
    max_length: 64,
    per_device_train_batch_size: 1,
    num_train_epochs: 1,
  });
  expect(warnings).toEqual([
    expect.stringMatching(/Left out: 1 of 4.*line 1/),
    expect.stringMatching(/Cut to 64 tokens: 1 of 4/),
  ]);
  expect(totalSteps).toBe(3);
  await expect(tinyPlan([long], { max_length: 64 })).rejects.toThrow(
    /No row can be trained on.*max_length/,
  );
});

test("a target that the model lacks is answered with the nearest", async () => {
  await expect(tinyPlan(pairs(2), { target_modules: ["q_prog"] })).rejects.toThrow(
    'Did you mean "q_proj"',
  );
});

test("a run starts from a given adapter, on that adapter's modules", async () => {
  const { base } = await tinyPlan(pairs(2));
  const modules = base.modules.filter(({ name }) => name.endsWith("1.mlp.up_proj"));
  const weights = randomAdapter(modules, 3, 0);
  const start = { settings: { r: 3, lora_alpha: 6, use_rslora: false }, hypotheses: [weights] };
  const { plan, snapshot } = await tinyRun(
    pairs(2),
    { num_hyps: 2, max_steps: 1, learning_rate: 0 },
    start,
  );
  expect(plan.recipe.target_modules).toEqual(["model.layers.1.mlp.up_proj"]);
  expect(snapshot.hypotheses).toEqual([weights, weights]);
  await expect(tinyPlan(pairs(2), { r: 4 }, start)).rejects.toThrow("have r 3");
  await expect(tinyPlan(pairs(2), { target_modules: ["q_proj"] }, start)).rejects.toThrow(
    "target_modules",
  );
  const foreign = { ...start, hypotheses: [new Map([["lm_head", weights.values().next().value]])] };
  await expect(tinyPlan(pairs(2), {}, foreign)).rejects.toThrow("lm_head");
});

test.each(["balanced-wta", "wta", "relaxed-wta"])(
  "%s learns the same when an example is too long for one pass",
  async (wta_training_mode) => {
    const settings = {
      wta_training_mode,
      max_steps: 2,
      per_device_train_batch_size: 2,
      lora_dropout: 0.2,
    };
    const whole = await tinyRun(UNEVEN_ROWS, settings);
    const parts = await tinyRun(UNEVEN_ROWS, { ...settings, max_tokens_per_pass: 1 });
    expect(parts.plan.batches.rows).toBe(parts.plan.survey.longest);
    expectClose(...[parts, whole].map(({ snapshot }) => flatten(snapshot.hypotheses)), 1e-4);
  },
);
