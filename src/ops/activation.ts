import { type Activation, runActivation } from "../kernels/activation.ts";
import { gatherListed } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import type { Pass } from "./pass.ts";

/** f(input), or f(input) * up: with `silu`, that is SwiGLU. */
export function activate(pass: Pass, kind: Activation, input: Tensor, up?: Tensor): Tensor {
  // By itself it would fill the padding of each row, which must stay zero.
  if (kind === "sigmoid" && !up) throw new Error("A sigmoid only serves as a gate.");
  const inputs = up ? [input, up] : [input];
  return pass.record(runActivation(pass, kind, inputs)[0], {
    inputs,
    saved: inputs,
    backward({ pass, upstream, saved, gradients }) {
      // These are a layer's widest tensors, so the gradient takes the place of the upstream one.
      const own = pass.arena.isShared(upstream) ? copyOf(pass, upstream) : upstream;
      for (const [index, gradient] of runActivation(pass, kind, saved, own).entries()) {
        gradients.add(inputs[index], gradient);
      }
    },
  });
}

function copyOf(pass: Pass, tensor: Tensor): Tensor {
  return gatherListed(pass, tensor, range(tensor.rows));
}
