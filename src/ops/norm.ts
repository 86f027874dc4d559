import type { DeviceBuffer } from "../device/pool.ts";
import { runOverRows } from "../kernels/row-reduce.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { addColumnSums } from "../kernels/weight-gradients.ts";
import type { Pass } from "./pass.ts";
import { trainedVector } from "./trained.ts";

export interface Norm {
  /** The module's, by which a run may train it. */
  name?: string;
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

export function norm(pass: Pass, input: Tensor, given: Norm): Tensor {
  const { name, epsilon, centered = !!given.bias, width = input.columns } = given;
  const weight = trainedVector(pass, `${name}.weight`, given.weight);
  const bias = trainedVector(pass, `${name}.bias`, given.bias);
  const settings = { ...given, weight: weight.values, bias: bias.values, centered, width };
  return pass.record(run(pass, settings, input), {
    inputs: [input],
    trainable: !!(weight.gradient || bias.gradient),
    saved: [input],
    backward({ pass, upstream, saved: [x], gradients }) {
      if (weight.gradient) {
        const tensor = run(pass, { epsilon, centered, width, weightOffset: 1 }, x);
        addColumnSums(pass, weight.gradient, upstream, { width, times: { tensor } });
      }
      addColumnSums(pass, bias.gradient, upstream, { width });
      gradients.update(input, (earlier) => run(pass, settings, x, upstream, earlier));
    },
  });
}

function run(
  { device, arena }: Pass,
  {
    weight,
    bias,
    epsilon,
    centered,
    width,
    weightOffset = 0,
  }: Norm & { centered: boolean; width: number },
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
