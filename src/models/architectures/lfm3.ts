/** LFM3: LFM2 with a norm after each branch, a window in some layers, and a gate on each head. */
import { z } from "zod";
import { architecture, type ModelConfig } from "../network.ts";
import { chain, dense, fork, type Layer, rmsNorm } from "./blocks.ts";
import { flag, headsOf, size, typeOf, unsupported } from "./config.ts";
import { lfmFields, lfmNetwork } from "./lfm2.ts";
import { overHeads, selfAttention } from "./mixers.ts";
import { ropeByLayerType, rotationsByLayerType } from "./rope-config.ts";

/**
 * The published config turns only a share of the pairs, under the type "default". llama.cpp and mlx-lm
 * leave the slowest pairs still, which transformers does only under the type "proportional".
 */
function namingShares(byLayerType: unknown): unknown {
  if (!byLayerType || typeof byLayerType !== "object") return byLayerType;
  return Object.fromEntries(
    Object.entries(byLayerType).map(([type, rope]) => {
      const isPlain = (rope?.rope_type ?? rope?.type ?? "default") === "default";
      const isPartial = (rope?.partial_rotary_factor ?? 1) < 1;
      return [type, isPlain && isPartial ? { ...rope, rope_type: "proportional" } : rope];
    }),
  );
}

/** What a config.json must say otherwise, if anything, for transformers to turn the same pairs. */
export function ropeForTransformers({
  model_type,
  rope_parameters: given,
}: ModelConfig): { rope_parameters: unknown } | undefined {
  const rope_parameters = model_type === "lfm3" ? namingShares(given) : given;
  return JSON.stringify(rope_parameters) === JSON.stringify(given)
    ? undefined
    : { rope_parameters };
}

export const lfm3 = architecture(
  z.object({
    ...lfmFields,
    conv_L_cache: size.min(2).default(7),
    num_key_value_heads: size.default(4),
    head_dim: size.default(128),
    sliding_window: size.nullable().default(256),
    use_sandwich_norm: flag(true),
    use_attention_gate: flag(true),
    attention_bias: flag(false),
    rope_parameters: z.preprocess(namingShares, ropeByLayerType).optional(),
    layer_types: z.array(z.enum(["full_attention", "sliding_attention", "conv"])).nullish(),
  }),
  (config, weights) => {
    const { hidden_size: hidden, attention_bias: bias } = config;
    const { headSize, queryWidth, keyWidth } = headsOf(config);
    for (const rope of Object.values(config.rope_parameters ?? {})) {
      if (rope && rope.rope_type !== "proportional" && (rope.partial_rotary_factor ?? 1) < 1)
        throw unsupported(`partial_rotary_factor comes with ${rope.rope_type} scaling`);
    }
    const rotationFor = rotationsByLayerType(config, 0.5);
    return lfmNetwork(config, weights, (layer, name) => {
      const windowed = layer % 4 === 0 && layer > 0 ? "sliding_attention" : "conv";
      const type = typeOf(config, layer, layer % 4 === 2 ? "full_attention" : windowed);
      if (type === "conv") return undefined;
      const project = (part: string, width: number): Layer =>
        dense(weights, `${name}.${part}_proj`, hidden, width, { bias });
      const normed = (part: string, width: number): Layer =>
        chain(
          project(part, width),
          rmsNorm(weights, `${name}.${part}_norm`, headSize, config.norm_eps),
        );
      const parts = [normed("q", queryWidth), normed("k", keyWidth), project("v", keyWidth)];
      const output = dense(weights, `${name}.o_proj`, queryWidth, hidden, { bias });
      if (config.use_attention_gate) {
        const gate = dense(weights, `${name}.g_proj`, hidden, config.num_attention_heads);
        parts.push(chain(gate, overHeads(headSize)));
      }
      const window = (type === "sliding_attention" && config.sliding_window) || undefined;
      return selfAttention(
        fork(...parts),
        { headSize, window, rotation: rotationFor(type, headSize) },
        output,
      );
    });
  },
);
