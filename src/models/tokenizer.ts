import { z } from "zod";
import { ChoraleError, messageOf } from "../errors.ts";
import { type Folder, readJson, readText } from "../formats/folder.ts";
import { asInPython } from "./tokenizer-definition.ts";
import { chatRenderer } from "./tokenizer-template.ts";

export interface Message {
  role: string;
  content: string;
}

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
  /** Absent when the model has no chat template. */
  renderChat?(messages: readonly Message[], addGenerationPrompt: boolean, tools?: object[]): string;
}

export const TOKENIZER_FILES = [
  "tokenizer.json",
  "tokenizer_config.json",
  "special_tokens_map.json",
  "chat_template.jinja",
];

const plainTokenizers = new WeakMap<Tokenizer, Tokenizer>();

/** With the `plain` format, the tokenizer as it would be with no chat template. */
export function inChatFormat(
  tokenizer: Tokenizer,
  format: "template" | "plain" = "template",
): Tokenizer {
  if (format === "template") return tokenizer;
  const plain = plainTokenizers.get(tokenizer) ?? { ...tokenizer, renderChat: undefined };
  plainTokenizers.set(tokenizer, plain);
  return plain;
}

export async function loadTokenizer(folder: Folder): Promise<Tokenizer> {
  const object = z.record(z.string(), z.unknown());
  const optional = async (path: string): Promise<Record<string, unknown>> =>
    (await folder.open(path)) ? readJson(folder, path, object) : {};
  const definition = await readJson(folder, "tokenizer.json", object);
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
  // BERT closes its text with a separator, which its first checkpoints do not name.
  if (model.model_type === "bert") config.eos_token ??= config.sep_token ?? "[SEP]";
  const template = await folder.open("chat_template.jinja");
  if (template) config.chat_template = await readText(template);

  const library = await import("./tokenizer-library.ts");
  let tokenizer: InstanceType<typeof library.Tokenizer>;
  let renderChat: Tokenizer["renderChat"];
  try {
    tokenizer = new library.Tokenizer(asInPython(definition, config, model.model_type), config);
    renderChat = chatRenderer(config, (source) => new library.Template(source));
  } catch (error) {
    throw new ChoraleError(
      `The tokenizer of ${folder.name} cannot be used (${messageOf(error)}). Choose another model.`,
    );
  }
  const endToken = config.eos_token;
  if (!endToken || typeof endToken !== "string") {
    throw new ChoraleError(
      `${folder.name} names no end token, so it could not learn to stop. Set eos_token in its ` +
        "tokenizer_config.json.",
    );
  }

  const encode = (text: string): number[] =>
    tokenizer.encode(text, { add_special_tokens: false }).ids;
  const framed = tokenizer.encode("a").ids;
  const startLength = Math.max(0, framed.indexOf(encode("a")[0]));
  const addsSpace = encode("\na").at(-1) !== encode("a").at(-1);
  const stops = [encode(endToken).at(-1), model.eos_token_id, generation.eos_token_id].flat();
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
    renderChat,
  };
}
