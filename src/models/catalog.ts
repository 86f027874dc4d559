/** Small models that are good to start with, and enough of each config.json to count its weights. */

export interface CatalogEntry {
  id: `${string}/${string}`;
  note: string;
  downloadBytes: number;
  /** It can only classify. */
  isEncoder?: boolean;
  config: { model_type: string; num_hidden_layers: number } & Record<string, unknown>;
}

type Sizes = [
  vocabulary: number,
  hidden: number,
  inner: number,
  layers: number,
  heads: number,
  keyHeads: number,
  head: number,
];

function shape(
  model_type: string,
  sizes: Sizes,
  tie_word_embeddings = true,
): CatalogEntry["config"] {
  const [vocab_size, hidden_size, intermediate_size, num_hidden_layers, ...heads] = sizes;
  const [num_attention_heads, num_key_value_heads, head_dim] = heads;
  const widths = { vocab_size, hidden_size, intermediate_size, head_dim };
  return {
    model_type,
    ...widths,
    num_hidden_layers,
    num_attention_heads,
    num_key_value_heads,
    tie_word_embeddings,
  };
}

export const CATALOG: readonly CatalogEntry[] = [
  {
    id: "HuggingFaceTB/SmolLM2-135M-Instruct",
    note: "For real work. Quick, and fits any laptop.",
    downloadBytes: 269e6,
    config: shape("llama", [49_152, 576, 1536, 30, 9, 3, 64]),
  },
  {
    id: "HuggingFaceTB/SmolLM2-360M-Instruct",
    note: "Better English, still light.",
    downloadBytes: 724e6,
    config: shape("llama", [49_152, 960, 2560, 32, 15, 5, 64]),
  },
  {
    id: "google/gemma-3-270m-it",
    note: "Many languages. Gated: needs a token.",
    downloadBytes: 536e6,
    config: shape("gemma3_text", [262_144, 640, 2048, 18, 4, 1, 256]),
  },
  {
    id: "Qwen/Qwen2.5-0.5B-Instruct",
    note: "Many languages, and good at JSON.",
    downloadBytes: 988e6,
    config: shape("qwen2", [151_936, 896, 4864, 24, 14, 2, 64]),
  },
  {
    id: "Qwen/Qwen3-0.6B",
    note: "Can reason before it answers.",
    downloadBytes: 1503e6,
    config: shape("qwen3", [151_936, 1024, 3072, 28, 16, 8, 128]),
  },
  {
    id: "meta-llama/Llama-3.2-1B-Instruct",
    note: "The largest here. Gated: needs a token.",
    downloadBytes: 2472e6,
    config: shape("llama", [128_256, 2048, 8192, 16, 32, 8, 64]),
  },
  {
    id: "sentence-transformers/all-MiniLM-L6-v2",
    note: "A small BERT. Quick, and good at English labels.",
    downloadBytes: 91e6,
    isEncoder: true,
    config: shape("bert", [30_522, 384, 1536, 6, 12, 12, 32]),
  },
];
