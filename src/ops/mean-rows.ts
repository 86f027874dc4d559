import { runMeanRows } from "../kernels/mean-rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { linearMap } from "./linear-map.ts";
import type { Pass } from "./pass.ts";

/** Mean pooling: each segment's first row becomes the mean of its rows, and the others zero. */
export function meanRows(pass: Pass, input: Tensor): Tensor {
  return linearMap(pass, input, runMeanRows);
}
