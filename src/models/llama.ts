import { z } from "zod";
import { parseAs } from "../formats/folder.ts";
import { range } from "../numbers.ts";
import { add } from "../ops/add.ts";
import { attention } from "../ops/attention.ts";
import { embed } from "../ops/embedding.ts";
import { linear } from "../ops/linear.ts";
import type { Pass } from "../ops/pass.ts";
import { rmsNorm } from "../ops/rms-norm.ts";
import { type Rotation, rope, rotationFor } from "../ops/rope.ts";
import { swiglu } from "../ops/swiglu.ts";
import type { Tensor } from "../ops/tensor.ts";
import type { Architecture } from "./network.ts";
import { ropeFields, ropeFrequencies } from "./rope-config.ts";

const size = z.int().positive();
const configSchema = z
  .object({
    vocab_size: size,
    hidden_size: size,
    intermediate_size: size,
    num_hidden_layers: size,
    num_attention_heads: size,
    num_key_value_heads: size.nullish(),
    head_dim: size.nullish(),
    rms_norm_eps: z.number().positive().default(1e-6),
    tie_word_embeddings: z.boolean().default(false),
    hidden_act: z.literal("silu").optional(),
    attention_bias: z.literal(false).optional(),
    mlp_bias: z.literal(false).optional(),
    quantization_config: z.null("pre-quantized checkpoints are not supported").optional(),
    ...ropeFields,
  })
  .transform((config) => ({
    ...config,
    num_key_value_heads: config.num_key_value_heads ?? config.num_attention_heads,
    head_dim: config.head_dim ?? Math.floor(config.hidden_size / config.num_attention_heads),
  }))
  .refine(({ head_dim }) => head_dim % 4 === 0, "head_dim must be a multiple of 4")
  .refine(
    (config) => config.num_attention_heads % config.num_key_value_heads === 0,
    "num_key_value_heads must divide num_attention_heads",
  );

export const llama: Architecture = (json, weights, source) => {
  const config = parseAs(configSchema, json, source);
  const { hidden_size: hidden, intermediate_size: inner, head_dim, rms_norm_eps: epsilon } = config;
  const queryWidth = config.num_attention_heads * head_dim;
  const keyWidth = config.num_key_value_heads * head_dim;
  const frequencies = ropeFrequencies(config, head_dim);

  function decoderLayer(name: string) {
    const attentionNorm = weights.vector(`${name}.input_layernorm.weight`, hidden);
    const query = weights.linear(`${name}.self_attn.q_proj`, hidden, queryWidth);
    const key = weights.linear(`${name}.self_attn.k_proj`, hidden, keyWidth);
    const value = weights.linear(`${name}.self_attn.v_proj`, hidden, keyWidth);
    const output = weights.linear(`${name}.self_attn.o_proj`, queryWidth, hidden);
    const mlpNorm = weights.vector(`${name}.post_attention_layernorm.weight`, hidden);
    const gate = weights.linear(`${name}.mlp.gate_proj`, hidden, inner);
    const up = weights.linear(`${name}.mlp.up_proj`, hidden, inner);
    const down = weights.linear(`${name}.mlp.down_proj`, inner, hidden);

    return (pass: Pass, input: Tensor, rotation: Rotation): Tensor => {
      let x = rmsNorm(pass, input, attentionNorm(), epsilon);
      const q = rope(pass, linear(pass, x, query()), rotation);
      const k = rope(pass, linear(pass, x, key()), rotation);
      const attended = attention(pass, q, k, linear(pass, x, value()), head_dim);
      const residual = add(pass, input, linear(pass, attended, output()));
      x = rmsNorm(pass, residual, mlpNorm(), epsilon);
      x = swiglu(pass, linear(pass, x, gate()), linear(pass, x, up()));
      return add(pass, residual, linear(pass, x, down()));
    };
  }

  const embedding = weights.table("model.embed_tokens.weight", config.vocab_size, hidden);
  const layers = range(config.num_hidden_layers).map((i) => decoderLayer(`model.layers.${i}`));
  const finalNorm = weights.vector("model.norm.weight", hidden);

  return {
    hiddenSize: hidden,
    vocabularySize: config.vocab_size,
    savedBytesPerRow: 4 * layers.length * (4 * hidden + 2 * (queryWidth + keyWidth) + 3 * inner),
    head: config.tie_word_embeddings
      ? embedding
      : weights.table("lm_head.weight", config.vocab_size, hidden),
    forward(pass) {
      const rotation = rotationFor(pass, frequencies);
      let x = embed(pass, embedding());
      for (const layer of layers) x = pass.block(x, (pass, x) => layer(pass, x, rotation));
      return rmsNorm(pass, x, finalNorm(), epsilon);
    },
  };
};
