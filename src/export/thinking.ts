/**
 * Training gives a chat template none of its optional variables. The programs that run exports set
 * some of them unasked, above all to turn thinking on, and the model would get another prompt.
 */
import { memoryFolder, textBytes } from "../formats/folder.ts";
import { loadTokenizer } from "../models/tokenizer.ts";
import type { Job } from "./exporter.ts";
import { ownTemplate, TEMPLATE_FILE } from "./own-template.ts";

const SWITCH = "enable_thinking";
/** By llama.cpp, and so by Ollama wherever it leaves the template to llama.cpp. */
const SET_UNASKED = [
  SWITCH,
  "preserve_thinking",
  "clear_thinking",
  "drop_thinking",
  "truncate_history_thinking",
  "reasoning_effort",
  "reasoning_strength",
  "date_string",
  "datetime",
];

/** No one value would do: some templates think unless they are told not to, and others only if told. */
export function withVariablesUnset(template: string): string {
  const read = SET_UNASKED.filter((name) => new RegExp(`\\b${name}\\b`).test(template));
  // Jinja drops the line break after a block, which would otherwise be the template's own first.
  return read.map((name) => `{% set ${name} = unset_as_in_training %}\n`).join("") + template;
}

/** For mlx-lm, which takes the base's template: the value of `enable_thinking` that changes nothing. */
export async function trainedThinking({ base, tokenizer }: Job): Promise<boolean | undefined> {
  const template = tokenizer.renderChat && ownTemplate(base);
  if (!template?.includes(SWITCH)) return undefined;
  const off = { [TEMPLATE_FILE]: textBytes(`{% set ${SWITCH} = false %}\n${template}`) };
  const other = await loadTokenizer(memoryFolder(base.name, { ...base.files, ...off }));
  const question = [{ role: "user", content: "?" }];
  return other.renderChat?.(question, true) !== tokenizer.renderChat?.(question, true);
}
