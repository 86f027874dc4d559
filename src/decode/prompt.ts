/** Prompts go through the code that renders training examples, so they have the very same tokens. */

import type { Row } from "../data/entry.ts";
import { type Chat, DEFAULT_INSTRUCTIONS, type Example, RowError } from "../data/example.ts";
import { isCutShort } from "../data/place-media.ts";
import { closerOf } from "../data/render.ts";
import { encodeExample } from "../data/tokenize.ts";
import { ChoraleError } from "../errors.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import type { PlacedMedia } from "../media/processor.ts";
import { messageOfParts } from "../models/content-parts.ts";
import type { Message, Tokenizer } from "../models/tokenizer.ts";

/** A chat to answer, or text to continue as it stands. */
export type Prompt = Chat | string;

/** How a run's prompts were written, so that new ones can be written alike. */
export interface PromptStyle {
  /** Text to continue, and not a chat. */
  plain: boolean;
  system?: string;
  /** What most of them had with their text. */
  media?: MediaKind;
  /** The text that came with every such file, if that was always the same. */
  instruction?: string;
}

export interface EncodedPrompt {
  prompt: readonly number[];
  media?: readonly PlacedMedia[];
}

const ANY_ANSWER = "…";
const ROWS_FOR_STYLE = 50;

/** What an example gives before its last answer. Plain text has no such part. */
export function promptOf(example: Example): Prompt | undefined {
  if ("label" in example) return { messages: [{ role: "user", content: example.text }] };
  if ("text" in example) return undefined;
  if ("prompt" in example) {
    return typeof example.prompt === "string" ? example.prompt : { messages: example.prompt };
  }
  const last = example.messages.findLastIndex(({ role }) => role === "assistant");
  return { messages: example.messages.slice(0, last) };
}

/** A system prompt counts only if all of the first rows share it. */
export async function promptStyleOf(rows: AsyncIterable<Row>): Promise<PromptStyle> {
  const prompts: (Prompt | undefined)[] = [];
  for await (const { example } of rows) {
    if (prompts.push(promptOf(example)) === ROWS_FOR_STYLE) break;
  }
  const chats = prompts.filter((prompt) => typeof prompt === "object");
  const systems = chats.map(({ messages }) => messages.find(({ role }) => role === "system"));
  const [system, other] = new Set(systems.map((message) => message?.content));
  const shared = other === undefined && systems.every(Boolean);
  return {
    plain: 2 * chats.length < prompts.length,
    system: shared ? system : undefined,
    ...mediaStyleOf(chats),
  };
}

function mediaStyleOf(chats: readonly Chat[]): Pick<PromptStyle, "media" | "instruction"> {
  const asking = chats.flatMap(({ messages }) => messages.find(({ media }) => media) ?? []);
  if (2 * asking.length <= chats.length) return {};
  const [instruction, other] = new Set(asking.map(({ content }) => content));
  return {
    media: asking[0].media?.[0].file.facts.kind,
    ...(other === undefined && { instruction }),
  };
}

/**
 * `turns` are the user's and the model's, in turn. Plain ones simply run on. `files` go before the
 * first, which may then be empty, to ask what the run was trained to answer.
 */
export function conversation(
  turns: readonly string[],
  style: PromptStyle,
  files: readonly MediaFile[] = [],
): Prompt {
  const { plain, system } = style;
  if (plain && files.length === 0) return turns.join("");
  const messages = turns.map((content, at) =>
    at === 0
      ? withInstruction(messageOfParts("user", [...files, content]), style)
      : { role: at % 2 ? "assistant" : "user", content },
  );
  return { messages: system ? [{ role: "system", content: system }, ...messages] : messages };
}

/** A file that comes with no words is asked about as the training files were. */
export function withInstruction(message: Message, style?: PromptStyle): Message {
  const kind = message.media?.[0].file.facts.kind;
  if (!kind || message.content) return message;
  return { ...message, content: style?.instruction ?? DEFAULT_INSTRUCTIONS[kind] };
}

function withAnswer(prompt: Prompt): Example {
  return typeof prompt === "string"
    ? { prompt, completion: ANY_ANSWER }
    : { ...prompt, messages: [...prompt.messages, { role: "assistant", content: ANY_ANSWER }] };
}

/** The tokens that lead up to the example's last answer. */
export function promptOfExample(example: Example, tokenizer: Tokenizer): EncodedPrompt | RowError {
  const encoded = encodeExample(example, tokenizer, "prompt");
  if (encoded instanceof RowError) return encoded;
  const { ids: prompt, media } = encoded;
  return prompt.length > 0 ? { prompt, ...(media && { media }) } : new RowError("it is empty");
}

/** A model may write a control token in an answer, which must not end the chat for good. */
function withoutControlTokens(prompt: Prompt, { specialTokens }: Tokenizer): Prompt {
  if (typeof prompt === "string") return prompt;
  const cleaned = (text: string): string =>
    specialTokens.reduce((rest, token) => rest.replaceAll(token, ""), text);
  const messages = prompt.messages.map((message) =>
    message.role === "assistant" ? { ...message, content: cleaned(message.content) } : message,
  );
  return { ...prompt, messages };
}

export function encodeMediaPrompt(prompt: Prompt, tokenizer: Tokenizer): EncodedPrompt {
  const encoded = promptOfExample(withAnswer(withoutControlTokens(prompt, tokenizer)), tokenizer);
  if (!(encoded instanceof RowError)) return encoded;
  const remedy = (encoded.kind === "unlearnable" && encoded.remedy) || "Write it another way";
  throw new ChoraleError(`The prompt cannot be used: ${encoded.message}. ${remedy}.`);
}

/** For a prompt that is only text. */
export function encodePrompt(prompt: Prompt, tokenizer: Tokenizer): number[] {
  const encoded = encodeMediaPrompt(prompt, tokenizer);
  if (encoded.media) throw new Error("The tokens alone would lose the prompt's files.");
  return [...encoded.prompt];
}

export const NO_SOUND = "augment_audio needs a sound in the prompt. Add one, or leave it out.";

export function hasSound({ media = [] }: Pick<EncodedPrompt, "media">): boolean {
  return media.some(({ file }) => file.facts.kind === "audio");
}

/** What to tell the user of the sounds in a prompt that the model hears only the start of. */
export function cutWarnings({ media = [] }: EncodedPrompt): string[] {
  return media
    .filter(({ file, processor }) => isCutShort(file, processor))
    .map(
      ({ file, processor }) =>
        `The model hears only the first ${processor.maxSeconds} seconds of ${file.name}.`,
    );
}

/** A base model's template may close a turn with a token that its makers do not list as a stop. */
export function stopTokens(tokenizer: Tokenizer): number[] {
  const closer = closerOf(tokenizer);
  return [
    ...new Set([...tokenizer.stopIds, ...(closer ? tokenizer.encode(closer).slice(-1) : [])]),
  ];
}
