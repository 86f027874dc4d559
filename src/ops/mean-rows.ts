import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { linearMap } from "./linear-map.ts";
import type { Pass } from "./pass.ts";

/** Mean pooling: each segment's first row becomes the mean of its rows, and the others zero. */
export function meanRows(pass: Pass, input: Tensor): Tensor {
  function run(
    { device, arena, batch }: Pass,
    { rows, columns, buffer }: Tensor,
    backward: boolean,
  ): Tensor {
    const output = arena.tensor("mean rows", rows, columns);
    const quads = quadsIn(columns);
    device.run({
      shader: "mean_rows",
      defines: { BACKWARD: backward },
      buffers: { batch: batch.buffer, input: buffer, output: output.buffer },
      params: { rows, quads },
      threads: rows * quads,
    });
    return output;
  }
  return linearMap(pass, input, run);
}
