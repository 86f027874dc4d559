import type { DeviceBuffer } from "../device/pool.ts";
import { runOverRows } from "./row-reduce.ts";
import type { Context } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

export interface NormSettings {
  weight?: DeviceBuffer;
  epsilon: number;
  /** Layer normalisation subtracts the mean, and RMS normalisation does not. */
  centered?: boolean;
  bias?: DeviceBuffer;
  /** Added to the stored weight. With none stored, it is the weight. */
  weightOffset?: number;
  /** Normalise each stretch of this many columns, a multiple of 4, by itself. */
  width?: number;
}

/** With `upstream` it gives the gradient of `x`, added to `earlier`. */
export function runNorm(
  { device, arena }: Context,
  {
    weight,
    bias,
    epsilon,
    centered,
    width,
    weightOffset = 0,
  }: NormSettings & { centered: boolean; width: number },
  x: Tensor,
  upstream?: Tensor,
  earlier?: Tensor,
): Tensor {
  const output = arena.tensor("norm", x.rows, x.columns);
  const rows = (x.rows * x.columns) / width;
  runOverRows(device, rows, {
    shader: "norm",
    defines: {
      BACKWARD: !!upstream,
      WEIGHT: !!weight,
      CENTERED: centered,
      BIAS: !!bias && !upstream,
    },
    buffers: {
      input: x.buffer,
      weight,
      bias,
      upstream: upstream?.buffer,
      earlier: (earlier ?? x).buffer,
      output: output.buffer,
    },
    params: { rows, columns: width, epsilon, weight_offset: weightOffset, adds: earlier ? 1 : 0 },
  });
  return output;
}
