/** The shapes that every dataset is brought to. They are TRL's. */
import { jsonText } from "../formats/exact-json.ts";
import type { MediaFile, MediaKind } from "../media/media-file.ts";
import type { Message } from "../models/tokenizer.ts";

export interface ToolCall {
  id?: string;
  type: "function";
  function: { name: string; arguments: unknown };
}

export interface ChatMessage extends Message {
  /** An assistant turn that is shown to the model but not learned. */
  weight?: 0;
  tool_calls?: ToolCall[];
  tool_call_id?: string;
  name?: string;
  reasoning_content?: string;
}

export interface Chat {
  messages: ChatMessage[];
  tools?: object[];
}

export type Part = string | ChatMessage[];

export type Example =
  | Chat
  | { prompt: string; completion: string }
  | { prompt: ChatMessage[]; completion: ChatMessage[]; tools?: object[] }
  | { prompt: string; chosen: string; rejected: string }
  | { prompt: ChatMessage[]; chosen: ChatMessage[]; rejected: ChatMessage[]; tools?: object[] }
  | { prompt: Part; tools?: object[] }
  /** A list has several labels, sorted, or none. */
  | { text: string; label: string | string[] }
  | { text: string };

/** Reasoning as it is written where a template has no place for it. */
export function withThinking(reasoning: string, answer: string): string {
  return `<think>\n${reasoning.trim()}\n</think>\n\n${answer.trimStart()}`;
}

/** The pictures and sounds of an example, in the order of its messages. */
export function mediaOf(example: Example): MediaFile[] {
  const turns = "messages" in example ? example.messages : "prompt" in example && example.prompt;
  const files: MediaFile[] = [];
  // An import asks this of every row, and plain loops allocate least.
  for (const { media } of Array.isArray(turns) ? turns : []) {
    if (media) for (const { file } of media) files.push(file);
  }
  return files;
}

/** What is asked about a file that comes with no question. */
export const DEFAULT_INSTRUCTIONS: Record<MediaKind, string> = {
  image: "Describe this image.",
  audio: "Describe this sound.",
};

export type ProblemKind = "broken" | "empty" | "unlearnable" | "filtered";

/** Something wrong with one row. The other rows are not affected. */
export class RowError extends Error {
  constructor(
    message: string,
    readonly kind: ProblemKind = "broken",
    /** What to do if no row can be used for this cause. */
    readonly remedy?: string,
  ) {
    super(message);
  }
}

/** Of a pair, the preferred one. A prompt alone has none. */
export function answerOf(example: Extract<Example, { prompt: Part }>): Part | undefined {
  if ("chosen" in example) return example.chosen;
  return "completion" in example ? example.completion : undefined;
}

/** A preference pair the other way round, so that its rejected answer is the one that is read. */
export function withRejected(example: Extract<Example, { chosen: Part }>): Example {
  return { ...example, chosen: example.rejected } as Example;
}

/** Labels as an answer, for a model that writes them. */
export function labelText(label: string | readonly string[]): string {
  return typeof label === "string" ? label : label.join(", ");
}

/** The part of an example that is given, and the part that is learned. */
export function promptAndAnswer(example: Example): { prompt: string; answer: string } {
  if ("label" in example) return { prompt: example.text, answer: labelText(example.label) };
  if ("text" in example) return { prompt: "", answer: example.text };
  if ("prompt" in example) {
    return { prompt: flatten(example.prompt), answer: flatten(answerOf(example) ?? "") };
  }
  const last = example.messages.findLastIndex(({ role }) => role === "assistant");
  return {
    prompt: flatten(example.messages.slice(0, last)),
    answer: messageText(example.messages[last]),
  };
}

/** Everything that an example says. Two with the same texts are the same example. */
export function textsOf(example: Example): string[] {
  const texts: string[] = [];
  for (const key in example) {
    const part = example[key as keyof Example] as Part;
    if (typeof part === "string") texts.push(part);
    else if (key === "tools" || key === "label") texts.push(jsonText(part));
    else {
      for (const message of part) {
        texts.push(message.weight === 0 ? "" : message.role, messageText(message));
        for (const { at, file } of message.media ?? []) texts.push(`${file.id}@${at}`);
        if (message.reasoning_content) texts.push(message.reasoning_content);
      }
    }
  }
  return texts;
}

function flatten(part: Part): string {
  if (typeof part === "string") return part;
  return part.length === 1 ? messageText(part[0]) : part.map(messageText).join("\n");
}

function messageText({ content, tool_calls }: ChatMessage): string {
  if (!tool_calls) return content;
  return content + tool_calls.map((call) => jsonText(call.function)).join("\n");
}
