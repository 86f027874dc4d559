import type { Device } from "../device/device.ts";
import { variantName } from "../device/variant.ts";
import { openGpu, summarizeAdapter } from "../device/webgpu/adapter.ts";
import { ChoraleError } from "../errors.ts";
import { applyTuning, type Tuning } from "../kernels/choose-variant.ts";
import type { Cache } from "../storage/cache.ts";
import { runTrials } from "./trial/run-trials.ts";

const keyOf = (adapter: GPUAdapter): string[] => ["kernels", summarizeAdapter(adapter).name];

export async function knownTuning(adapter: GPUAdapter, cache?: Cache): Promise<Tuning | undefined> {
  return cache?.getJson<Tuning>(...keyOf(adapter));
}

/** Checks and times the kernels on a device that is open, and remembers the result. */
export async function tune(device: Device, adapter: GPUAdapter, cache?: Cache): Promise<Tuning> {
  const tuning = await runTrials(device);
  await cache?.setJson(keyOf(adapter), tuning);
  return tuning;
}

/**
 * Opens the device with the kernels that are fastest on it, timed once and remembered. `pinned`
 * lists variants with commas, and the first that the device offers is taken untimed.
 */
export async function prepareDevice(
  adapter: GPUAdapter,
  cache?: Cache,
  pinned?: string,
): Promise<Device> {
  const device = await openGpu(adapter);
  if (pinned) {
    if (pinned.split(",").some((name) => device.switchVariant(name))) return device;
    const offered = device.variants.map(variantName).join(", ");
    throw new ChoraleError(
      `This device cannot run the kernels "${pinned}". Choose from: ${offered}.`,
    );
  }
  const known = await knownTuning(adapter, cache);
  if (!known || !applyTuning(device, known)) await tune(device, adapter, cache);
  return device;
}
