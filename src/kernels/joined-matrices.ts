/**
 * Matrices that multiply the same input, moved into one buffer. One kernel can then read all of
 * them through a single binding, and each still serves by itself.
 */
import type { Device } from "../device/device.ts";
import { DEFAULT_BINDING_LIMIT, type DeviceBuffer, PART_ALIGNMENT } from "../device/pool.ts";
import { sum } from "../numbers.ts";
import { type Matrix, matrixDefines, releaseMatrix } from "./matrix.ts";
import { numbered } from "./parts.ts";

const roomFor = ({ bytes }: DeviceBuffer): number =>
  Math.ceil(bytes / PART_ALIGNMENT) * PART_ALIGNMENT;

/** Uses them up. Those that differ in format, or are too large together, come back as they are. */
export function joinMatrices(device: Device, label: string, matrices: readonly Matrix[]): Matrix[] {
  const formats = new Set(matrices.map((matrix) => JSON.stringify(matrixDefines(matrix))));
  const pieces = matrices.flatMap(({ buffers }) => Object.values(buffers));
  const bytes = sum(pieces.map(roomFor));
  if (formats.size > 1 || bytes > DEFAULT_BINDING_LIMIT) return [...matrices];

  const whole = device.allocate(label, bytes, "lasting");
  let [end, holders] = [0, pieces.length];
  function release(): void {
    if (--holders === 0) whole.release();
  }
  function moved(piece: DeviceBuffer): DeviceBuffer {
    const offset = end;
    end += roomFor(piece);
    device.copy(piece, whole, offset);
    return { raw: whole.raw, offset, bytes: piece.bytes, release };
  }
  return matrices.map((matrix) => {
    const entries = Object.entries(matrix.buffers).map(([name, piece]) => [name, moved(piece)]);
    releaseMatrix(matrix);
    return { ...matrix, buffers: Object.fromEntries(entries) };
  });
}

export function areJoined(matrices: readonly Matrix[]): boolean {
  return new Set(matrices.map(({ buffers }) => buffers.weights.raw)).size === 1;
}

/** What shaders/lib/weights.wgsl takes with JOINED. */
export function joinedOperands(matrices: readonly Matrix[]) {
  const { raw } = matrices[0].buffers.weights;
  const wordOf = (piece?: DeviceBuffer): number => (piece?.offset ?? 0) / 4;
  const starts = matrices.map(({ buffers }) => ({
    weights_start: wordOf(buffers.weights),
    absmax_start: wordOf(buffers.absmax),
    tables_start: wordOf(buffers.tables),
  }));
  const weights: DeviceBuffer = { raw, bytes: raw.size, release() {} };
  return { buffers: { weights }, params: numbered(starts) };
}
