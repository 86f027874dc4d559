/** The config and tokenizer that go with merged weights, so that they chat as they were trained. */

import { stopTokens } from "../decode/prompt.ts";
import { textBytes } from "../formats/folder.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import type { ModelDescription } from "../models/model.ts";
import type { SmallFiles } from "../models/source.ts";
import type { Job } from "./exporter.ts";

type Json = Record<string, unknown>;

const TEMPLATE_FILE = "chat_template.jinja";

/** What a GGUF file does not say, and some readers of a config.json ask for. */
const CLASSES: Readonly<Record<string, string>> = {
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

export function jsonOf<T = Json>(files: SmallFiles, path: string): T {
  return files[path] ? JSON.parse(new TextDecoder().decode(files[path])) : ({} as T);
}

/** The model's own template, or for a run in the plain format, what src/data/render.ts writes. */
export function chatTemplate({ base, tokenizer }: Job): string {
  if (!tokenizer.renderChat) {
    const start = JSON.stringify(tokenizer.decode(tokenizer.startIds));
    return (
      `{{ ${start} }}{% for message in messages %}` +
      "{{ message['role'] | capitalize }}: {{ message['content'] }}" +
      "{{ eos_token if message['role'] == 'assistant' else '\\n' }}" +
      "{% endfor %}{% if add_generation_prompt %}Assistant:{% endif %}"
    );
  }
  if (base.files[TEMPLATE_FILE]) return new TextDecoder().decode(base.files[TEMPLATE_FILE]);
  type Config = { chat_template: string | { name: string; template: string }[] };
  const { chat_template: own } = jsonOf<Config>(base.files, "tokenizer_config.json");
  return typeof own === "string"
    ? own
    : (own.find(({ name }) => name === "default") ?? own[0]).template;
}

export function modelFiles(job: Job, changes: Json): SmallFiles {
  const { files, config } = job.base;
  const { classifier } = job.run.hypotheses[0];
  if (classifier) {
    const { "generation_config.json": _, ...rest } = files;
    return { ...rest, "config.json": classifierConfig(job.base, classifier, changes) };
  }
  const chat_template = chatTemplate(job);
  const name = CLASSES[config.model_type];
  const edits: Record<string, Json> = {
    "config.json": {
      architectures: config.architectures ?? (name && [name]),
      quantization_config: undefined,
      torch_dtype: undefined,
      ...changes,
    },
    "generation_config.json": {
      _from_model_config: undefined,
      eos_token_id: stopTokens(job.tokenizer),
    },
    // Readers differ in where they look for the template, so it is in both places.
    "tokenizer_config.json": { chat_template },
  };
  const edited = Object.entries(edits).map(([path, edit]) => [path, editJson(files[path], edit)]);
  return { ...files, ...Object.fromEntries(edited), [TEMPLATE_FILE]: textBytes(chat_template) };
}

/** The base's config.json as a classifier's. A batch of a decoder's needs a padding token. */
export function classifierConfig(
  { files, config, tokenizer }: ModelDescription,
  { labels }: ClassifierWeights,
  changes: Json = {},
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
function editJson(bytes: Uint8Array | undefined, edit: Json): Uint8Array {
  const marked = (bytes ? new TextDecoder().decode(bytes) : "{}").replace(
    /"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g,
    (token, number) => (number ? `"\\u0000${number}"` : token),
  );
  const text = JSON.stringify({ ...JSON.parse(marked), ...edit }, null, 2)
    .replace(/"\\u0000(-?\d[\d.eE+-]*)"/g, "$1")
    .replace(WHOLE_FLOATS, "$&.0");
  return textBytes(`${text}\n`);
}
