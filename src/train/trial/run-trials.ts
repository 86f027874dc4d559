import type { Device } from "../../device/device.ts";
import { chooseVariant, type Tuning } from "../../kernels/choose-variant.ts";
import { kernelCheck } from "./check-kernels.ts";
import { loadTrialLayer, type TrialLayer, trialWeights } from "./layer.ts";
import { TIMED_WIDTH, timeKernels } from "./time-kernels.ts";

/** Checks and times the device's variants on the trial layer, and leaves it with the best. */
export async function runTrials(device: Device): Promise<Tuning> {
  // Loading runs kernels, so it waits until a variant has passed the check.
  let layer: TrialLayer | undefined;
  try {
    return await chooseVariant(device, {
      check: kernelCheck(device),
      async time(family) {
        layer ??= await loadTrialLayer(device, trialWeights(TIMED_WIDTH));
        return timeKernels(device, layer, family);
      },
    });
  } finally {
    layer?.dispose();
    device.pool.trim();
  }
}
