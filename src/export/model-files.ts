/** The config and tokenizer that go with merged weights, so that they chat as they were trained. */

import { stopTokens } from "../decode/prompt.ts";
import { textBytes } from "../formats/folder.ts";
import { ropeForTransformers } from "../models/architectures/lfm3.ts";
import { CLASSES, classifierConfig, editJson, type JsonObject } from "../models/config-files.ts";
import { savedConfigFile, splittingFiles } from "../models/saved-files.ts";
import type { SmallFiles } from "../models/weights/checkpoint.ts";
import type { Job } from "./exporter.ts";
import { ownTemplate, TEMPLATE_FILE } from "./own-template.ts";
import { withVariablesUnset } from "./thinking.ts";

/** The model's own template, or for a run in the plain format, what src/data/render.ts writes. */
export function chatTemplate({ base, tokenizer }: Job): string {
  if (!tokenizer.renderChat) {
    const start = JSON.stringify(tokenizer.decode(tokenizer.startIds));
    return (
      `{{ ${start} }}{% for message in messages %}` +
      `{{ message['role'] | capitalize }}: ${plainContent(tokenizer.processor?.token)}` +
      "{{ eos_token if message['role'] == 'assistant' else '\\n' }}" +
      "{% endfor %}{% if add_generation_prompt %}Assistant:{% endif %}"
    );
  }
  return withVariablesUnset(ownTemplate(base));
}

/** A processor gives a message's content as a list of parts. */
function plainContent(mediaToken?: string): string {
  const whole = "{{ message['content'] }}";
  if (!mediaToken) return whole;
  return (
    `{% if message['content'] is string %}${whole}{% else %}{% for part in message['content'] %}` +
    `{{ part['text'] if part['type'] == 'text' else ${JSON.stringify(mediaToken)} }}` +
    "{% endfor %}{% endif %}"
  );
}

export function modelFiles(job: Job, changes: JsonObject): SmallFiles {
  const { files, config } = job.base;
  const { classifier } = job.run.hypotheses[0];
  if (classifier) {
    const { "generation_config.json": _, ...rest } = files;
    return { ...rest, "config.json": classifierConfig(job.base, classifier, changes) };
  }
  const chat_template = chatTemplate(job);
  const name = CLASSES[config.model_type];
  const saved = savedConfigFile(job.base, {
    architectures: config.architectures ?? (name && [name]),
    quantization_config: undefined,
    torch_dtype: undefined,
    ...ropeForTransformers(config),
    ...changes,
  });
  const edits: Record<string, JsonObject> = {
    "generation_config.json": {
      _from_model_config: undefined,
      eos_token_id: stopTokens(job.tokenizer),
    },
    // Readers differ in where they look for the template, so it is in both places.
    "tokenizer_config.json": { chat_template },
  };
  const edited = Object.entries(edits).map(([path, edit]) => [path, editJson(files[path], edit)]);
  return {
    ...files,
    ...Object.fromEntries(edited),
    ...splittingFiles(job.base, job.run.recipe.do_image_splitting),
    "config.json": saved,
    [TEMPLATE_FILE]: textBytes(chat_template),
  };
}
