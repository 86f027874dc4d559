import type { DeviceBuffer } from "../device/pool.ts";
import { bufferList } from "./parts.ts";
import type { BatchContext } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

interface AngleTable {
  /** For each position, set and pair: the cosine and the sine. */
  angles: DeviceBuffer;
  headSize: number;
  /** How many pairs of a head turn. */
  pairs: number;
  sets: number;
  /** With two sets, segments of this many rows or more take the second. */
  longFrom: number;
}

export function rotate(
  { device, arena, batch }: BatchContext,
  sources: Tensor[],
  { angles, headSize, pairs, sets, longFrom }: AngleTable,
  direction: 1 | -1,
): Tensor[] {
  const [{ rows }] = sources;
  const outputs = sources.map(({ columns }) => arena.tensor("rotated", rows, columns));
  device.run({
    shader: "rope",
    defines: { INPUTS: sources.length },
    buffers: {
      batch: batch.buffer,
      angles,
      input: bufferList(sources),
      output: bufferList(outputs),
    },
    params: {
      rows,
      heads: sources.map(({ columns }) => columns / headSize),
      head_pairs: headSize / 2,
      half: pairs,
      direction,
      long_from: longFrom,
      sets,
    },
    threads: (rows * headSize) / 2,
  });
  return outputs;
}
