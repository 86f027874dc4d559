/**
 * A multimodal checkpoint holds a text model, whose modules keep their published names. Of some
 * types we also run the encoder; the others are used for their text model alone.
 */
import { ChoraleError } from "../errors.ts";
import type { MediaKind } from "../media/media-file.ts";
import type { ModelConfig } from "./network.ts";

export const TEXT_ROOT = "model.language_model";
export const IDEFICS_ROOT = "model.text_model";
export const TEXT_ROOTS = [TEXT_ROOT, IDEFICS_ROOT];

interface Multimodal {
  /** The text model's `model_type`, unless `text_config` names another. */
  text: string;
  root?: string;
  reads?: MediaKind;
  /** Whether the head, which belongs to the outer model, is the embedding. */
  isTied(outer: unknown, inner: unknown): unknown;
}

const unlessTold = (fallback: boolean) => (outer: unknown, inner: unknown) =>
  typeof outer === "boolean" ? outer : (inner ?? fallback);
const idefics: Multimodal = {
  text: "llama",
  root: IDEFICS_ROOT,
  reads: "image",
  isTied: (outer) => outer ?? false,
};

/** By the `model_type` of config.json. */
export const MULTIMODAL_TYPES: ReadonlyMap<string, Multimodal> = new Map(
  Object.entries<Multimodal>({
    gemma3: { text: "gemma3_text", isTied: unlessTold(true) },
    gemma4: { text: "gemma4_text", isTied: unlessTold(true) },
    qwen3_5: { text: "qwen3_5_text", isTied: unlessTold(false) },
    mistral3: { text: "mistral", isTied: unlessTold(true) },
    idefics3: idefics,
    smolvlm: idefics,
    llava: { text: "llama", reads: "image", isTied: (outer, inner) => outer || inner },
    qwen2_audio: { text: "qwen2", reads: "audio", isTied: () => false },
  }),
);

const LLAMA_7B = {
  vocab_size: 32000,
  hidden_size: 4096,
  intermediate_size: 11008,
  num_hidden_layers: 32,
  num_attention_heads: 32,
};
const QWEN_7B = { ...LLAMA_7B, vocab_size: 151936, intermediate_size: 22016 };

/**
 * The text models that can take an encoder's rows. A published `text_config` often leaves out what
 * equals transformers' defaults, so here are those that the architecture's schema would ask for.
 */
const READING_TEXT_TYPES: Readonly<Record<string, object | undefined>> = {
  llama: LLAMA_7B,
  mistral: { ...LLAMA_7B, intermediate_size: 14336 },
  qwen2: QWEN_7B,
  qwen3: QWEN_7B,
};

export function isMultimodal({ model_type }: ModelConfig): boolean {
  return MULTIMODAL_TYPES.has(model_type);
}

/** What the model reads besides text. */
export function mediaKindOf({ model_type }: ModelConfig): MediaKind | undefined {
  return MULTIMODAL_TYPES.get(model_type)?.reads;
}

/** The path of the text model. */
export function textRootOf({ model_type }: ModelConfig): string {
  const type = MULTIMODAL_TYPES.get(model_type);
  return type ? (type.root ?? TEXT_ROOT) : "model";
}

/** The config that the text model would have by itself. */
export function textConfig(config: ModelConfig, name: string): ModelConfig {
  const type = MULTIMODAL_TYPES.get(config.model_type);
  if (!type) return config;
  if (typeof config.text_config !== "object" || config.text_config === null) {
    throw new ChoraleError(
      `config.json of ${name} has no text_config. Save the model again with transformers.`,
    );
  }
  const inner: ModelConfig = { model_type: type.text, ...config.text_config };
  const defaults = type.reads ? READING_TEXT_TYPES[inner.model_type] : {};
  if (!defaults) {
    throw new ChoraleError(
      `The language model of ${name} is a "${inner.model_type}". Choose a model whose text_config ` +
        `has one of these as its model_type: ${Object.keys(READING_TEXT_TYPES).join(", ")}.`,
    );
  }
  const tied = type.isTied(config.tie_word_embeddings, inner.tie_word_embeddings);
  return { ...defaults, ...inner, ...(tied !== undefined && { tie_word_embeddings: tied }) };
}

/** The name that a module or tensor has in the text model by itself. */
export function textName(name: string): string {
  return TEXT_ROOTS.reduce((own, root) => own.replace(`${root}.`, "model."), name);
}
