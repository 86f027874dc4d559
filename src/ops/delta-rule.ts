import type { DeviceBuffer } from "../device/pool.ts";
import {
  type DeltaHeads,
  deltaForward,
  deltaGates,
  deltaGradients,
} from "../kernels/delta-rule.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { addColumnSums } from "../kernels/weight-gradients.ts";
import type { Pass } from "./pass.ts";
import { trainedVector } from "./trained.ts";

export interface DeltaRule extends DeltaHeads {
  /** The module's, which also tells its decoding state from the others'. */
  name: string;
  /** transformers' `A_log` and `dt_bias`. */
  logRates: DeviceBuffer;
  decayBias: DeviceBuffer;
}

/** `inputs` are queries, keys, values, and for each head what sets its decay and its beta. */
export function deltaRule(pass: Pass, inputs: readonly Tensor[], layer: DeltaRule): Tensor {
  const { name, heads, keySize, valueSize } = layer;
  const [queries, keys, values, decayInput, betaInput] = inputs;
  const logRates = trainedVector(pass, `${name}.A_log`, layer.logRates);
  const decayBias = trainedVector(pass, `${name}.dt_bias`, layer.decayBias);
  const gates = deltaGates(pass, decayInput, betaInput, logRates.values, decayBias.values);
  const cached = pass.options.cache?.states.buffersFor(name, heads * keySize * valueSize);
  const { output, residuals } = deltaForward(pass, layer, [queries, keys, values, gates], cached);

  return pass.record(output, {
    inputs: [...inputs],
    trainable: !!logRates.gradient,
    saved: [queries, keys, gates, residuals],
    backward({ pass, upstream, saved, gradients }) {
      const found = deltaGradients(pass, layer, saved, upstream);
      for (const [at, gradient] of found.entries()) gradients.add(inputs[at], gradient);
      const [ofDecay, tensor] = [found[3], saved[2]];
      addColumnSums(pass, decayBias.gradient, ofDecay);
      addColumnSums(pass, logRates.gradient, ofDecay, { times: { tensor, first: 3, step: 4 } });
    },
  });
}
