import type { GpuBuffer } from "../gpu/pool.ts";
import type { Pass } from "./pass.ts";
import { runOverRows } from "./row-reduce.ts";
import type { Tensor } from "./tensor.ts";

export function rmsNorm(pass: Pass, input: Tensor, weight: GpuBuffer, epsilon: number): Tensor {
  function run({ gpu, arena }: Pass, { rows, columns, buffer }: Tensor, upstream?: Tensor): Tensor {
    const output = arena.tensor("rms norm", rows, columns);
    runOverRows(gpu, rows, {
      shader: "rms_norm",
      defines: { BACKWARD: !!upstream },
      buffers: { input: buffer, weight, upstream: upstream?.buffer, output: output.buffer },
      params: { rows, columns, epsilon },
    });
    return output;
  }
  return pass.record(run(pass, input), {
    inputs: [input],
    saved: [input],
    backward: ({ pass, upstream, saved: [x], gradients }) =>
      gradients.add(input, run(pass, x, upstream)),
  });
}
