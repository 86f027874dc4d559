import type { Pass } from "./pass.ts";
import type { Tensor } from "./tensor.ts";

export interface Rotation {
  headSize: number;
  /** The angle by which each pair turns from one position to the next. The rest of a head stays. */
  frequencies: Float32Array;
  /** Multiplies the pairs that turn. */
  gain?: number;
  /** Other frequencies, for segments of `from` rows or more. */
  long?: { from: number; frequencies: Float32Array };
}

export function rope(pass: Pass, input: Tensor, rotation: Rotation): Tensor {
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

  function rotate({ gpu, arena, batch }: Pass, source: Tensor, direction: 1 | -1): Tensor {
    const { rows, columns } = source;
    const output = arena.tensor("rotated", rows, columns);
    gpu.run({
      shader: "rope",
      buffers: { batch: batch.buffer, input: source.buffer, angles, output: output.buffer },
      params: {
        rows,
        heads: columns / headSize,
        head_pairs: headSize / 2,
        half: frequencies.length,
        direction,
        long_from: longFrom,
        sets,
      },
      threads: (rows * headSize) / 2,
    });
    return output;
  }
  return pass.record(rotate(pass, input, 1), {
    inputs: [input],
    backward: ({ pass, upstream, gradients }) => gradients.add(input, rotate(pass, upstream, -1)),
  });
}

/** Built on the CPU: WGSL promises only 11 bits of sin and cos. Angles are f32, as in PyTorch. */
function angleTable({ frequencies, long, gain = 1 }: Rotation, positions: number): Float32Array {
  const sets = long ? [frequencies, long.frequencies] : [frequencies];
  const table = new Float32Array(2 * sets.length * positions * frequencies.length);
  let at = 0;
  for (let position = 0; position < positions; position++) {
    for (const set of sets) {
      for (const frequency of set) {
        const angle = Math.fround(position * frequency);
        table[at++] = gain * Math.cos(angle);
        table[at++] = gain * Math.sin(angle);
      }
    }
  }
  return table;
}
