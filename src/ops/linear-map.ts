import type { Tensor } from "../kernels/tensor.ts";
import type { Pass } from "./pass.ts";

/** Records an op that is linear in its one input and has no trained weight, and so saves nothing. */
export function linearMap(
  pass: Pass,
  input: Tensor,
  run: (pass: Pass, source: Tensor, backward: boolean) => Tensor,
): Tensor {
  return pass.record(run(pass, input, false), {
    inputs: [input],
    backward: ({ pass, upstream, gradients }) => gradients.add(input, run(pass, upstream, true)),
  });
}
