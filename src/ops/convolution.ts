import type { DeviceBuffer } from "../device/pool.ts";
import { runConvolution } from "../kernels/convolution.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { addColumnSums } from "../kernels/weight-gradients.ts";
import { range } from "../numbers.ts";
import type { Pass } from "./pass.ts";
import { trainedVector } from "./trained.ts";

export interface Convolution {
  /** The module's, which also tells its decoding state from the others'. */
  name: string;
  /** [channels, taps], the last tap being the row's own. */
  weight: DeviceBuffer;
  taps: number;
  bias?: DeviceBuffer;
}

/** A causal convolution of each channel by itself. Their number is a multiple of 4. */
export function convolve(pass: Pass, input: Tensor, layer: Convolution): Tensor {
  const { name, taps } = layer;
  const { values: weight, gradient } = trainedVector(pass, `${name}.weight`, layer.weight);
  const { values: bias, gradient: biasGradient } = trainedVector(pass, `${name}.bias`, layer.bias);
  const cached = pass.options.cache?.states.buffersFor(name, (taps - 1) * input.columns);
  const operands = { weight, bias, taps, cached };
  return pass.record(runConvolution(pass, input, operands, false), {
    inputs: [input],
    trainable: !!(gradient || biasGradient),
    saved: gradient ? [input] : [],
    backward({ pass, upstream, saved: [tensor], gradients }) {
      for (const lag of range(gradient ? taps : 0)) {
        addColumnSums(pass, gradient, upstream, {
          first: taps - 1 - lag,
          step: taps,
          times: { tensor, lag },
        });
      }
      addColumnSums(pass, biasGradient, upstream);
      gradients.add(input, runConvolution(pass, upstream, operands, true));
    },
  });
}
