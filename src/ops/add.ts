import { addRows } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import type { Pass } from "./pass.ts";

export function add(pass: Pass, left: Tensor, right: Tensor): Tensor {
  return pass.record(addRows(pass, left, right), {
    inputs: [left, right],
    backward({ upstream, gradients }) {
      gradients.add(left, upstream);
      gradients.add(right, upstream);
    },
  });
}
