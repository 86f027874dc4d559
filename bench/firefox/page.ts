/** The kernels for real GPUs, which are the only ones that Firefox on lavapipe is offered. */

import type { Device } from "../../src/device/device.ts";
import { variantName } from "../../src/device/variant.ts";
import { requestAdapter, summarizeAdapter } from "../../src/device/webgpu/adapter.ts";
import { messageOf } from "../../src/errors.ts";
import { generateModel } from "../../src/speed/generated.ts";
import { timeInTurns } from "../../src/speed/timing.ts";
import { STEP_CONFIG, stepWork } from "../../src/speed/workloads.ts";
import { studioDevices } from "../../src/studio/engine/devices.ts";
import { prepareDevice } from "../../src/train/prepare-device.ts";
import { compareDecoding } from "../decoding.ts";
import { jaxDecoder } from "../peers/jax-decoding.ts";
import { jaxStep } from "../peers/jax-step.ts";
import { checkAlike } from "../step.ts";

const ROUNDS = 3;
const ROWS = 1024;
const DECODED_TOKENS = 4;
const CONFIG = {
  ...STEP_CONFIG,
  hidden_size: 512,
  intermediate_size: 1536,
  num_hidden_layers: 2,
  num_attention_heads: 4,
  num_key_value_heads: 2,
  head_dim: 128,
};
/** Qwen's vocabulary. It is narrow so that jax-js's f32 head fits Firefox's 128 MiB bindings. */
const DECODING_CONFIG = { ...CONFIG, hidden_size: 192, vocab_size: 151_936 };

async function stepSeconds(device: Device): Promise<{ chorale: number; jax: number }> {
  const model = await generateModel(device, CONFIG, { quantization: "nf4", double_quant: true });
  const ours = stepWork(model, CONFIG, { gradient_checkpointing: false }, ROWS);
  const peer = await jaxStep(model, CONFIG, ROWS);
  const losses = { chorale: [] as number[], jax: [] as number[] };
  const [chorale, jax] = await timeInTurns(
    [async () => losses.chorale.push(await ours.run()), async () => losses.jax.push(await peer())],
    ROUNDS,
  );
  checkAlike(losses);
  for (const each of [ours, model]) each.dispose();
  return { chorale: chorale / 1000, jax: jax / 1000 };
}

async function measure(): Promise<object> {
  const adapter = await requestAdapter(navigator.gpu);
  if (!adapter) throw new Error("This Firefox offers no WebGPU adapter.");
  const device = await prepareDevice(studioDevices, { choice: "gpu" });
  return {
    browser: navigator.userAgent,
    adapter: summarizeAdapter(adapter).name,
    variant: variantName(device.variant),
    decoding: await compareDecoding(device, DECODING_CONFIG, DECODED_TOKENS, (model) =>
      jaxDecoder(model, DECODING_CONFIG, DECODED_TOKENS),
    ),
    stepSeconds: await stepSeconds(device),
  };
}

const report = await measure().catch((error) => ({ error: messageOf(error) }));
await fetch("/report", { method: "POST", body: JSON.stringify(report) });
