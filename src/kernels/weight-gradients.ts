/** The gradients of weights that are trained whole. Each adds to its buffer, if there is one. */
import type { DeviceBuffer } from "../device/pool.ts";
import { tileDefines } from "./cpu-tile.ts";
import { runOverRows } from "./row-reduce.ts";
import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** For y = x * W^T. */
export function addMatrixGradient(
  { device }: BatchContext,
  gradient: DeviceBuffer | undefined,
  upstream: Tensor,
  input: Tensor,
): void {
  if (!gradient) return;
  const [{ rows, columns: outputs }, inputs] = [upstream, input.columns];
  const defines = { HEIGHT: 128, ...tileDefines(device.variant) };
  const plan =
    device.variant.shape === "cpu"
      ? {
          shader: "weight_gradient_cpu",
          defines,
          threads: Math.ceil(outputs / defines.HEIGHT) * Math.ceil(inputs / 32),
        }
      : {
          shader: "weight_gradient",
          threads: 64 * Math.ceil(outputs / 64) * Math.ceil(inputs / 64),
        };
  device.run({
    ...plan,
    buffers: { upstream: upstream.buffer, input: input.buffer, gradient },
    params: { rows, outputs, inputs },
    work: { family: "matmul", flops: 2 * rows * outputs * inputs },
  });
}

/** Where the value for column c lies in a row: at `first + c * step`. */
interface Spacing {
  first?: number;
  step?: number;
}

export interface ColumnSums extends Spacing {
  /** Rows are cut into stretches of this many columns, which all add to the same values. */
  width?: number;
  /** Multiplies the values first. With `lag`, it is read that many rows up, within the segment. */
  times?: Spacing & { tensor: Tensor; lag?: number };
}

export function addColumnSums(
  { device, batch }: BatchContext,
  gradient: DeviceBuffer | undefined,
  upstream: Tensor,
  { width = upstream.columns, first = 0, step = 1, times }: ColumnSums = {},
): void {
  if (!gradient) return;
  const stretches = upstream.columns / width;
  const strideOf = ({ columns }: Tensor): number => (4 * quadsIn(columns)) / stretches;
  runOverRows(device, width, {
    shader: "column_sums",
    defines: { PRODUCT: !!times },
    buffers: {
      left: upstream.buffer,
      right: times?.tensor.buffer,
      batch: batch.buffer,
      output: gradient,
    },
    params: {
      rows: upstream.rows * stretches,
      columns: width,
      stride: strideOf(upstream),
      first,
      step,
      right_stride: strideOf(times?.tensor ?? upstream),
      right_first: times?.first ?? 0,
      right_step: times?.step ?? 1,
      lag: times?.lag ?? 0,
    },
  });
}
