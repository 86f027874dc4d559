import { expect, test } from "vitest";
import { MAILBOX_BYTES } from "../device/device.ts";
import { CATALOG } from "../models/catalog.ts";
import { outlineModel } from "../models/model.ts";
import { sum } from "../numbers.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { expectClose } from "../testing/close.ts";
import { device, guardDevice } from "../testing/device.ts";
import { collect } from "../testing/memory.ts";
import { flatten } from "../testing/optimizer.ts";
import { UNEVEN_ROWS as ROWS, tinyTrainer } from "../testing/training.ts";
import { estimateRun } from "./estimate.ts";
import { keepMoreLayers, planBatches } from "./memory.ts";

guardDevice();

const SMOLLM2 = outlineModel(CATALOG[0].config, "model");
const GIB = 2 ** 30;

function planned(base, settings, longest) {
  const recipe = parseRecipe({ num_hyps: 1, per_device_train_batch_size: 1, ...settings });
  return {
    base,
    targets: base.modules,
    recipe,
    batches: planBatches(base, base.modules, recipe, longest),
  };
}

test.each([
  { num_hyps: 1, gradient_checkpointing: false },
  { num_hyps: 3, gradient_checkpointing: false },
  { num_hyps: 3, gradient_checkpointing: true, wta_training_mode: "wta", optim: "adamw_8bit" },
  { num_hyps: 1, gradient_checkpointing: false, quantization: "int8", optim: "paged_adamw_8bit" },
])("the dry run is within a twentieth of what %j allocates", async (settings) => {
  device.pool.trim();
  const before = device.pool.allocatedBytes;
  const { plan, trainer } = await tinyTrainer(ROWS, {
    max_steps: 3,
    per_device_train_batch_size: 24,
    ...settings,
  });
  await collect(trainer.run());
  // Only a GPU reads its results through these.
  const mailboxes = device.cores ? (settings.num_hyps > 1 ? 1 : 2) * MAILBOX_BYTES : 0;
  expectClose([plan.batches.peakBytes - mailboxes], [device.pool.allocatedBytes - before], 0.05);
});

test("the planner checkpoints a large model, and leaves a small one whole batches", () => {
  const [small, large] = [CATALOG[0], CATALOG.find(({ id }) => id.includes("Llama-3.2-1B"))].map(
    ({ config }) => outlineModel(config, "model"),
  );
  const recipe = parseRecipe({ num_hyps: 3, r: 16 });
  expect(planBatches(small, small.modules, recipe, 20)).toMatchObject({
    rows: 480,
    checkpointing: false,
  });
  for (const [wta_training_mode, rows] of [
    ["relaxed-wta", 1536],
    ["balanced-wta", 1024],
  ]) {
    const plan = planBatches(large, large.modules, { ...recipe, wta_training_mode }, 1024);
    expect(plan).toMatchObject({ rows, checkpointing: true });
    expect(plan.peakBytes).toBeLessThan(2 ** 31);
  }
});

test("a device with room spares layers their second pass, and fewer if it refuses the room", async () => {
  // SmolLM2's activations at 1,024 tokens, in a third of the layers, since each try is a dry run.
  const base = outlineModel({ ...CATALOG[0].config, num_hidden_layers: 10 }, "model");
  const automatic = planned(base, {}, 3072);
  const kept = (memoryHint, free, plan = automatic) => {
    const device = {
      memoryHint,
      hasRoomFor: async (bytes) => bytes <= free,
    };
    return keepMoreLayers(device, plan);
  };
  expect((await kept(2 * GIB, 2 * GIB)).keptLayers).toBe(10);
  const fewer = await kept(2 * GIB, GIB);
  expect(fewer.keptLayers).toBeGreaterThan(1);
  expect(fewer.activationBytes).toBeLessThan(GIB);
  expect((await kept(GIB, 2 * GIB)).peakBytes).toBeLessThanOrEqual(GIB);
  expect((await kept(2 * GIB, 0)).keptLayers).toBe(0);
  const asked = planned(base, { gradient_checkpointing: true }, 3072);
  expect((await kept(2 * GIB, 2 * GIB, asked)).keptLayers).toBe(0);
});

test.each([1, 3])(
  "with %i hypotheses, the layers that are kept change no bit",
  async (num_hyps) => {
    const results = [];
    for (const gradient_checkpointing of [true, null]) {
      const { trainer, plan } = await tinyTrainer(ROWS, {
        num_hyps,
        max_steps: 2,
        lora_dropout: 0.1,
        gradient_checkpointing,
      });
      plan.batches.checkpointing = true;
      await collect(trainer.run());
      expect(trainer.batches.keptLayers).toBe(gradient_checkpointing ? 0 : 2);
      results.push(flatten((await trainer.snapshot()).hypotheses));
    }
    expect(results[1]).toEqual(results[0]);
  },
);

test("an embedding that is not the head takes no GPU memory", () => {
  const untied = outlineModel({ ...CATALOG[0].config, tie_word_embeddings: false }, "model");
  const [one, two] = [SMOLLM2, untied].map((base) => planned(base, {}, 64).batches.peakBytes);
  expect(Math.abs(two - one)).toBeLessThan(2 ** 20);
});

test("the memory estimate has the reference adapter and the sampling cache", () => {
  const peak = (settings) => planned(SMOLLM2, settings, 200).batches.peakBytes;
  const adapterBytes = 4 * 32 * 30 * (2 * 1152 + 2 * 768 + 3 * 2112);
  expect(peak({ task: "dpo", r: 32 }) - peak({ task: "dpo", r: 32, beta: 0 })).toBe(adapterBytes);
  const sampling = (max_completion_length) =>
    peak({ task: "grpo", num_generations: 4, max_completion_length });
  // Three more answers that are 50 tokens longer, in a cache with half as much again to spare.
  expect(sampling(100) - sampling(50)).toBe(1.5 * 3 * 50 * 30 * 2 * 192 * 4);
});

test("the time estimate has attention, which grows with the square of the length", async () => {
  const { plan } = await tinyTrainer(ROWS, { num_hyps: 1, max_steps: 1 });
  const longer = { ...plan, survey: { ...plan.survey, tokens: 10 * plan.survey.tokens } };
  expect(estimateRun(longer).flops.attention / estimateRun(plan).flops.attention).toBeCloseTo(100);
});

test("the dry run shows what paging saves", () => {
  const base = SMOLLM2;
  const [resident, paged] = ["adamw_8bit", "paged_adamw_8bit"].map((optim) => {
    const recipe = parseRecipe({ num_hyps: 1, r: 64, optim, gradient_checkpointing: true });
    return planBatches(base, base.modules, recipe, 20).peakBytes;
  });
  const values = 64 * sum(base.modules.map(({ inputs, outputs }) => inputs + outputs));
  // Of two bytes for each value, more than half.
  expect(resident - paged).toBeGreaterThan(values);
});

test("a step waits for the last page of the step before, so paging changes no bit", async () => {
  const settings = { num_hyps: 1, r: 512, max_steps: 3, per_device_train_batch_size: 1 };
  const ends = [];
  for (const optim of ["adamw_8bit", "paged_adamw_8bit"]) {
    const { trainer } = await tinyTrainer(ROWS, { ...settings, optim });
    const lines = (await collect(trainer.run())).flatMap(({ line }) => line ?? []);
    const { moments } = (await trainer.state()).optimizer;
    expect(sum(moments.map(({ length }) => length))).toBeGreaterThan(3 * MAILBOX_BYTES);
    ends.push(lines.map(({ loss, grad_norm }) => [loss, grad_norm]));
  }
  expect(ends[0].flat().filter(Number.isFinite)).toHaveLength(6);
  expect(ends[1]).toEqual(ends[0]);
});
