/** For the tests of kernels, which run on both devices, and of WebGPU itself. */
import { describe } from "vitest";
import { variantName } from "../device/variant.ts";
import { openGpu, requestAdapter } from "../device/webgpu/adapter.ts";
import { cpu, guardDevice } from "./device.ts";
import { strict } from "./strict-device.ts";

/** Held to WebGPU's default limits. The caller destroys it. */
export async function newGpu() {
  const adapter = globalThis.window
    ? await requestAdapter(navigator.gpu)
    : await (await import("../../scripts/test-adapter.ts")).testAdapter();
  return openGpu(adapter, { defaultLimits: true });
}

export const gpu = strict(await newGpu());

/** Runs the tests in every variant of both devices, or in those that `wanted` picks. */
export function describeVariants(name, body, wanted = () => true) {
  for (const each of [gpu, cpu]) {
    for (const variant of each.variants.filter(wanted)) {
      describe(`${name} (${variantName(variant)})`, () => {
        guardDevice(each, variant);
        body(variant);
      });
    }
  }
}

/** Once on each device, for kernels that the extras do not change. */
export function describeDevices(name, body) {
  describeVariants(name, body, ({ subgroups, f16, large }) => !subgroups && !f16 && !large);
}

/** For kernels that reduce along rows, which only subgroups change. */
export const rowVariants = ({ f16, large }) => !f16 && !large;
