/** One dispatch can serve several modules that read the same activations: shaders/lib/parts.wgsl. */
import type { DeviceBuffer } from "../device/pool.ts";
import type { Tensor } from "./tensor.ts";

/** With a binding for each part's activations, this many fill WebGPU's default of eight. */
export const MOST_PARTS = 3;

export const bufferList = (tensors: readonly Tensor[]): DeviceBuffer[] =>
  tensors.map(({ buffer }) => buffer);

/** How many strips of `size` columns cover these widths, when each starts a new one. */
export function stripCount(widths: readonly number[], size: number): number {
  return widths.reduce((count, width) => count + Math.ceil(width / size), 0);
}
