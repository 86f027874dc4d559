import type { GpuBuffer } from "../gpu/pool.ts";
import { add } from "./add.ts";
import { rescale, splitByDropout } from "./dora.ts";
import { accumulateGradient, type Factors, factorsOf, project } from "./lora.ts";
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

/** A frozen layer, through the adapter of each row's segment. */
export function linear(pass: Pass, input: Tensor, layer: Linear): Tensor {
  const { name, weight, bias } = layer;
  const { adapters, dropoutRate } = pass.options;
  const module = adapters?.modules.get(name);
  if (!adapters || !module?.dora) return fused(pass, input, layer, factorsOf(pass, name));

  // DoRA, as in PEFT: what dropout holds back goes through the frozen layer alone.
  const [kept, rest] = dropoutRate ? splitByDropout(pass, input, name) : [input];
  const adapted = fused(pass, kept, { name, weight }, factorsOf(pass, name, 0));
  const output = rescale(pass, adapted, adapters, module, weight);
  const frozen = rest
    ? fused(pass, rest, layer)
    : bias && repeatRow(pass, bias, input.rows, weight.rows);
  return frozen ? add(pass, output, frozen) : output;
}

/** y = x * W^T + b + s * (dropout(x) * A_k^T) * B_k^T */
function fused(pass: Pass, input: Tensor, { weight, bias }: Linear, factors?: Factors): Tensor {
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
