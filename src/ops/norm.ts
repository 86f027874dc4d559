import { type NormSettings, runNorm } from "../kernels/norm.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { addColumnSums } from "../kernels/weight-gradients.ts";
import type { Pass } from "./pass.ts";
import { trainedVector } from "./trained.ts";

export interface Norm extends NormSettings {
  /** The module's, by which a run may train it. */
  name?: string;
}

export function norm(pass: Pass, input: Tensor, given: Norm): Tensor {
  const { name, epsilon, weightOffset, centered = !!given.bias, width = input.columns } = given;
  const weight = trainedVector(pass, `${name}.weight`, given.weight);
  const bias = trainedVector(pass, `${name}.bias`, given.bias);
  const settings = {
    weight: weight.values,
    bias: bias.values,
    epsilon,
    weightOffset,
    centered,
    width,
  };
  return pass.record(runNorm(pass, settings, input), {
    inputs: [input],
    trainable: !!(weight.gradient || bias.gradient),
    saved: [input],
    backward({ pass, upstream, saved: [x], gradients }) {
      if (weight.gradient) {
        const tensor = runNorm(pass, { epsilon, centered, width, weightOffset: 1 }, x);
        addColumnSums(pass, weight.gradient, upstream, { width, times: { tensor } });
      }
      addColumnSums(pass, bias.gradient, upstream, { width });
      gradients.update(input, (earlier) => runNorm(pass, settings, x, upstream, earlier));
    },
  });
}
