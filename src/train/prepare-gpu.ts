import { ChoraleError } from "../errors.ts";
import { openGpu, summarizeAdapter } from "../gpu/adapter.ts";
import type { Gpu } from "../gpu/gpu.ts";
import { variantName } from "../gpu/variant.ts";
import { chooseVariant } from "../ops/choose-variant.ts";
import type { Cache } from "../storage/cache.ts";

/** Opens the device with the kernels that are fastest on it, timed once and remembered. */
export async function prepareGpu(
  adapter: GPUAdapter,
  cache?: Cache,
  pinned?: string,
): Promise<Gpu> {
  const key = ["variant", summarizeAdapter(adapter).name];
  const gpu = await openGpu(adapter);
  const wanted = pinned || (await cache?.getJson<string>(...key));
  const variant = gpu.variants.find((each) => variantName(each) === wanted);
  if (pinned && !variant) {
    const offered = gpu.variants.map(variantName).join(", ");
    throw new ChoraleError(
      `This device cannot run the kernels "${pinned}". Choose from: ${offered}.`,
    );
  }
  gpu.variant = variant ?? (await chooseVariant(gpu));
  if (!variant) await cache?.setJson(key, variantName(gpu.variant));
  return gpu;
}
