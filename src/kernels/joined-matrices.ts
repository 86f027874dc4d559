/**
 * Matrices that multiply the same input, moved into one buffer. One kernel can then read all of
 * them through a single binding, and each still serves by itself.
 */
import type { Device } from "../device/device.ts";
import {
  alignedBytes,
  DEFAULT_BINDING_LIMIT,
  type DeviceBuffer,
  partOf,
  wholeOf,
} from "../device/pool.ts";
import { sum } from "../numbers.ts";
import { type Matrix, matrixDefines, releaseMatrix } from "./matrix.ts";

/** Uses them up. Those that differ in format, or are too large together, come back as they are. */
export function joinMatrices(device: Device, label: string, matrices: readonly Matrix[]): Matrix[] {
  const formats = new Set(matrices.map((matrix) => JSON.stringify(matrixDefines(matrix))));
  const pieces = matrices.flatMap(({ buffers }) => Object.values(buffers));
  const bytes = sum(pieces.map((piece) => alignedBytes(piece.bytes)));
  if (formats.size > 1 || bytes > DEFAULT_BINDING_LIMIT) return [...matrices];

  const whole = device.allocate(label, bytes, "lasting");
  let [end, holders] = [0, pieces.length];
  function release(): void {
    if (--holders === 0) whole.release();
  }
  function moved(piece: DeviceBuffer): DeviceBuffer {
    const offset = end;
    end += alignedBytes(piece.bytes);
    device.copy(piece, whole, offset);
    return partOf(whole, offset, piece.bytes, release);
  }
  return matrices.map((matrix) => {
    const entries = Object.entries(matrix.buffers).map(([name, piece]) => [name, moved(piece)]);
    releaseMatrix(matrix);
    return { ...matrix, buffers: Object.fromEntries(entries) };
  });
}

export const jointBuffer = (matrices: readonly Matrix[]): DeviceBuffer | undefined =>
  wholeOf(matrices.map(({ buffers }) => buffers.weights));

export function areJoined(matrices: readonly Matrix[]): boolean {
  return !!jointBuffer(matrices);
}

/** For shaders/lib/weights.wgsl with JOINED: the word at which each matrix's piece starts. */
export function startsOf(matrices: readonly Matrix[], piece: keyof Matrix["buffers"]): number[] {
  return matrices.map(({ buffers }) => (buffers[piece]?.offset ?? 0) / 4);
}
