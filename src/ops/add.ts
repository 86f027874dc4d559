import type { Pass } from "./pass.ts";
import { addRows } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

export function add(pass: Pass, left: Tensor, right: Tensor): Tensor {
  return pass.record(addRows(pass, left, right), {
    inputs: [left, right],
    backward({ upstream, gradients }) {
      gradients.add(left, upstream);
      gradients.add(right, upstream);
    },
  });
}
