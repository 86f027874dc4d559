/** For each family of the catalog, the part of its config.json that decides its weights and memory. */
import type { ModelConfig } from "./model.ts";

type Sizes = [
  vocabulary: number,
  hidden: number,
  inner: number,
  layers: number,
  heads: number,
  keyHeads?: number,
  head?: number,
];

const FULL = "full_attention";
const SLIDING = "sliding_attention";

export function shape(model_type: string, sizes: Sizes, more: object = {}): ModelConfig {
  const [vocab_size, hidden_size, intermediate_size, num_hidden_layers, ...heads] = sizes;
  const [num_attention_heads, num_key_value_heads, head_dim] = heads;
  return {
    model_type,
    vocab_size,
    hidden_size,
    intermediate_size,
    num_hidden_layers,
    num_attention_heads,
    ...(num_key_value_heads && { num_key_value_heads }),
    ...(head_dim && { head_dim }),
    tie_word_embeddings: true,
    ...more,
  };
}

/** The text model of one that also sees or hears. */
function nested(model_type: string, text_config: ModelConfig): ModelConfig {
  return { model_type, text_config, tie_word_embeddings: true };
}

/** Full attention in every `period`th layer. */
function layerTypes(layers: number, period: number, other: string): string[] {
  return Array.from({ length: layers }, (_, at) => ((at + 1) % period ? other : FULL));
}

export function qwen35(sizes: Sizes, linear_num_value_heads: number): ModelConfig {
  const text = shape("qwen3_5_text", sizes, {
    attn_output_gate: true,
    layer_types: layerTypes(sizes[3], 4, "linear_attention"),
    linear_conv_kernel_dim: 4,
    linear_key_head_dim: 128,
    linear_num_key_heads: 16,
    linear_num_value_heads,
    linear_value_head_dim: 128,
    max_position_embeddings: 262_144,
    rope_parameters: { partial_rotary_factor: 0.25, rope_theta: 1e7, rope_type: "default" },
  });
  return nested("qwen3_5", text);
}

export function gemma4(sizes: Sizes, period: number, more: object): ModelConfig {
  const text = shape("gemma4_text", sizes, {
    final_logit_softcapping: 30,
    global_head_dim: 512,
    hidden_size_per_layer_input: 256,
    layer_types: layerTypes(sizes[3], period, SLIDING),
    max_position_embeddings: 131_072,
    rope_parameters: {
      [FULL]: { partial_rotary_factor: 0.25, rope_theta: 1e6, rope_type: "proportional" },
      [SLIDING]: { rope_theta: 1e4, rope_type: "default" },
    },
    sliding_window: 512,
    vocab_size_per_layer_input: 262_144,
    ...more,
  });
  return nested("gemma4", text);
}

/** Its file leaves the rest to transformers' defaults. */
export const GEMMA3_4B = nested("gemma3", {
  model_type: "gemma3_text",
  hidden_size: 2560,
  intermediate_size: 10_240,
  num_hidden_layers: 34,
  rope_scaling: { factor: 8, rope_type: "linear" },
  sliding_window: 1024,
});

export function lfm2(sizes: Sizes): ModelConfig {
  const attending = [2, 5, 8, 10, 12, 14];
  return shape("lfm2", sizes, {
    block_auto_adjust_ff_dim: true,
    block_ff_dim: sizes[2],
    block_ffn_dim_multiplier: 1,
    block_multiple_of: 256,
    conv_L_cache: 3,
    layer_types: Array.from({ length: 16 }, (_, at) => (attending.includes(at) ? FULL : "conv")),
    max_position_embeddings: 128_000,
    rope_theta: 1e6,
  });
}

export const LFM3 = shape("lfm3", [128_000, 2048, 7680, 24, 16, 4, 128], {
  conv_L_cache: 7,
  layer_types: Array.from({ length: 24 }, (_, at) =>
    at === 0 ? "conv" : [SLIDING, "conv", FULL, "conv"][at % 4],
  ),
  max_position_embeddings: 262_144,
  rope_parameters: {
    [FULL]: { partial_rotary_factor: 0.5, rope_theta: 1e6, rope_type: "default" },
    [SLIDING]: { rope_theta: 1e4, rope_type: "default" },
  },
  sliding_window: 256,
  use_sandwich_norm: true,
});

export const OLMO2 = shape("olmo2", [100_352, 2048, 8192, 16, 16, 16], {
  max_position_embeddings: 4096,
  rope_theta: 5e5,
  tie_word_embeddings: false,
});

export const SMOLLM3 = shape("smollm3", [128_256, 2048, 11_008, 36, 16, 4], {
  max_position_embeddings: 65_536,
  no_rope_layer_interval: 4,
  rope_theta: 5e6,
});

export const GRANITE = shape("granite", [100_352, 2560, 8192, 40, 40, 8], {
  attention_multiplier: 0.015625,
  embedding_multiplier: 12,
  logits_scaling: 10,
  max_position_embeddings: 131_072,
  residual_multiplier: 0.22,
});

export const MINISTRAL3 = nested(
  "mistral3",
  shape("ministral3", [131_072, 3072, 9216, 26, 32, 8, 128], {
    max_position_embeddings: 262_144,
    rope_parameters: {
      beta_fast: 32,
      beta_slow: 1,
      factor: 16,
      llama_4_scaling_beta: 0.1,
      mscale: 1,
      mscale_all_dim: 1,
      original_max_position_embeddings: 16_384,
      rope_theta: 1e6,
      rope_type: "yarn",
    },
    sliding_window: null,
  }),
);

export const SMOLVLM: ModelConfig = {
  model_type: "idefics3",
  image_token_id: 49_190,
  scale_factor: 4,
  tie_word_embeddings: false,
  text_config: shape("llama", [49_280, 576, 1536, 30, 9, 3, 64], {
    max_position_embeddings: 8192,
    rope_theta: 1e5,
    tie_word_embeddings: false,
  }),
  vision_config: {
    hidden_size: 768,
    intermediate_size: 3072,
    num_hidden_layers: 12,
    num_attention_heads: 12,
    image_size: 512,
    patch_size: 16,
  },
};

export const MODERNBERT = shape("modernbert", [50_368, 768, 1152, 22, 12], {
  classifier_pooling: "mean",
  global_attn_every_n_layers: 3,
  global_rope_theta: 160_000,
  local_attention: 128,
  local_rope_theta: 10_000,
  max_position_embeddings: 8192,
  torch_dtype: "float32",
});

export function roberta(model_type: string, vocabulary: number): ModelConfig {
  return shape(model_type, [vocabulary, 768, 3072, 12, 12], {
    max_position_embeddings: 514,
    pad_token_id: 1,
    // The weights are saved so, though the file does not say it.
    torch_dtype: "float32",
    type_vocab_size: 1,
  });
}
