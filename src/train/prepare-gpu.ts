import { ChoraleError } from "../errors.ts";
import { openGpu, summarizeAdapter } from "../gpu/adapter.ts";
import type { Gpu } from "../gpu/gpu.ts";
import { variantName } from "../gpu/variant.ts";
import { chooseVariant } from "../ops/choose-variant.ts";
import type { Cache } from "../storage/cache.ts";

/** The kernels that are fastest on a device, and their matmul's FLOP/s. */
export interface Tuning {
  variant: string;
  flops: number;
}

const keyOf = (adapter: GPUAdapter): string[] => ["tuning", summarizeAdapter(adapter).name];

export async function knownTuning(adapter: GPUAdapter, cache?: Cache): Promise<Tuning | undefined> {
  return cache?.getJson<Tuning>(...keyOf(adapter));
}

/** Times the kernels on a device that is open, and remembers the result. */
export async function tune(gpu: Gpu, adapter: GPUAdapter, cache?: Cache): Promise<Tuning> {
  const { variant, flops } = await chooseVariant(gpu);
  const tuning = { variant: variantName(variant), flops };
  await cache?.setJson(keyOf(adapter), tuning);
  return tuning;
}

/** Opens the device with the kernels that are fastest on it, timed once and remembered. */
export async function prepareGpu(
  adapter: GPUAdapter,
  cache?: Cache,
  pinned?: string,
): Promise<Gpu> {
  const gpu = await openGpu(adapter);
  const wanted = pinned || (await knownTuning(adapter, cache))?.variant;
  if (gpu.switchVariant(wanted)) return gpu;
  if (pinned) {
    const offered = gpu.variants.map(variantName).join(", ");
    throw new ChoraleError(
      `This device cannot run the kernels "${pinned}". Choose from: ${offered}.`,
    );
  }
  await tune(gpu, adapter, cache);
  return gpu;
}
