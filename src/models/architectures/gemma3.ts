/** Gemma 3's text model: Gemma 2 with norms on the heads, and a RoPE for each type of layer. */
import { z } from "zod";
import { architecture } from "../network.ts";
import { positive, size } from "./config.ts";
import { gemmaFields, gemmaNetwork, gemmaNorm } from "./gemma2.ts";
import { ropeFields, ropeParameters, rotationOf } from "./rope-config.ts";

export const gemma3 = architecture(
  z.object({
    ...gemmaFields,
    ...ropeFields,
    sliding_window_pattern: size.default(6),
    attn_logit_softcapping: z.null().optional(),
    rope_theta: positive.default(1e6),
    rope_local_base_freq: positive.default(1e4),
    rope_parameters: z
      .strictObject({ full_attention: ropeParameters(), sliding_attention: ropeParameters() })
      .nullish(),
  }),
  (config, weights) => {
    const { rope_parameters: byType, head_dim } = config;
    const full = rotationOf({ ...config, rope_parameters: byType?.full_attention }, head_dim);
    const local = rotationOf(
      { rope_theta: config.rope_local_base_freq, rope_parameters: byType?.sliding_attention },
      head_dim,
    );
    return gemmaNetwork(config, weights, config.sliding_window_pattern, (sliding) => ({
      rotation: sliding ? local : full,
      headNorm: gemmaNorm(config, weights),
    }));
  },
);
