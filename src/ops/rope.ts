import type { GpuBuffer } from "../gpu/pool.ts";
import type { Pass } from "./pass.ts";
import type { Tensor } from "./tensor.ts";

export interface Rotation {
  angles: GpuBuffer;
  /** Pairs in a head. Must be even. */
  half: number;
}

/** Built on the CPU: WGSL promises only 11 bits of sin and cos. Angles are f32, as in PyTorch. */
export function rotationFor({ arena, batch }: Pass, frequencies: Float32Array): Rotation {
  const half = frequencies.length;
  const table = new Float32Array(2 * half * batch.longestSegment);
  for (let index = 0; 2 * index < table.length; index++) {
    const angle = Math.fround(Math.floor(index / half) * frequencies[index % half]);
    table[2 * index] = Math.cos(angle);
    table[2 * index + 1] = Math.sin(angle);
  }
  return { angles: arena.upload("rope angles", table), half };
}

export function rope(pass: Pass, input: Tensor, { angles, half }: Rotation): Tensor {
  function rotate({ gpu, arena, batch }: Pass, source: Tensor, direction: 1 | -1): Tensor {
    const { rows, columns } = source;
    const output = arena.tensor("rotated", rows, columns);
    gpu.run({
      shader: "rope",
      buffers: { batch: batch.buffer, input: source.buffer, angles, output: output.buffer },
      params: { rows, heads: columns / (2 * half), half, direction },
      threads: (rows * columns) / 4,
    });
    return output;
  }
  return pass.record(rotate(pass, input, 1), {
    inputs: [input],
    backward: ({ pass, upstream, gradients }) => gradients.add(input, rotate(pass, upstream, -1)),
  });
}
