import { jsonOf } from "../models/config-files.ts";
import type { ModelDescription } from "../models/model.ts";

export const TEMPLATE_FILE = "chat_template.jinja";

/** The source of the chat template of a model that has one. */
export function ownTemplate({ files }: ModelDescription): string {
  if (files[TEMPLATE_FILE]) return new TextDecoder().decode(files[TEMPLATE_FILE]);
  type Config = { chat_template: string | { name: string; template: string }[] };
  const { chat_template: own } = jsonOf<Config>(files, "tokenizer_config.json");
  return typeof own === "string"
    ? own
    : (own.find(({ name }) => name === "default") ?? own[0]).template;
}
