import { rotate } from "../kernels/rope.ts";
import type { Tensor } from "../kernels/tensor.ts";
import type { Pass } from "./pass.ts";

export interface Rotation {
  headSize: number;
  /** The angle by which each pair turns from one position to the next. The rest of a head stays. */
  frequencies: Float32Array;
  /** Multiplies the pairs that turn. */
  gain?: number;
  /** Other frequencies, for segments of `from` rows or more. */
  long?: { from: number; frequencies: Float32Array };
}

/** Turns the queries, and the keys if they are given. */
export function rope(pass: Pass, inputs: Tensor[], rotation: Rotation): readonly Tensor[] {
  const { headSize, frequencies, long } = rotation;
  const positions = pass.batch.longestSegment;
  const sets = long ? 2 : 1;
  const { cache } = pass.options;
  // `from` allows for a last token that is only a label, which decoding does not have.
  const longFrom = long ? long.from + (cache ? 1 : 0) : 0;
  if (cache && long) cache.staleAt = longFrom;
  const angles = pass.arena.constant(rotation, "rope angles", 8 * sets * frequencies.length, () =>
    angleTable(rotation, positions),
  );
  const table = { angles, headSize, pairs: frequencies.length, sets, longFrom };
  return pass.recordAll(rotate(pass, inputs, table, 1), {
    inputs,
    backward({ pass, upstreams, gradients }) {
      for (const [at, each] of rotate(pass, upstreams, table, -1).entries())
        gradients.add(inputs[at], each);
    },
  });
}

/** Decoding asks for one more position each time, so the tables are kept and grow by doubling. */
const angleTables = new WeakMap<Rotation, Float32Array>();

/** Built on the CPU: WGSL promises only 11 bits of sin and cos. Angles are f32, as in PyTorch. */
function angleTable(rotation: Rotation, positions: number): Float32Array {
  const { frequencies, long, gain = 1 } = rotation;
  const sets = long ? [frequencies, long.frequencies] : [frequencies];
  const length = 2 * sets.length * positions * frequencies.length;
  const known = angleTables.get(rotation);
  if (known && known.length >= length) return known.subarray(0, length);
  const table = new Float32Array(2 * length);
  for (let [position, at] = [0, 0]; at < table.length; position++) {
    for (const set of sets) {
      for (const frequency of set) {
        const angle = Math.fround(position * frequency);
        table[at++] = gain * Math.cos(angle);
        table[at++] = gain * Math.sin(angle);
      }
    }
  }
  angleTables.set(rotation, table);
  return table.subarray(0, length);
}
