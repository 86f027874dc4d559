import { runScale, type Scaling } from "../kernels/scale.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { linearMap } from "./linear-map.ts";
import type { Pass } from "./pass.ts";

export function scale(pass: Pass, input: Tensor, scaling: Scaling): Tensor {
  return linearMap(pass, input, (pass, x) => runScale(pass, x, scaling));
}
