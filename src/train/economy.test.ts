/** What a real GPU needs of the training loop, checked by counting its calls to the device. */
import { expect, test, vi } from "vitest";
import { FLOPS_PER_SUBMIT } from "../gpu/gpu.ts";
import { CATALOG } from "../models/catalog.ts";
import { outlineModel } from "../models/model.ts";
import { range } from "../numbers.ts";
import { Random } from "../random.ts";
import { parseRecipe } from "../recipe/recipe.ts";
import { expectClose } from "../testing/close.ts";
import { gpu, guardGpu, later, quickest } from "../testing/gpu.ts";
import { collect } from "../testing/memory.ts";
import { flatten } from "../testing/optimizer.ts";
import { tinyRun, tinyTrainer } from "../testing/training.ts";
import { planBatches } from "./memory.ts";

guardGpu(quickest);

const random = new Random("lengths");
const ROWS = range(24).map((i) => ({
  prompt: `Q${i}: and then?`,
  completion: "ab ".repeat(1 + random.below(12)),
}));

function spyOn(target, method) {
  later(() => vi.restoreAllMocks());
  return vi.spyOn(target, method);
}

test.each([
  { settings: { num_hyps: 1, gradient_accumulation_steps: 2 }, reads: 1 },
  { settings: { num_hyps: 3, gradient_accumulation_steps: 2 }, reads: 2 },
  { settings: { num_hyps: 3, wta_training_mode: "wta", gradient_checkpointing: true }, reads: 1 },
])(
  "with $settings a steady step creates nothing, and reads back $reads times",
  async ({ settings, reads }) => {
    const { trainer } = await tinyTrainer(ROWS, {
      per_device_train_batch_size: 2,
      max_steps: 10,
      ...settings,
    });
    const spies = [
      spyOn(gpu.device, "createBuffer"),
      spyOn(gpu.device, "createComputePipeline"),
      spyOn(GPUBuffer.prototype, "mapAsync"),
    ];
    const counts = [];
    for await (const { type } of trainer.run()) {
      if (type === "step") counts.push(spies.map((spy) => spy.mock.calls.length));
    }
    expect(counts[8].map((count, index) => count - counts[2][index])).toEqual([0, 0, 6 * reads]);
  },
);

test("with one hypothesis, the whole step is queued before anything is read", async () => {
  const { trainer } = await tinyTrainer(ROWS, { num_hyps: 1, max_steps: 1 });
  const [run, map] = [spyOn(gpu, "run"), spyOn(GPUBuffer.prototype, "mapAsync")];
  await collect(trainer.run());
  expect(run.mock.calls.at(-1)[0].shader).toBe("adamw");
  expect(map.mock.invocationCallOrder[0]).toBeGreaterThan(run.mock.invocationCallOrder.at(-1));
});

test("a layer takes 60 dispatches, and none goes backward below the lowest adapter", async () => {
  async function shaders(settings) {
    const { trainer } = await tinyTrainer(ROWS, { num_hyps: 1, max_steps: 1, ...settings });
    const encode = spyOn(gpu, "encode");
    await collect(trainer.run());
    const names = encode.mock.calls.map(([, { shader }]) => shader);
    encode.mockRestore();
    return names;
  }
  const all = await shaders({});
  expect(all.length).toBeLessThanOrEqual(2 * 60 + 12);
  const top = await shaders({ target_modules: ["model.layers.1.self_attn.o_proj"] });
  expect(top.filter((name) => name.startsWith("attention_backward"))).toEqual([]);
  // Checkpointing repeats each layer's matmuls, all but the last of its seven.
  const matmuls = (names) => names.filter((name) => name.startsWith("matmul")).length;
  expect(matmuls(await shaders({ gradient_checkpointing: true })) - matmuls(all)).toBe(2 * 6);
});

test("work that would trip the watchdog is cut into short submissions", async () => {
  const quads = 64 * 100;
  const [input, output] = range(2).map(() =>
    gpu.upload("test", new Float32Array(4 * quads).fill(1)),
  );
  later(() => [input.release(), output.release()]);
  const submit = spyOn(gpu.device.queue, "submit");
  const buffers = { left: input, right: input, output };
  gpu.run({
    shader: "add",
    buffers,
    params: { quads },
    threads: quads,
    flops: 9.5 * FLOPS_PER_SUBMIT,
  });
  gpu.submit();
  expect(submit).toHaveBeenCalledTimes(10);
  expect(new Float32Array(await gpu.read(output)).every((value) => value === 2)).toBe(true);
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
    const whole = await tinyRun(ROWS, settings);
    const parts = await tinyRun(ROWS, { ...settings, max_tokens_per_pass: 1 });
    expect(parts.plan.batches.rows).toBe(parts.plan.survey.longest);
    expectClose(...[parts, whole].map(({ snapshot }) => flatten(snapshot.hypotheses)), 1e-4);
  },
);

test.each([
  { num_hyps: 1, gradient_checkpointing: false },
  { num_hyps: 3, gradient_checkpointing: false },
  { num_hyps: 3, gradient_checkpointing: true, wta_training_mode: "wta", optim: "adamw_8bit" },
])("the dry run is within a twentieth of what %j allocates", async (settings) => {
  gpu.pool.trim();
  const before = gpu.pool.allocatedBytes;
  const { plan, trainer } = await tinyTrainer(ROWS, {
    max_steps: 3,
    per_device_train_batch_size: 24,
    ...settings,
  });
  await collect(trainer.run());
  expectClose([plan.batches.peakBytes], [gpu.pool.allocatedBytes - before], 0.05);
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
