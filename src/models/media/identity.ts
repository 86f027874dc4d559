import { createXXHash128 } from "hash-wasm";
import type { ModelConfig } from "../network.ts";
import { locate, type WeightSource } from "../weights/load.ts";
import { valueCount, type WeightPlan } from "../weights/plan.ts";

const SAMPLE_BYTES = 4096;

/**
 * Tells a local model's encoder and projector from any others, by the config and the start of each tensor.
 * Samples of the whole file would miss a change to a few layers.
 */
export async function encoderIdentity(
  source: WeightSource,
  plan: WeightPlan,
  config: ModelConfig,
): Promise<string> {
  const hasher = await createXXHash128();
  hasher.update(JSON.stringify(config));
  const checkpoint = await source.openCheckpoint();
  for (const planned of plan.matrices.filter(({ part }) => part)) {
    const { file, start } = locate(planned, checkpoint, source);
    // No type takes less than half a byte for each value.
    const bytes = Math.min(SAMPLE_BYTES, valueCount(planned) >> 1);
    hasher.update(await file.read(start, start + bytes));
  }
  return hasher.digest();
}
