/** Fields that many config.json files share. Defaults are transformers' own. */
import { z } from "zod";
import { ChoraleError } from "../../errors.ts";
import type { Activation } from "../../kernels/activation.ts";

export const size = z.int().positive();
export const quads = size.multipleOf(4);
export const positive = z.number().positive();
export const flag = (fallback: boolean) => z.boolean().default(fallback);

const ACTIVATIONS = {
  silu: "silu",
  swish: "silu",
  gelu: "gelu",
  gelu_new: "gelu_tanh",
  gelu_fast: "gelu_tanh",
  gelu_pytorch_tanh: "gelu_tanh",
  relu: "relu",
} as const satisfies Record<string, Activation>;
type ActivationName = keyof typeof ACTIVATIONS;

export function activation(fallback: ActivationName) {
  return z
    .enum(Object.keys(ACTIVATIONS) as ActivationName[])
    .default(fallback)
    .transform((name) => ACTIVATIONS[name]);
}

export const decoderFields = {
  vocab_size: size,
  hidden_size: size,
  num_hidden_layers: size,
  num_attention_heads: size,
  tie_word_embeddings: flag(false),
  pad_token_id: z.int().nullish().catch(null),
};

export interface HeadFields {
  hidden_size: number;
  num_attention_heads: number;
  num_key_value_heads?: number | null;
  head_dim?: number | null;
}

export interface Heads {
  headSize: number;
  queryWidth: number;
  keyWidth: number;
}

export function headsOf(config: HeadFields): Heads {
  const heads = config.num_attention_heads;
  const keyHeads = config.num_key_value_heads ?? heads;
  const headSize = config.head_dim ?? Math.floor(config.hidden_size / heads);
  if (headSize === 0 || headSize % 4 !== 0) {
    throw unsupported(`head_dim is ${headSize}, which is not a multiple of 4`);
  }
  if (heads % keyHeads !== 0) {
    throw unsupported(`num_key_value_heads (${keyHeads}) does not divide its ${heads} heads`);
  }
  return { headSize, queryWidth: heads * headSize, keyWidth: keyHeads * headSize };
}

export const layerTypes = z.array(z.enum(["full_attention", "sliding_attention"])).nullish();

/** Newer configs list each layer's type. For older ones, `otherwise` is the architecture's rule. */
export function typeOf<Type extends string>(
  { layer_types }: { layer_types?: Type[] | null },
  layer: number,
  otherwise: Type,
): Type {
  if (!layer_types) return otherwise;
  if (layer >= layer_types.length) throw unsupported("layer_types has too few entries");
  return layer_types[layer];
}

export function isSliding(
  config: { layer_types?: string[] | null },
  layer: number,
  otherwise: boolean,
): boolean {
  return typeOf(config, layer, otherwise ? "sliding_attention" : "") === "sliding_attention";
}

export function unsupported(what: string): ChoraleError {
  return new ChoraleError(`Chorale cannot use this model: its ${what}. Choose another.`);
}
