/** One dispatch can serve several modules that read the same activations: shaders/lib/parts.wgsl. */
import type { Tensor } from "./tensor.ts";

/** With a binding for each part's activations, this many fill WebGPU's default of eight. */
export const MOST_PARTS = 3;

/** Each part's fields, with its index after their names. */
export function numbered<T>(parts: readonly Readonly<Record<string, T>>[]): Record<string, T> {
  return Object.fromEntries(
    parts.flatMap((fields, index) =>
      Object.entries(fields).map(([name, value]) => [name + index, value]),
    ),
  );
}

export function numberedBuffers(name: string, tensors: readonly Tensor[]) {
  return numbered(tensors.map(({ buffer }) => ({ [name]: buffer })));
}

/** How many strips of `size` columns cover these widths, when each starts a new one. */
export function stripCount(widths: readonly number[], size: number): number {
  return widths.reduce((count, width) => count + Math.ceil(width / size), 0);
}
