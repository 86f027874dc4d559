import { ChoraleError } from "../errors.ts";
import { openGpu, summarizeAdapter } from "../gpu/adapter.ts";
import type { Gpu } from "../gpu/gpu.ts";
import { variantName } from "../gpu/variant.ts";
import { applyTuning, chooseVariant, type Tuning } from "../ops/tuning/choose-variant.ts";
import type { Cache } from "../storage/cache.ts";

const keyOf = (adapter: GPUAdapter): string[] => ["kernels", summarizeAdapter(adapter).name];

export async function knownTuning(adapter: GPUAdapter, cache?: Cache): Promise<Tuning | undefined> {
  return cache?.getJson<Tuning>(...keyOf(adapter));
}

/** Checks and times the kernels on a device that is open, and remembers the result. */
export async function tune(gpu: Gpu, adapter: GPUAdapter, cache?: Cache): Promise<Tuning> {
  const tuning = await chooseVariant(gpu);
  await cache?.setJson(keyOf(adapter), tuning);
  return tuning;
}

/**
 * Opens the device with the kernels that are fastest on it, timed once and remembered. `pinned`
 * lists variants with commas, and the first that the device offers is taken untimed.
 */
export async function prepareGpu(
  adapter: GPUAdapter,
  cache?: Cache,
  pinned?: string,
): Promise<Gpu> {
  const gpu = await openGpu(adapter);
  if (pinned) {
    if (pinned.split(",").some((name) => gpu.switchVariant(name))) return gpu;
    const offered = gpu.variants.map(variantName).join(", ");
    throw new ChoraleError(
      `This device cannot run the kernels "${pinned}". Choose from: ${offered}.`,
    );
  }
  const known = await knownTuning(adapter, cache);
  if (!known || !applyTuning(gpu, known)) await tune(gpu, adapter, cache);
  return gpu;
}
