import type { GpuBuffer } from "../gpu/pool.ts";
import { accumulateGradient, factorsOf, project } from "./lora.ts";
import { matmul } from "./matmul.ts";
import type { Matrix } from "./matrix.ts";
import type { Pass } from "./pass.ts";
import { repeatRow } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

export interface Linear {
  /** The module's name in the checkpoint, which is also its name among the adapters. */
  name: string;
  weight: Matrix;
  bias?: GpuBuffer;
}

/** y = x * W^T + b + s * (dropout(x) * A_k^T) * B_k^T, with k the adapter of each row's segment. */
export function linear(pass: Pass, input: Tensor, { name, weight, bias }: Linear): Tensor {
  const factors = factorsOf(pass, name);
  const lora = factors && { lowRank: project(pass, input, factors.a), factor: factors.b };
  const biases = bias && repeatRow(pass, bias, input.rows, weight.rows);
  return pass.record(matmul(pass, input, weight, { lora, into: biases }), {
    inputs: [input],
    trainable: !!lora,
    // The frozen weight needs no gradient, so without an adapter nothing is kept.
    saved: lora ? [input, lora.lowRank] : [],
    backward({ pass, upstream, saved: [x, lowRank], gradients }) {
      const back = factors && { lowRank: project(pass, upstream, factors.b), factor: factors.a };
      if (factors && back) {
        accumulateGradient(pass, back.lowRank, x, factors.a);
        accumulateGradient(pass, lowRank, upstream, factors.b);
      }
      if (!input.needsGradient) return;
      const into = gradients.writable(input);
      const gradient = matmul(pass, upstream, weight, { backward: true, lora: back, into });
      if (!into) gradients.add(input, gradient);
    },
  });
}
