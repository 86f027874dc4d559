/** Edits a model's JSON files, for a folder that transformers is to load. */
import { textBytes } from "../formats/folder.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import type { ModelDescription } from "./model.ts";

export type JsonObject = Record<string, unknown>;

/** What a GGUF file does not say, and some readers of a config.json ask for. */
export const CLASSES: Readonly<Record<string, string>> = {
  llama: "LlamaForCausalLM",
  qwen2: "Qwen2ForCausalLM",
  qwen3: "Qwen3ForCausalLM",
  gemma2: "Gemma2ForCausalLM",
  gemma3_text: "Gemma3ForCausalLM",
  phi3: "Phi3ForCausalLM",
  gpt2: "GPT2LMHeadModel",
};

/** The config of a GGUF file was made in JavaScript, where these lost their decimal points. */
const WHOLE_FLOATS = /^ *"(\w+_softcapping|\w*factor|rope_theta)": \d+(?=,?$)/gm;

/** The base's config.json as a classifier's. A batch of a decoder's needs a padding token. */
export function classifierConfig(
  { files, config, tokenizer }: ModelDescription,
  { labels }: ClassifierWeights,
  changes: JsonObject = {},
): Uint8Array {
  const [own] = Array.isArray(config.architectures)
    ? config.architectures
    : [CLASSES[config.model_type]];
  return editJson(files["config.json"], {
    architectures: own && [
      String(own)
        .replace(/(For[A-Z]\w+|LMHeadModel|Model)$/, "ForSequenceClassification")
        .replace("Gemma3For", "Gemma3TextFor"),
    ],
    id2label: { ...labels },
    label2id: Object.fromEntries(labels.map((label, id) => [label, id])),
    num_labels: undefined,
    problem_type: "single_label_classification",
    pad_token_id: config.pad_token_id ?? tokenizer.stopIds[0],
    ...changes,
  });
}

/** Numbers keep their spelling: to transformers 30 is not 30.0, and it refuses the wrong one. */
export function editJson(bytes: Uint8Array | undefined, edit: JsonObject): Uint8Array {
  const marked = (bytes ? new TextDecoder().decode(bytes) : "{}").replace(
    /"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g,
    (token, number) => (number ? `"\\u0000${number}"` : token),
  );
  const text = JSON.stringify({ ...JSON.parse(marked), ...edit }, null, 2)
    .replace(/"\\u0000(-?\d[\d.eE+-]*)"/g, "$1")
    .replace(WHOLE_FLOATS, "$&.0");
  return textBytes(`${text}\n`);
}
