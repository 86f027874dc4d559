/** What a real GPU needs of training, decoding and loading, checked by counting its calls to the device. */
import { expect, test, vi } from "vitest";
import { generate } from "../decode/generate.ts";
import { parseDecoding } from "../decode/settings.ts";
import { SECONDS_PER_SUBMIT } from "../device/rates.ts";
import { score } from "../models/score.ts";
import { range, sum } from "../numbers.ts";
import { generateModel } from "../speed/generated.ts";
import { Cache } from "../storage/cache.ts";
import { memoryStorage } from "../storage/memory.ts";
import { device, disposeLater, guardDevice, later } from "../testing/device.ts";
import { gpu } from "../testing/gpu.ts";
import { collect } from "../testing/memory.ts";
import { tinyEnsemble } from "../testing/tiny-ensemble.ts";
import { tinyLlama } from "../testing/tiny-model.ts";
import { UNEVEN_ROWS as ROWS, tinyTrainer } from "../testing/training.ts";

guardDevice(gpu);

/** Gives the number of waits for the device since. */
function spyOnWaits() {
  const spies = [
    spyOn(GPUBuffer.prototype, "mapAsync"),
    spyOn(device.webgpu.queue, "onSubmittedWorkDone"),
  ];
  return () => sum(spies.map((spy) => spy.mock.calls.length));
}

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
      spyOn(device.webgpu, "createBuffer"),
      spyOn(device.webgpu, "createComputePipelineAsync"),
      spyOn(device.webgpu, "createBindGroup"),
      spyOn(GPUBuffer.prototype, "mapAsync"),
    ];
    const counts = [];
    for await (const { type } of trainer.run()) {
      if (type === "step") counts.push(spies.map((spy) => spy.mock.calls.length));
    }
    expect(counts[8].map((count, index) => count - counts[2][index])).toEqual([0, 0, 0, 6 * reads]);
  },
);

test("with one hypothesis, the whole step is queued before anything is read", async () => {
  const { trainer } = await tinyTrainer(ROWS, { num_hyps: 1, max_steps: 1 });
  const [run, map] = [spyOn(device, "run"), spyOn(GPUBuffer.prototype, "mapAsync")];
  await collect(trainer.run());
  expect(run.mock.calls.at(-1)[0].shader).toBe("adamw");
  expect(map.mock.invocationCallOrder[0]).toBeGreaterThan(run.mock.invocationCallOrder.at(-1));
});

test("a layer takes 38 dispatches, and none goes backward below the lowest adapter", async () => {
  async function shaders(settings) {
    const { trainer } = await tinyTrainer(ROWS, { num_hyps: 1, max_steps: 1, ...settings });
    const encode = spyOn(GPUComputePassEncoder.prototype, "setBindGroup");
    await collect(trainer.run());
    const names = encode.mock.calls.map(([, { label }]) => label);
    encode.mockRestore();
    return names;
  }
  const all = await shaders({});
  expect(all.length).toBeLessThanOrEqual(2 * 38 + 12);
  const top = await shaders({ target_modules: ["model.layers.1.self_attn.o_proj"] });
  expect(top.filter((name) => name.startsWith("attention_backward"))).toEqual([]);
  // Checkpointing repeats each layer's matmuls, all but the last of its four.
  const matmuls = (names) => names.filter((name) => name.startsWith("matmul")).length;
  expect(matmuls(await shaders({ gradient_checkpointing: true })) - matmuls(all)).toBe(2 * 3);
});

test.each([
  ["its arithmetic", { matmul: 1 }, { family: "matmul", flops: 9.5 * SECONDS_PER_SUBMIT }],
  ["its bytes", { bytes: (3 * 16 * 64_000) / (9.5 * SECONDS_PER_SUBMIT) }, undefined],
])(
  "work that would trip the watchdog by %s is cut into short submissions",
  async (_, slower, work) => {
    const quads = 64_000;
    const [input, output] = range(2).map(() =>
      device.upload("test", new Float32Array(4 * quads).fill(1)),
    );
    const { rates } = device;
    later(() => [input.release(), output.release(), Object.assign(device, { rates })]);
    device.rates = { ...rates, ...slower };
    const submit = spyOn(device.webgpu.queue, "submit");
    const buffers = { left: input, right: input, output };
    device.run({ shader: "add", buffers, params: { quads }, threads: quads, work });
    await device.finish();
    expect(submit).toHaveBeenCalledTimes(10);
    expect(new Float32Array(await device.read(output)).every((value) => value === 2)).toBe(true);
  },
);

test("decoding waits once for each token, and looks up one chunk of a wide table", async () => {
  const config = { ...tinyLlama().config, vocab_size: 152_000, tie_word_embeddings: true };
  const model = disposeLater(await generateModel(device, config, { quantization: "nf4" }));
  const ensemble = { model, tokenizer: (await tinyEnsemble()).tokenizer };
  const [waits, run] = [spyOnWaits(), spyOn(device, "run")];
  for (const given of [{}, { top_p: 0.9, repetition_penalty: 1.2 }, { num_beams: 2 }]) {
    const [before, settings] = [waits(), parseDecoding({ max_new_tokens: 2, ...given })];
    run.mockClear();
    expect(
      await collect(generate(ensemble, [{ prompt: [5, 6], adapter: null }], settings)),
    ).toHaveLength(2);
    expect(waits() - before).toBe(2);
    expect(
      run.mock.calls.filter(([{ shader }]) => shader === "dequantize").length,
    ).toBeLessThanOrEqual(3);
  }
});

test("a model of 75 tensors loads in two waits, and from the cache in one", async () => {
  const config = { ...tinyLlama().config, num_hidden_layers: 8, tie_word_embeddings: false };
  const options = { quantization: "nf4", cache: new Cache(memoryStorage(), expect.unreachable) };
  const waits = spyOnWaits();
  const losses = [];
  for (const expected of [2, 1]) {
    const before = waits();
    const model = disposeLater(await generateModel(device, config, options));
    expect(waits() - before).toBe(expected);
    losses.push(await score(model, [{ tokens: [1, 2, 3], supervised: [1, 2], adapter: null }], {}));
  }
  expect(losses[1]).toEqual(losses[0]);
});
