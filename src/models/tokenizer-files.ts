/** A folder's tokenizer, in the one layout that the engine and the exports read. */

import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { type Folder, memoryFolder, readJson, readPresent, textBytes } from "../formats/folder.ts";
import { readOptionalJson } from "../formats/optional-json.ts";
import { defaultTemplate, hasProcessor } from "../media/processors/index.ts";
import { buildTokenizerFiles } from "./tokenizer-vocabulary.ts";

export const TOKENIZER_FILES = [
  "tokenizer.json",
  "tokenizer_config.json",
  "special_tokens_map.json",
  "chat_template.jinja",
];

const VOCABULARY_FILES = ["vocab.txt", "vocab.json", "merges.txt", "added_tokens.json"];
const PROCESSOR_TEMPLATE = "chat_template.json";
const UNREADABLE: [path: string, what: string][] = [
  ["tokenizer.model", "a SentencePiece model"],
  ["spiece.model", "a SentencePiece model"],
  ["sentencepiece.bpe.model", "a SentencePiece model"],
  ["tekken.json", "Mistral's Tekken file"],
];

/** Adds to the files `found` in a folder what it holds in other layouts. */
export async function completeTokenizerFiles(
  folder: Folder,
  found: Record<string, Uint8Array>,
): Promise<Record<string, Uint8Array>> {
  const files = { ...found };
  if (!files["tokenizer.json"]) {
    const bare = await readPresent(folder, VOCABULARY_FILES);
    if (!bare["vocab.txt"] && !bare["vocab.json"]) throw await noTokenizer(folder);
    Object.assign(
      files,
      await buildTokenizerFiles(memoryFolder(folder.name, { ...files, ...bare })),
    );
  }
  const small = memoryFolder(folder.name, files);
  const config = await readOptionalJson(small, "tokenizer_config.json");
  const { model_type } = await readOptionalJson(small, "config.json");
  // Where files are read, the tokenizer's own template may be the text model's, with no place for them.
  const hasTemplate =
    files["chat_template.jinja"] || (config.chat_template && !hasProcessor(String(model_type)));
  if (hasTemplate) return files;
  const template = (await processorTemplate(folder)) ?? defaultTemplate(String(model_type));
  if (template !== undefined) files["chat_template.jinja"] = textBytes(template);
  return files;
}

async function processorTemplate(folder: Folder): Promise<string | undefined> {
  if (!(await folder.open(PROCESSOR_TEMPLATE))) return undefined;
  const schema = z.object({ chat_template: z.string() });
  return (await readJson(folder, PROCESSOR_TEMPLATE, schema)).chat_template;
}

async function noTokenizer(folder: Folder): Promise<ChoraleError> {
  const listed = folder.paths?.filter((path) => /^[^/]+\.model(\.v\d+)?$/.test(path)) ?? [];
  for (const [path, what] of [...UNREADABLE, ...listed.map((each) => [each, UNREADABLE[0][1]])]) {
    if (!(await folder.open(path))) continue;
    return new ChoraleError(
      `${folder.name} has its tokenizer only as ${what} (${path}), which Chorale cannot read. Load ` +
        "the tokenizer in transformers, and save it beside the model to get a tokenizer.json.",
    );
  }
  return new ChoraleError(
    `${folder.name} has no tokenizer.json, vocab.txt or vocab.json. Add the tokenizer's files of ` +
      "the model that it was made from.",
  );
}
