import { openGpu, summarizeAdapter } from "../gpu/adapter.ts";
import { type Gpu, VARIANTS } from "../gpu/gpu.ts";
import { chooseVariant } from "../ops/choose-variant.ts";
import type { Cache } from "../storage/cache.ts";

/** Opens the device with the kernel variant that is faster on it, timed once and remembered. */
export async function prepareGpu(adapter: GPUAdapter, cache?: Cache): Promise<Gpu> {
  const key = ["variant", summarizeAdapter(adapter).name];
  const gpu = await openGpu(adapter);
  const remembered = await cache?.getJson<string>(...key);
  const variant = VARIANTS.find((known) => known === remembered);
  gpu.variant = variant ?? (await chooseVariant(gpu));
  if (!variant) await cache?.setJson(key, gpu.variant);
  return gpu;
}
