import type { Device } from "../../device/device.ts";
import { openGpu, requestAdapter } from "../../device/webgpu/adapter.ts";
import { ChoraleError } from "../../errors.ts";
import { applyTuning, type Tuning } from "../../kernels/choose-variant.ts";
import type { Cache } from "../../storage/cache.ts";
import { knownTuning, tune } from "../../train/prepare-device.ts";

let tuning: Promise<Tuning> | undefined;
/** It holds no memory, only its compiled kernels, which would take seconds to make again. */
let spare: Device | undefined;

/** A new one each time: an adapter gives only one device. */
async function findAdapter(): Promise<GPUAdapter> {
  const adapter = navigator.gpu && (await requestAdapter(navigator.gpu));
  if (adapter) return adapter;
  throw new ChoraleError("The browser gave no GPU. Restart the browser and try again.");
}

/** Two timings at once would spoil each other, so all callers share one. */
export function deviceTuning(cache: Cache): Promise<Tuning> {
  tuning ??= measure(cache).catch((error) => {
    tuning = undefined;
    throw error;
  });
  return tuning;
}

async function measure(cache: Cache): Promise<Tuning> {
  const adapter = await findAdapter();
  const known = await knownTuning(adapter, cache);
  if (known) return known;
  const device = await openGpu(adapter);
  return tune(device, adapter, cache).finally(() => returnDevice(device));
}

/** The caller has it alone, and then returns or destroys it. */
export async function openDevice(cache: Cache): Promise<Device> {
  const known = await deviceTuning(cache);
  const kept = spare;
  spare = undefined;
  const isSound = await kept?.finish().then(
    () => true,
    () => kept.destroy(),
  );
  const device = kept && isSound ? kept : await openGpu(await findAdapter());
  applyTuning(device, known);
  return device;
}

export function returnDevice(device: Device): void {
  device.pool.trim();
  if (spare || device.pool.allocatedBytes > 0) device.destroy();
  else spare = device;
}
