/** Edits a model's JSON files, for a folder that transformers is to load. */
import { textBytes } from "../formats/folder.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import type { ModelDescription } from "./model.ts";
import { textConfig } from "./multimodal.ts";
import type { SmallFiles } from "./weights/checkpoint.ts";

export type JsonObject = Record<string, unknown>;

/** What a GGUF file or a `text_config` does not say, and some readers of a config.json ask for. */
export const CLASSES: Readonly<Record<string, string>> = {
  llama: "LlamaForCausalLM",
  qwen2: "Qwen2ForCausalLM",
  qwen3: "Qwen3ForCausalLM",
  gemma2: "Gemma2ForCausalLM",
  gemma3_text: "Gemma3ForCausalLM",
  gemma4_text: "Gemma4ForCausalLM",
  qwen3_5_text: "Qwen3_5ForCausalLM",
  mistral: "MistralForCausalLM",
  ministral3: "Ministral3ForCausalLM",
  phi3: "Phi3ForCausalLM",
  gpt2: "GPT2LMHeadModel",
};

const WITHOUT_CLASSIFIER = [
  "lfm2",
  "lfm3",
  "granite",
  "gemma4",
  "gemma4_text",
  "mistral3",
  "idefics3",
  "smolvlm",
  "llava",
  "qwen2_audio",
];

/** Why transformers cannot load a classifier of this `model_type`, if it cannot. */
export function classifierObstacle(modelType = ""): string | undefined {
  return WITHOUT_CLASSIFIER.includes(modelType)
    ? `transformers has no sequence-classification class for ${modelType}`
    : undefined;
}

/** The config of a GGUF file was made in JavaScript, where these lost their decimal points. SmolVLM's `scale_factor` never had one. */
const WHOLE_FLOATS = /^ *"(?!scale_factor)(\w+_softcapping|\w*factor|rope_theta)": \d+(?=,?$)/gm;

/** The base's config.json as a classifier's. A batch of a decoder's needs a padding token. */
export function classifierConfig(
  { files, config, tokenizer }: ModelDescription,
  { labels, isMultiLabel }: ClassifierWeights,
  changes: JsonObject = {},
): Uint8Array {
  const [own] = Array.isArray(config.architectures)
    ? config.architectures
    : [CLASSES[config.model_type]];
  return editJson(files["config.json"], {
    architectures: own && [
      String(own)
        .replace(/(For[A-Z]\w+|LMHeadModel|Model)$/, "ForSequenceClassification")
        .replace(/(Text)?For/, config.model_type.endsWith("_text") ? "TextFor" : "For"),
    ],
    id2label: { ...labels },
    label2id: Object.fromEntries(labels.map((label, id) => [label, id])),
    num_labels: undefined,
    problem_type: `${isMultiLabel ? "multi" : "single"}_label_classification`,
    pad_token_id: config.pad_token_id ?? tokenizer.stopIds[0],
    ...changes,
  });
}

/** A multimodal model's config.json, as its text model would have it by itself. */
export function textConfigFile({ files, name }: ModelDescription): Uint8Array {
  const whole = parseKeepingNumbers(files["config.json"]) as ModelDescription["config"];
  const text = textConfig(whole, name);
  const inherited = ["bos_token_id", "eos_token_id", "pad_token_id", "dtype", "torch_dtype"];
  return jsonKeepingNumbers({
    ...text,
    ...Object.fromEntries(inherited.map((key) => [key, text[key] ?? whole[key] ?? text[key]])),
    architectures: CLASSES[text.model_type] && [CLASSES[text.model_type]],
  });
}

export function jsonOf<T = JsonObject>(files: SmallFiles, path: string): T {
  return files[path] ? JSON.parse(new TextDecoder().decode(files[path])) : ({} as T);
}

/** A function is given the file's fields, in which numbers are opaque, and says which to replace. */
export function editJson(
  bytes: Uint8Array | undefined,
  edit: JsonObject | ((own: JsonObject) => JsonObject),
): Uint8Array {
  const own = parseKeepingNumbers(bytes);
  return jsonKeepingNumbers({ ...own, ...(typeof edit === "function" ? edit(own) : edit) });
}

/** Numbers keep their spelling: to transformers 30 is not 30.0, and it refuses the wrong one. */
function parseKeepingNumbers(bytes?: Uint8Array): JsonObject {
  const marked = (bytes ? new TextDecoder().decode(bytes) : "{}").replace(
    /"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g,
    (token, number) => (number ? `"\\u0000${number}"` : token),
  );
  return JSON.parse(marked);
}

function jsonKeepingNumbers(value: JsonObject): Uint8Array {
  const text = JSON.stringify(value, null, 2)
    .replace(/"\\u0000(-?\d[\d.eE+-]*)"/g, "$1")
    .replace(WHOLE_FLOATS, "$&.0");
  return textBytes(`${text}\n`);
}
