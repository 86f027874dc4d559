/** The GPU kernels against jax-js, on Firefox's WebGPU, even if its adapter is software. */

import type { Device } from "../../src/device/device.ts";
import { variantName } from "../../src/device/variant.ts";
import { messageOf } from "../../src/errors.ts";
import { outlineModel } from "../../src/models/model.ts";
import { generateModel } from "../../src/speed/generated.ts";
import { NF4, STEP_CONFIG, stepWork } from "../../src/speed/workloads.ts";
import { studioDevices } from "../../src/studio/engine/devices.ts";
import { prepareDevice } from "../../src/train/prepare-device.ts";
import { compareDecoding, NEW_TOKENS } from "../decoding.ts";
import { jaxDecoder } from "../peers/jax-decoding.ts";
import { jaxStep } from "../peers/jax-step.ts";
import { timeTrainers } from "../step.ts";

const ROUNDS = 3;
const ROWS = 1024;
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

async function stepMilliseconds(device: Device): Promise<Record<string, number>> {
  const model = await generateModel(device, CONFIG, NF4);
  const ours = stepWork(model, CONFIG, { gradient_checkpointing: false }, ROWS);
  const peer = await jaxStep("webgpu", outlineModel(CONFIG, "generated"), CONFIG, ROWS);
  const { milliseconds } = await timeTrainers({ chorale: ours.run, "jax-js": peer }, ROUNDS);
  for (const each of [ours, model]) each.dispose();
  return milliseconds;
}

async function measure(): Promise<object> {
  const device = await prepareDevice(studioDevices, { choice: "gpu" });
  const count = NEW_TOKENS.webgpu;
  const { tokensPerSecond, losses } = await compareDecoding(
    await generateModel(device, DECODING_CONFIG, NF4),
    count,
    await jaxDecoder(outlineModel(DECODING_CONFIG, "generated"), DECODING_CONFIG, count),
  );
  return {
    browser: navigator.userAgent,
    adapter: device.name,
    variant: variantName(device.variant),
    decoding: { tokensPerSecond, losses },
    stepMilliseconds: await stepMilliseconds(device),
  };
}

const report = await measure().catch((error) => ({ error: messageOf(error) }));
await fetch("/report", { method: "POST", body: JSON.stringify(report) });
