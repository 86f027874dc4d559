/** The blocks through which a row learns of other rows: attention, convolution and the delta rule. */

import type { DeltaHeads } from "../../kernels/delta-rule.ts";
import type { Tensor } from "../../kernels/tensor.ts";
import { activate } from "../../ops/activation.ts";
import { attention } from "../../ops/attention.ts";
import { repeatColumns } from "../../ops/columns.ts";
import { convolve } from "../../ops/convolution.ts";
import { deltaRule } from "../../ops/delta-rule.ts";
import { meanRows } from "../../ops/mean-rows.ts";
import type { Pass } from "../../ops/pass.ts";
import { rope } from "../../ops/rope.ts";
import { type Attending, keysAndValuesOf } from "../form.ts";
import type { WeightPlan } from "../weights/plan.ts";
import { chain, type Fork, type Layer, layerOf } from "./blocks.ts";

/**
 * `project` gives queries, keys and values, and perhaps a gate, whose sigmoid multiplies the result.
 * If it gives only queries, the rest is what an earlier layer has `shared`.
 */
export function selfAttention(project: Fork, settings: Attending, output?: Layer): Layer {
  const { rotation, shared = "" } = settings;
  const turned = (pass: Pass, ...inputs: Tensor[]): readonly Tensor[] =>
    rotation ? rope(pass, inputs, rotation) : inputs;

  function overOwn(pass: Pass, queries: Tensor, keys: Tensor, v: Tensor): Tensor {
    const [q, k] = turned(pass, queries, keys);
    if (shared)
      for (const [at, name] of keysAndValuesOf(shared).entries()) pass.carry(name, [k, v][at]);
    const cache = pass.options.cache?.keysAndValues;
    return cache
      ? cache.attend(pass, shared || project, q, k, v, settings)
      : attention(pass, q, k, v, settings);
  }

  function overShared(pass: Pass, queries: Tensor): Tensor {
    const [q] = turned(pass, queries);
    const [k, v] = keysAndValuesOf(shared).map((name) => pass.takeCarried(name));
    const cache = pass.options.cache?.keysAndValues;
    return cache
      ? cache.attendAgain(pass, shared, q, k, settings)
      : attention(pass, q, k, v, settings);
  }

  const attended = layerOf({ kind: "attention", input: project.form, settings }, (pass, x) => {
    const [queries, keys, values, gate] = project(pass, x);
    const result = keys ? overOwn(pass, queries, keys, values) : overShared(pass, queries);
    return gate ? activate(pass, "sigmoid", gate, result) : result;
  });
  return chain(attended, output);
}

/** Spreads a value for each head over the head. */
export function overHeads(headSize: number): Layer {
  return layerOf({ kind: "repeat columns", times: headSize }, (pass, x) =>
    repeatColumns(pass, x, headSize),
  );
}

export function causalConvolution(
  weights: WeightPlan,
  name: string,
  channels: number,
  taps: number,
  hasBias = false,
): Layer {
  const weight = weights.taps(`${name}.weight`, channels, taps);
  const bias = hasBias ? weights.vector(`${name}.bias`, channels) : undefined;
  return layerOf({ kind: "convolution", name, channels, taps, bias: hasBias }, (pass, x) =>
    convolve(pass, x, { name, weight: weight(), taps, bias: bias?.() }),
  );
}

/** `project` gives the inputs of `deltaRule`. */
export function gatedDeltaRule(
  weights: WeightPlan,
  name: string,
  project: Fork,
  heads: DeltaHeads,
): Layer {
  const logRates = weights.vector(`${name}.A_log`, heads.heads);
  const decayBias = weights.vector(`${name}.dt_bias`, heads.heads);
  return layerOf({ kind: "delta rule", name, input: project.form, ...heads }, (pass, x) =>
    deltaRule(pass, project(pass, x), {
      name,
      ...heads,
      logRates: logRates(),
      decayBias: decayBias(),
    }),
  );
}

export const meanPooling: Layer = layerOf({ kind: "mean rows" }, (pass, x) => meanRows(pass, x));
