import type { Context } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/**
 * The window of each of a convolution's first `rows` results, so that a matmul can do the rest.
 * It serves frozen encoders, and has no backward step.
 */
export function unfoldRows(
  { device, arena }: Context,
  input: Tensor,
  { rows, taps, stride }: { rows: number; taps: number; stride: number },
): Tensor {
  const output = arena.tensor("unfolded rows", rows, input.columns * taps);
  device.run({
    shader: "unfold_rows",
    buffers: { input: input.buffer, output: output.buffer },
    params: { rows, input_rows: input.rows, channels: input.columns, taps, stride },
    threads: rows * 4 * quadsIn(output.columns),
  });
  return output;
}
