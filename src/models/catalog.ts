/** Small models that are good to start with, from the smallest up, then one for pictures, and the encoders. */
import type { MediaKind } from "../media/media-file.ts";
import {
  GEMMA3_4B,
  GRANITE,
  gemma4,
  LFM3,
  lfm2,
  MINISTRAL3,
  MODERNBERT,
  OLMO2,
  qwen35,
  roberta,
  SMOLLM3,
  SMOLVLM,
  shape,
} from "./catalog-configs.ts";
import type { CatalogId } from "./catalog-ids.ts";
import type { ModelConfig } from "./model.ts";

export interface CatalogEntry {
  id: CatalogId;
  note: string;
  /** Unless it `reads` files, the parts that see or hear are not fetched. */
  downloadBytes: number;
  /** The GPU memory that is enough for the default adapters, at 1,024 tokens a pass. */
  roomGiB: number;
  /** A first choice at its size, which needs no token. */
  isPick?: boolean;
  /** It can only classify. */
  isEncoder?: boolean;
  /** What it takes besides text. */
  reads?: MediaKind;
  config: ModelConfig;
}

export const CATALOG: readonly CatalogEntry[] = [
  {
    id: "HuggingFaceTB/SmolLM2-135M-Instruct",
    note: "For real work. Quick, and fits any laptop.",
    downloadBytes: 269e6,
    roomGiB: 1,
    isPick: true,
    config: shape("llama", [49_152, 576, 1536, 30, 9, 3, 64]),
  },
  {
    id: "google/gemma-3-270m-it",
    note: "Many languages. Gated: needs a token.",
    downloadBytes: 536e6,
    roomGiB: 1,
    config: shape("gemma3_text", [262_144, 640, 2048, 18, 4, 1, 256]),
  },
  {
    id: "LiquidAI/LFM2.5-350M",
    note: "Light, and follows instructions well. Its licence limits large companies.",
    downloadBytes: 709e6,
    roomGiB: 1,
    isPick: true,
    config: lfm2([65_536, 1024, 6656, 16, 16, 8]),
  },
  {
    id: "HuggingFaceTB/SmolLM2-360M-Instruct",
    note: "Better English, still light.",
    downloadBytes: 724e6,
    roomGiB: 1,
    isPick: true,
    config: shape("llama", [49_152, 960, 2560, 32, 15, 5, 64]),
  },
  {
    id: "Qwen/Qwen2.5-0.5B-Instruct",
    note: "Many languages, and good at JSON.",
    downloadBytes: 988e6,
    roomGiB: 2,
    config: shape("qwen2", [151_936, 896, 4864, 24, 14, 2, 64]),
  },
  {
    id: "Qwen/Qwen3-0.6B",
    note: "Can reason before it answers.",
    downloadBytes: 1503e6,
    roomGiB: 2,
    isPick: true,
    config: shape("qwen3", [151_936, 1024, 3072, 28, 16, 8, 128]),
  },
  {
    id: "Qwen/Qwen3.5-0.8B",
    note: "Some 200 languages, and calls tools.",
    downloadBytes: 1505e6,
    roomGiB: 3,
    isPick: true,
    config: qwen35([248_320, 1024, 3584, 24, 8, 2, 256], 16),
  },
  {
    id: "google/gemma-3-1b-it",
    note: "The next size of Gemma 3. Gated: needs a token.",
    downloadBytes: 2000e6,
    roomGiB: 2,
    config: shape("gemma3_text", [262_144, 1152, 6912, 26, 4, 1, 256]),
  },
  {
    id: "LiquidAI/LFM2.5-1.2B-Instruct",
    note: "Answers at once, and calls tools. Its licence limits large companies.",
    downloadBytes: 2341e6,
    roomGiB: 2,
    isPick: true,
    config: lfm2([65_536, 2048, 12_288, 16, 32, 8]),
  },
  {
    id: "meta-llama/Llama-3.2-1B-Instruct",
    note: "Widely supported. Gated: needs a token.",
    downloadBytes: 2472e6,
    roomGiB: 2,
    config: shape("llama", [128_256, 2048, 8192, 16, 32, 8, 64]),
  },
  {
    id: "allenai/OLMo-2-0425-1B-Instruct",
    note: "English. Its training data is public.",
    downloadBytes: 2970e6,
    roomGiB: 2,
    config: OLMO2,
  },
  {
    id: "LiquidAI/LFM3-1.7B",
    note: "Reasons before it answers. Its licence limits large companies.",
    downloadBytes: 3458e6,
    roomGiB: 3,
    isPick: true,
    config: LFM3,
  },
  {
    id: "Qwen/Qwen3.5-2B",
    note: "Some 200 languages, and stronger than the 0.8B.",
    downloadBytes: 3764e6,
    roomGiB: 5,
    isPick: true,
    config: qwen35([248_320, 2048, 6144, 24, 8, 2, 256], 16),
  },
  {
    id: "HuggingFaceTB/SmolLM3-3B",
    note: "Can reason. Its training data is public.",
    downloadBytes: 6150e6,
    roomGiB: 4,
    config: SMOLLM3,
  },
  {
    id: "ibm-granite/granite-4.1-3b",
    note: "For documents and tools.",
    downloadBytes: 6806e6,
    roomGiB: 4,
    config: GRANITE,
  },
  {
    id: "mistralai/Ministral-3-3B-Instruct-2512-BF16",
    note: "Many languages, and calls tools.",
    downloadBytes: 6858e6,
    roomGiB: 4,
    config: MINISTRAL3,
  },
  {
    id: "google/gemma-3-4b-it",
    note: "Many languages. Gated: needs a token.",
    downloadBytes: 7761e6,
    roomGiB: 5,
    config: GEMMA3_4B,
  },
  {
    id: "Qwen/Qwen3.5-4B",
    note: "Reasons before it answers. Needs a large GPU.",
    downloadBytes: 8412e6,
    roomGiB: 10,
    config: qwen35([248_320, 2560, 9216, 32, 16, 4, 256], 32),
  },
  {
    id: "google/gemma-4-E2B-it",
    note: "Many languages. Half of its weights stay in storage.",
    downloadBytes: 9257e6,
    roomGiB: 4,
    isPick: true,
    config: gemma4([262_144, 1536, 6144, 35, 8, 1, 256], 5, {
      num_kv_shared_layers: 20,
      use_double_wide_mlp: true,
    }),
  },
  {
    id: "google/gemma-4-E4B-it",
    note: "The largest here. Many languages.",
    downloadBytes: 14926e6,
    roomGiB: 6,
    isPick: true,
    config: gemma4([262_144, 2560, 10_240, 42, 8, 2, 256], 6, { num_kv_shared_layers: 18 }),
  },
  {
    id: "HuggingFaceTB/SmolVLM-256M-Instruct",
    note: "Describes pictures, and answers questions about them.",
    downloadBytes: 513e6,
    roomGiB: 1,
    isPick: true,
    reads: "image",
    config: SMOLVLM,
  },
  {
    id: "sentence-transformers/all-MiniLM-L6-v2",
    note: "A small BERT. Quick, and good at English labels.",
    downloadBytes: 91e6,
    roomGiB: 1,
    isPick: true,
    isEncoder: true,
    config: shape("bert", [30_522, 384, 1536, 6, 12, 12, 32]),
  },
  {
    id: "FacebookAI/roberta-base",
    note: "The usual baseline for English labels.",
    downloadBytes: 496e6,
    roomGiB: 1,
    isEncoder: true,
    config: roberta("roberta", 50_265),
  },
  {
    id: "answerdotai/ModernBERT-base",
    note: "For English labels, on texts of up to 8,192 tokens.",
    downloadBytes: 599e6,
    roomGiB: 1,
    isPick: true,
    isEncoder: true,
    config: MODERNBERT,
  },
  {
    id: "FacebookAI/xlm-roberta-base",
    note: "For labels in 100 languages.",
    downloadBytes: 1110e6,
    roomGiB: 1,
    isPick: true,
    isEncoder: true,
    config: roberta("xlm-roberta", 250_002),
  },
];

const LARGER_PICKS = 3;

/**
 * The smallest model, and the largest picks that fit: for a classifier, the encoders. For data with
 * pictures or sounds, it has only models that read them, and may be empty.
 */
export function shortlist(roomGiB: number, classifies: boolean, reads?: MediaKind): CatalogEntry[] {
  const able = CATALOG.filter((entry) => entry.reads === reads);
  if (able.length === 0) return [];
  const [smallest, ...rest] = able;
  const fitting = rest.filter(
    (entry) => entry.isPick && entry.roomGiB <= roomGiB && !!entry.isEncoder === classifies,
  );
  const bySize = fitting.toSorted((a, b) => a.roomGiB - b.roomGiB);
  return [smallest, ...bySize.slice(-LARGER_PICKS)];
}
