import type { DeviceBuffer } from "../device/pool.ts";
import { areJoined } from "../kernels/joined-matrices.ts";
import { accumulateGradient, project } from "../kernels/lora.ts";
import { matmul } from "../kernels/matmul.ts";
import type { Matrix } from "../kernels/matrix.ts";
import { repeatRow } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { addColumnSums, addMatrixGradient } from "../kernels/weight-gradients.ts";
import { add } from "./add.ts";
import { rescale, splitByDropout } from "./dora.ts";
import { type Factors, factorsOf } from "./factors.ts";
import type { Pass } from "./pass.ts";
import { trainedVector, trainedWeight } from "./trained.ts";

export interface Linear {
  /** The module's name in the checkpoint, which is also its name among the adapters. */
  name: string;
  weight: Matrix;
  bias?: DeviceBuffer;
  /** Set when the layer is trained whole. */
  gradients?: { weight?: DeviceBuffer; bias?: DeviceBuffer };
}

function asTrained(pass: Pass, layer: Linear): Linear {
  const trained = trainedWeight(pass, `${layer.name}.weight`);
  const bias = trainedVector(pass, `${layer.name}.bias`, layer.bias);
  if (!trained && bias.values === layer.bias) return layer;
  const gradients = { weight: trained?.gradient, bias: bias.gradient };
  return { ...layer, weight: trained?.matrix ?? layer.weight, bias: bias.values, gradients };
}

/** A frozen layer, through the adapter of each row's segment. */
export function linear(pass: Pass, input: Tensor, given: Linear): Tensor {
  const layer = asTrained(pass, given);
  const { name, weight, bias } = layer;
  const { adapters, dropoutRate } = pass.options;
  const module = adapters?.modules.get(name);
  if (!adapters || !module?.dora) return single(pass, input, layer, factorsOf(pass, name));

  // DoRA, as in PEFT: what dropout holds back goes through the frozen layer alone.
  const [kept, rest] = dropoutRate ? splitByDropout(pass, input, name) : [input];
  const adapted = single(pass, kept, { name, weight }, factorsOf(pass, name, 0));
  const output = rescale(pass, adapted, adapters, module, weight);
  const frozen = rest
    ? single(pass, rest, layer)
    : bias && repeatRow(pass, bias, input.rows, weight.rows);
  return frozen ? add(pass, output, frozen) : output;
}

/** Layers that read the same input. Where they are alike, each kernel serves them all at once. */
export function linears(pass: Pass, input: Tensor, layers: readonly Linear[]): readonly Tensor[] {
  const modules = layers.map(({ name }) => pass.options.adapters?.modules.get(name));
  const runAsOne =
    layers.every((layer) => asTrained(pass, layer) === layer) &&
    areJoined(layers.map(({ weight }) => weight)) &&
    layers.every(({ bias }) => !bias === !layers[0].bias) &&
    modules.every((module) => module?.page === modules[0]?.page && !module?.dora);
  if (!runAsOne) return layers.map((layer) => pass.arena.scoped(() => linear(pass, input, layer)));
  return fused(
    pass,
    input,
    layers,
    layers.flatMap(({ name }) => factorsOf(pass, name) ?? []),
  );
}

function single(pass: Pass, input: Tensor, layer: Linear, factors?: Factors): Tensor {
  return fused(pass, input, [layer], factors ? [factors] : [])[0];
}

/** y = x * W^T + b + s * (dropout(x) * A_k^T) * B_k^T. All the layers have `factors`, or none. */
function fused(
  pass: Pass,
  input: Tensor,
  layers: readonly Linear[],
  factors: readonly Factors[],
): readonly Tensor[] {
  const weights = layers.map(({ weight }) => weight);
  const [a, b] = [factors.map((each) => each.a), factors.map((each) => each.b)];
  const lora = a.length > 0 ? { lowRank: project(pass, [input], a), factors: b } : undefined;
  const biases = layers.flatMap(({ bias, weight }) =>
    bias ? repeatRow(pass, bias, input.rows, weight.rows) : [],
  );
  const into = biases.length > 0 ? biases : undefined;
  const [{ gradients: whole }] = layers;
  const outputs = pass.recordAll(matmul(pass, [input], weights, { lora, into }), {
    inputs: [input],
    trainable: !!(lora || whole),
    // The frozen weight needs no gradient, so without an adapter nothing is kept.
    saved: lora ? [input, lora.lowRank] : whole ? [input] : [],
    backward({ pass, upstreams, saved: [x, lowRank], gradients }) {
      const back = lora && { lowRank: project(pass, upstreams, b), factors: a };
      if (back) {
        accumulateGradient(pass, back.lowRank, [x], a);
        accumulateGradient(pass, lowRank, upstreams, b);
      }
      addMatrixGradient(pass, whole?.weight, upstreams[0], x);
      addColumnSums(pass, whole?.bias, upstreams[0]);
      if (!input.needsGradient) return;
      const earlier = gradients.writable(input);
      const options = { backward: true, lora: back, into: earlier && [earlier] };
      const [gradient] = matmul(pass, upstreams, weights, options);
      if (!earlier) gradients.add(input, gradient);
    },
  });
  if (lora) pass.arena.discard(lora.lowRank);
  return outputs;
}
