import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";

/** An f32 matrix on the device. Each row is padded with zeros to whole quads (vec4f). */
export interface Tensor {
  readonly buffer: DeviceBuffer;
  readonly rows: number;
  readonly columns: number;
  /** Set when an adapter lies upstream of it. */
  needsGradient: boolean;
}

export function buffersOf(tensors: Record<string, Tensor>): Record<string, DeviceBuffer> {
  return Object.fromEntries(Object.entries(tensors).map(([name, { buffer }]) => [name, buffer]));
}

export function quadsIn(columns: number): number {
  return Math.ceil(columns / 4);
}

export function padRows(values: Float32Array, columns: number): Float32Array {
  return restride(values, columns, 4 * quadsIn(columns));
}

export function unpadRows(values: Float32Array, columns: number): Float32Array<ArrayBuffer> {
  return restride(values, 4 * quadsIn(columns), columns);
}

function restride(values: Float32Array, from: number, to: number): Float32Array<ArrayBuffer> {
  const rows = values.length / from;
  const result = new Float32Array(rows * to);
  for (let row = 0; row < rows; row++) {
    result.set(values.subarray(row * from, row * from + Math.min(from, to)), row * to);
  }
  return result;
}

export function transpose<T extends Float32Array | Uint32Array | Uint16Array>(
  values: T,
  columns: number,
): T {
  const rows = values.length / columns;
  const result = values.slice() as T;
  for (let row = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) {
      result[column * rows + row] = values[row * columns + column];
    }
  }
  return result;
}

export async function readTensor(device: Device, tensor: Tensor): Promise<Float32Array> {
  const bytes = await device.read(tensor.buffer, tensor.rows * quadsIn(tensor.columns) * 16);
  return unpadRows(new Float32Array(bytes), tensor.columns);
}
