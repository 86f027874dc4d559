/** GPU memory by dry run and by measurement, and the host's while a model loads. Prints JSON lines. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { testAdapter } from "../scripts/test-adapter.ts";
import { fileStorage } from "../src/cli/file-storage.ts";
import { openGpu } from "../src/device/webgpu/adapter.ts";
import { CATALOG } from "../src/models/catalog.ts";
import { type ModelConfig, outlineModel } from "../src/models/model.ts";
import { parseRecipe } from "../src/recipe/recipe.ts";
import { generateModel } from "../src/speed/generated.ts";
import { NF4, RANK, STEP_CONFIG, stepWork } from "../src/speed/workloads.ts";
import { Cache } from "../src/storage/cache.ts";
import { type BatchPlan, planBatches } from "../src/train/memory.ts";

type Settings = Record<string, unknown>;

const LLAMA_1B = CATALOG.filter(({ id }) => id.includes("Llama-3.2-1B"))[0].config;
const LLAMA_8B = {
  ...LLAMA_1B,
  hidden_size: 4096,
  intermediate_size: 14_336,
  num_hidden_layers: 32,
  head_dim: 128,
  tie_word_embeddings: false,
};
const LARGE: [name: string, ModelConfig, tokens: number, Settings][] = [
  ["Llama-3.2-1B", LLAMA_1B, 1024, { num_hyps: 3, wta_training_mode: "relaxed-wta" }],
  ["Llama-3.1-8B", LLAMA_8B, 2048, { num_hyps: 1, optim: "adamw_8bit" }],
];

const mebibytes = (bytes: number): number => Math.round(bytes / 2 ** 10) / 2 ** 10;
const report = (line: object): void => console.log(JSON.stringify(line));

function dryRun(config: ModelConfig, tokens: number, settings: Settings): BatchPlan {
  const base = outlineModel(config, "generated");
  return planBatches(
    base,
    base.modules,
    parseRecipe({ r: RANK, per_device_train_batch_size: 1, ...settings }),
    tokens,
  );
}

// The 8B shape is more than the CPU device can address, so even a software adapter is taken.
const device = await openGpu(await testAdapter());

// Counted at the device, so that it does not lean on the pool's own books.
const held = { bytes: 0, peak: 0 };
const createBuffer = device.webgpu.createBuffer.bind(device.webgpu);
device.pool.trim();
device.webgpu.createBuffer = (descriptor) => {
  const buffer = createBuffer(descriptor);
  const destroy = buffer.destroy.bind(buffer);
  held.bytes += descriptor.size;
  held.peak = Math.max(held.peak, held.bytes);
  buffer.destroy = () => {
    held.bytes -= descriptor.size;
    return destroy();
  };
  return buffer;
};

/** Loads the model and takes one step of `rows` rows, in buffers reserved for `tokens`. */
async function measure(
  name: string,
  config: ModelConfig,
  tokens: number,
  rows: number,
  settings: Settings,
): Promise<void> {
  const { peakBytes, checkpointing, rows: max_tokens_per_pass } = dryRun(config, tokens, settings);
  held.peak = 0;
  const model = await generateModel(device, config, { ...NF4, saved4Bit: true });
  const step = stepWork(model, config, settings, rows, tokens);
  const loss = await step.run();
  step.dispose();
  model.dispose();
  report({
    name,
    tokens,
    ...settings,
    checkpointing,
    max_tokens_per_pass,
    rows,
    loss,
    dryMiB: mebibytes(peakBytes),
    measuredMiB: mebibytes(held.peak),
  });
}

/** The most that JavaScript holds between two tensors, over what it held before. */
async function hostMemory(layers: number): Promise<void> {
  const held = (): number => {
    // Twice, because the first only marks array buffers as free.
    for (let pass = 0; pass < 2; pass++) (globalThis.gc as () => void)();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return heapUsed + arrayBuffers;
  };
  const config = { ...STEP_CONFIG, num_hidden_layers: layers };
  const folder = mkdtempSync(join(tmpdir(), "chorale-"));
  const cache = new Cache(fileStorage(folder), console.error);
  const before = held();
  let peak = 0;
  const onProgress = (): void => {
    peak = Math.max(peak, held() - before);
  };
  (await generateModel(device, config, { ...NF4, cache, onProgress })).dispose();
  rmSync(folder, { recursive: true });
  report({
    name: "host while loading",
    layers,
    checkpointMiB: mebibytes(2 * outlineModel(config, "").parameterCount),
    hostMiB: mebibytes(peak),
  });
}

for (const gradient_checkpointing of [false, true]) {
  const [short, long] = [200, 2000].map(
    (tokens) =>
      dryRun(CATALOG[0].config, tokens, { num_hyps: 1, gradient_checkpointing }).activationBytes,
  );
  report({
    name: "activations at 200 and 2,000 tokens",
    gradient_checkpointing,
    MiB: [short, long].map(mebibytes),
    ratio: long / short,
  });
}
for (const [name, config, tokens, settings] of LARGE)
  report({ name, dryMiB: mebibytes(dryRun(config, tokens, settings).peakBytes) });
for (const layers of [3, 30]) await hostMemory(layers);
await measure("4 layers of SmolLM2", STEP_CONFIG, 129, 128, { num_hyps: 1 });
await measure("4 layers of SmolLM2", STEP_CONFIG, 65, 64, {
  num_hyps: 3,
  wta_training_mode: "wta",
  gradient_checkpointing: true,
});
for (const [name, config, tokens, settings] of LARGE)
  await measure(name, config, tokens, 1, settings);
// Dawn keeps the event loop alive.
process.exit();
