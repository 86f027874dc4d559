/** Llama, and the layer that Mistral, Qwen and Gemma vary. */
import { z } from "zod";
import type { Activation } from "../../kernels/activation.ts";
import type { AttentionSettings } from "../../kernels/attention-settings.ts";
import { architecture, type Network } from "../network.ts";
import type { WeightPlan } from "../weights/plan.ts";
import { chain, dense, fork, inTurn, type Layer, mlp, rmsNorm, times } from "./blocks.ts";
import {
  activation,
  decoderFields,
  flag,
  type HeadFields,
  headsOf,
  positive,
  size,
} from "./config.ts";
import { decoder } from "./decoder.ts";
import { selfAttention } from "./mixers.ts";
import { type ConfiguredRotation, ropeFields, rotationOf } from "./rope-config.ts";

export const llamaFields = {
  ...decoderFields,
  ...ropeFields,
  intermediate_size: size,
  num_key_value_heads: size.nullish(),
  head_dim: size.nullish(),
  rms_norm_eps: positive.default(1e-6),
  hidden_act: activation("silu"),
};

export interface AttentionVariation extends Omit<AttentionSettings, "headSize"> {
  inputBias?: boolean;
  outputBias?: boolean;
  /** Makes the norm that each head of the queries, or of the keys, goes through. */
  headNorm?(name: string, width: number): Layer;
  /** The same, for a norm over all the heads at once. */
  wholeNorm?(name: string, width: number): Layer;
  /** What the queries go through after their norm. */
  queryScale?: Layer;
  /** In place of the model's. With null, nothing tells the layer of positions. */
  rotation?: ConfiguredRotation | null;
}

export function llamaAttention(
  config: HeadFields,
  weights: WeightPlan,
  name: string,
  variation: AttentionVariation,
): Layer {
  const { headSize, queryWidth, keyWidth } = headsOf(config);
  const { inputBias, outputBias, headNorm, wholeNorm, queryScale, rotation, ...settings } =
    variation;
  const normed = (part: string, width: number): Layer =>
    chain(
      project(part, width),
      headNorm?.(`${name}.${part}_norm`, headSize),
      wholeNorm?.(`${name}.${part}_norm`, width),
    );
  const project = (part: string, width: number): Layer =>
    dense(weights, `${name}.${part}_proj`, config.hidden_size, width, { bias: inputBias });
  return selfAttention(
    fork(chain(normed("q", queryWidth), queryScale), normed("k", keyWidth), project("v", keyWidth)),
    { ...settings, rotation: rotation ?? undefined, headSize },
    dense(weights, `${name}.o_proj`, queryWidth, config.hidden_size, { bias: outputBias }),
  );
}

export function llamaMlp(
  config: { hidden_size: number; intermediate_size: number; mlp_bias?: boolean },
  weights: WeightPlan,
  name: string,
  kind: Activation,
): Layer {
  const { hidden_size: hidden, intermediate_size: inner, mlp_bias: bias } = config;
  const project = (part: string, inputs: number, outputs: number): Layer =>
    dense(weights, `${name}.${part}_proj`, inputs, outputs, { bias });
  const expand = fork(project("gate", hidden, inner), project("up", hidden, inner));
  return mlp(expand, kind, project("down", inner, hidden));
}

export function llamaNetwork(
  config: z.infer<z.ZodObject<typeof llamaFields>>,
  weights: WeightPlan,
  variation: (layer: number) => AttentionVariation,
  multipliers: { embedding?: number; residual?: number; logits?: number } = {},
): Network {
  const { root } = weights;
  const { embedding, residual = 1, logits = 1 } = multipliers;
  const rotation = rotationOf(config, headsOf(config).headSize);
  const norm = (name: string): Layer =>
    rmsNorm(weights, name, config.hidden_size, config.rms_norm_eps);
  return decoder(config, weights, {
    embedding: `${root}.embed_tokens`,
    embeddingScale: embedding,
    layer(index) {
      const name = `${root}.layers.${index}`;
      const settings = { rotation, ...variation(index) };
      const attention = llamaAttention(config, weights, `${name}.self_attn`, settings);
      const feedForward = llamaMlp(config, weights, `${name}.mlp`, config.hidden_act);
      return inTurn(
        [norm(`${name}.input_layernorm`), attention, times(residual)],
        [norm(`${name}.post_attention_layernorm`), feedForward, times(residual)],
      );
    },
    // The head has no bias, so to scale its input is to scale the logits.
    finalNorm: chain(norm(`${root}.norm`), times(logits)),
  });
}

export const llama = architecture(
  z.object({ ...llamaFields, attention_bias: flag(false), mlp_bias: flag(false) }),
  (config, weights) =>
    llamaNetwork(config, weights, () => ({
      inputBias: config.attention_bias,
      outputBias: config.attention_bias,
    })),
);
