/** What the encoders of pictures and sounds share: their layer, and how they begin and end. */

import { z } from "zod";
import type { Device } from "../../device/device.ts";
import type { Activation } from "../../kernels/activation.ts";
import { quadsIn, type Tensor, unpadRows } from "../../kernels/tensor.ts";
import { range } from "../../numbers.ts";
import { add } from "../../ops/add.ts";
import { embed } from "../../ops/embedding.ts";
import { linear } from "../../ops/linear.ts";
import { Pass } from "../../ops/pass.ts";
import {
  activated,
  chain,
  dense,
  fork,
  inTurn,
  type Layer,
  layerNorm,
  times,
} from "../architectures/blocks.ts";
import { activation, headsOf } from "../architectures/config.ts";
import { selfAttention } from "../architectures/mixers.ts";
import type { WeightPlan } from "../weights/plan.ts";
import type { Tower } from "./media-network.ts";

type Step = (pass: Pass, input: Tensor) => Tensor;

export function encoderActivation(fallback: "gelu" | "gelu_pytorch_tanh" | "quick_gelu") {
  return z.union([z.literal("quick_gelu"), activation("gelu")]).prefault(fallback);
}

/** CLIP's x * sigmoid(1.702 x) is a SiLU between two factors. */
const QUICK_GELU = 1.702;

export function feedForward(
  expand: Layer,
  kind: Activation | "quick_gelu",
  contract: Layer,
): Layer {
  const [factor, own] = kind === "quick_gelu" ? [QUICK_GELU, "silu" as const] : [1, kind];
  return chain(activated(fork(chain(expand, times(factor))), own), times(1 / factor), contract);
}

export interface EncoderShape {
  hidden_size: number;
  intermediate_size: number;
  num_attention_heads: number;
  layer_norm_eps: number;
  hidden_act: Activation | "quick_gelu";
}

/** Attention looks both ways, and each branch starts with a norm. */
export function encoderLayer(
  config: EncoderShape,
  weights: WeightPlan,
  name: string,
  { norms, mlp, keyBias }: { norms: [string, string]; mlp: string; keyBias: boolean },
): Layer {
  const { hidden_size: hidden, intermediate_size: inner } = config;
  const project = (part: string, inputs = hidden, outputs = hidden, bias = true): Layer =>
    dense(weights, `${name}.${part}`, inputs, outputs, { bias });
  const [first, second] = norms.map((part) =>
    layerNorm(weights, `${name}.${part}`, hidden, config.layer_norm_eps),
  );
  const attention = selfAttention(
    fork(
      project("self_attn.q_proj"),
      project("self_attn.k_proj", hidden, hidden, keyBias),
      project("self_attn.v_proj"),
    ),
    { headSize: headsOf(config).headSize, bidirectional: true },
    project("self_attn.out_proj"),
  );
  const expand = project(`${mlp}fc1`, hidden, inner);
  const contract = project(`${mlp}fc2`, inner, hidden);
  return inTurn([first, attention], [second, feedForward(expand, config.hidden_act, contract)]);
}

/** Of so many layers over a sequence of `length`, for a result that is made from `joined` of its rows. */
export function flopsOfLayers(
  { hidden_size: hidden, intermediate_size: inner }: EncoderShape,
  { layers, length, joined }: { layers: number; length: number; joined: number },
): Tower["flopsPerRow"] {
  const each = 4 * hidden * layers * joined;
  return { matmul: each * (2 * hidden + inner), attention: each * length };
}

/** A convolution, for an input that has a row for each window. `shape` is that of its weight. */
export function convolution(
  weights: WeightPlan,
  name: string,
  shape: number[],
  hasBias = true,
): Step {
  const weight = weights.filters(`${name}.weight`, shape);
  const bias = hasBias ? weights.vector(`${name}.bias`, shape[0]) : undefined;
  return (pass, windows) => linear(pass, windows, { name, weight: weight(), bias: bias?.() });
}

export function addedPositions(
  weights: WeightPlan,
  name: string,
  count: number,
  width: number,
): Step {
  const table = weights.table(`${name}.weight`, count, width);
  return (pass, x) => add(pass, x, embed(pass, table(), { by: "position" }));
}

/** Runs one sequence of `rows`, at most `capacity`, and reads the tensors that `forward` hands to `read`. */
export async function runEncoder(
  device: Device,
  { rows, capacity }: { rows: number; capacity: number },
  forward: (pass: Pass, read: (tensor: Tensor) => void) => void,
): Promise<Float32Array[]> {
  const results: Promise<Float32Array>[] = [];
  Pass.queue(device, [{ tokens: range(rows), adapter: null }], { capacity }, (pass) =>
    forward(pass, ({ buffer, rows, columns }) => {
      const bytes = device.readLater(buffer, 16 * rows * quadsIn(columns));
      results.push(bytes.then((own) => unpadRows(new Float32Array(own), columns)));
    }),
  );
  device.collect();
  return Promise.all(results);
}
