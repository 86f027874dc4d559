import { z } from "zod";
import { ChoraleError, messageOf } from "../errors.ts";
import { type Folder, memoryFolder, readPresent, readText } from "../formats/folder.ts";
import { readOptionalJson } from "../formats/optional-json.ts";
import type { MediaProcessor } from "../media/processor.ts";
import { PROCESSOR_FILES, readProcessor } from "../media/processors/index.ts";
import type { Message } from "./message.ts";
import { asInPython } from "./tokenizer-definition.ts";
import { completeTokenizerFiles, TOKENIZER_FILES } from "./tokenizer-files.ts";
import { chatRenderer } from "./tokenizer-template.ts";

export type { Message };

export interface Tokenizer {
  /** Adds no special tokens. */
  encode(text: string): number[];
  /** For text that goes on from other text: without the space that SentencePiece puts first. */
  encodeRest(text: string): number[];
  decode(ids: readonly number[]): string;
  /** What the tokenizer puts before plain text: a start token, or nothing. */
  startIds: readonly number[];
  /** And what it puts after, such as BERT's separator. */
  endIds: readonly number[];
  endToken: string;
  specialTokens: readonly string[];
  /** The tokens at which the model's makers say that it stops, the end token among them. */
  stopIds: readonly number[];
  /** Present for a model that reads pictures or sounds. */
  processor?: MediaProcessor;
  /** Absent when the model has no chat template. */
  renderChat?(messages: readonly Message[], addGenerationPrompt: boolean, tools?: object[]): string;
}

/** Encoders close their text with a separator. Like GPT-2, many leave its name to transformers. */
const END_TOKENS = new Map([
  ["bert", "[SEP]"],
  ["modernbert", "[SEP]"],
  ["roberta", "</s>"],
  ["xlm-roberta", "</s>"],
  ["gpt2", "<|endoftext|>"],
]);

export async function loadTokenizer(given: Folder): Promise<Tokenizer> {
  const found = await readPresent(given, [
    "config.json",
    "generation_config.json",
    ...TOKENIZER_FILES,
    ...PROCESSOR_FILES,
  ]);
  const folder = memoryFolder(given.name, await completeTokenizerFiles(given, found));
  const optional = (path: string): Promise<Record<string, unknown>> =>
    readOptionalJson(folder, path);
  const definition = await optional("tokenizer.json");
  const config = {
    ...(await optional("special_tokens_map.json")),
    ...(await optional("tokenizer_config.json")),
  };
  for (const [key, value] of Object.entries(config)) {
    const spelledOut = z.object({ content: z.string() }).safeParse(value);
    if (key.endsWith("_token") && spelledOut.success) config[key] = spelledOut.data.content;
  }
  const [model, generation] = [
    await optional("config.json"),
    await optional("generation_config.json"),
  ];
  const usualEnd = END_TOKENS.get(String(model.model_type));
  const guessed = !config.eos_token && model.model_type === "gpt2";
  if (usualEnd) config.eos_token ??= guessed ? usualEnd : (config.sep_token ?? usualEnd);
  const template = await folder.open("chat_template.jinja");
  if (template) config.chat_template = await readText(template);

  const processor = await readProcessor(folder, { ...model, model_type: String(model.model_type) });

  const library = await import("./tokenizer-library.ts");
  let tokenizer: InstanceType<typeof library.Tokenizer>;
  let renderChat: Tokenizer["renderChat"];
  try {
    tokenizer = new library.Tokenizer(asInPython(definition, config, model.model_type), config);
    renderChat = chatRenderer(config, library, processor);
  } catch (error) {
    throw new ChoraleError(
      `The tokenizer of ${folder.name} cannot be used (${messageOf(error)}). Choose another model.`,
    );
  }
  const endToken = config.eos_token;
  const isUnknown = guessed && tokenizer.token_to_id(String(endToken)) === undefined;
  if (!endToken || typeof endToken !== "string" || isUnknown) {
    throw new ChoraleError(
      `${folder.name} names no end token, so it could not learn to stop. Set eos_token in its ` +
        "tokenizer_config.json.",
    );
  }

  const encode = (text: string): number[] =>
    tokenizer.encode(text, { add_special_tokens: false }).ids;
  if (processor && tokenizer.token_to_id(processor.token) === undefined) {
    throw new ChoraleError(
      `The tokenizer of ${folder.name} lacks ${processor.token}, which its processor writes for a file. Save the model's processor into the folder again.`,
    );
  }
  const framed = tokenizer.encode("a").ids;
  const startLength = Math.max(0, framed.indexOf(encode("a")[0]));
  const addsSpace = encode("\na").at(-1) !== encode("a").at(-1);
  const nested = (model.text_config as { eos_token_id?: unknown } | null | undefined)?.eos_token_id;
  const stops = [
    encode(endToken).at(-1),
    model.eos_token_id,
    nested,
    generation.eos_token_id,
  ].flat();
  return {
    encode,
    encodeRest: (text) =>
      addsSpace ? encode(`\n${text}`).slice(encode("\n").length) : encode(text),
    stopIds: [...new Set(stops.filter((id) => typeof id === "number"))],
    decode: (ids) =>
      ids.length ? tokenizer.decode([...ids], { clean_up_tokenization_spaces: false }) : "",
    startIds: framed.slice(0, startLength),
    endIds: framed.slice(startLength + encode("a").length),
    endToken,
    specialTokens: [...tokenizer.get_added_tokens_decoder().values()]
      .filter(({ special }) => special)
      .map(({ content }) => content),
    processor,
    renderChat,
  };
}
