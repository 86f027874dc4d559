import type { Device, Dispatch } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import { laneDefines, runOverRows } from "./row-reduce.ts";

export const BETA1 = 0.9;
export const BETA2 = 0.999;
export const PARTIAL_SUMS = 4096;
/** A `Block` of shaders/adamw_8bit.wgsl. */
export const BLOCK_VALUES = 256;
export const BLOCK_BYTES = 2 * (4 + BLOCK_VALUES);

/** Of all the gradients together. `partialSums` holds zeros, before and after. */
export function squareNorm(
  device: Device,
  pages: readonly DeviceBuffer[],
  partialSums: DeviceBuffer,
  squaredNorm: DeviceBuffer,
): void {
  const shared = { partial_sums: partialSums, squared_norm: squaredNorm };
  for (const gradients of pages) {
    const quads = gradients.bytes / 16;
    device.run({
      shader: "gradient_norm",
      defines: { ...laneDefines(device), TOTAL: false },
      buffers: { ...shared, gradients },
      params: { quads, partial_count: PARTIAL_SUMS },
      threads: Math.min(quads, PARTIAL_SUMS),
    });
  }
  device.run({
    shader: "gradient_norm",
    defines: { ...laneDefines(device), TOTAL: true },
    buffers: shared,
    params: { quads: 0, partial_count: PARTIAL_SUMS },
    threads: 1,
  });
}

/** shaders/lib/adamw_update.wgsl has the operands. The moments are 8-bit if there are `blocks`. */
export function runAdamW(
  device: Device,
  buffers: Dispatch["buffers"],
  params: Readonly<Record<string, number>>,
): void {
  const dispatch = { defines: { BETA1, BETA2 }, buffers, params };
  if (params.blocks) runOverRows(device, params.blocks, { ...dispatch, shader: "adamw_8bit" });
  else device.run({ ...dispatch, shader: "adamw", threads: params.copies * params.quads });
}
