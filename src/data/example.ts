/** Turns a parsed JSON row into one of the three shapes that Chorale trains on (they are TRL's). */
import type { Message } from "../models/tokenizer.ts";

export type Example =
  | { messages: Message[] }
  | { prompt: string; completion: string }
  | { prompt: Message[]; completion: Message[] }
  | { text: string };

/** Something wrong with one row. The other rows are not affected. */
export class RowError extends Error {}

const ROLES = ["system", "user", "assistant", "tool"];

export function toExample(row: unknown): Example {
  if (!isRecord(row)) throw new RowError(`it holds ${describe(row)} where an object {…} belongs`);
  if (row.messages != null) {
    const messages = toMessages(row.messages, "messages");
    requireAnswer(messages);
    return { messages };
  }
  if (row.prompt != null && row.completion != null) return toPair(row.prompt, row.completion);
  if (row.text != null) return { text: toFilledText(row.text, "text") };
  if (row.prompt != null) throw new RowError('it has a "prompt" but no "completion"');
  if (row.completion != null) throw new RowError('it has a "completion" but no "prompt"');
  const keys = Object.keys(row)
    .slice(0, 6)
    .map((key) => JSON.stringify(key.slice(0, 40)));
  throw new RowError(
    `it needs "messages", "prompt" and "completion", or "text", and has ${keys.join(", ") || "no keys"}`,
  );
}

/** The part of an example that is given, and the part that is learned. */
export function promptAndAnswer(example: Example): { prompt: string; answer: string } {
  const flatten = (part: string | Message[]): string =>
    typeof part === "string" ? part : part.map(({ content }) => content).join("\n");
  if ("text" in example) return { prompt: "", answer: example.text };
  if ("prompt" in example) {
    return { prompt: flatten(example.prompt), answer: flatten(example.completion) };
  }
  const last = example.messages.findLastIndex(({ role }) => role === "assistant");
  return {
    prompt: flatten(example.messages.slice(0, last)),
    answer: example.messages[last].content,
  };
}

function toPair(prompt: unknown, completion: unknown): Example {
  if (!Array.isArray(prompt) && !Array.isArray(completion)) {
    return { prompt: toText(prompt, "prompt"), completion: toFilledText(completion, "completion") };
  }
  const turns = (value: unknown, key: string, role: string): Message[] =>
    Array.isArray(value) ? toMessages(value, key) : [{ role, content: toText(value, key) }];
  const answer = turns(completion, "completion", "assistant");
  requireAnswer(answer);
  return { prompt: turns(prompt, "prompt", "user"), completion: answer };
}

function toMessages(value: unknown, key: string): Message[] {
  if (!Array.isArray(value)) throw new RowError(`"${key}" is ${describe(value)}, not a list`);
  return value.map((message, index) => {
    const where = `message ${index + 1} of "${key}"`;
    if (!isRecord(message) || typeof message.role !== "string") {
      throw new RowError(`${where} has no "role"`);
    }
    if (!ROLES.includes(message.role)) {
      const role = JSON.stringify(message.role.slice(0, 40));
      throw new RowError(`${where} has the role ${role}; use ${ROLES.join(", ")}`);
    }
    if (Array.isArray(message.tool_calls) && message.tool_calls.length > 0) {
      throw new RowError(`${where} holds tool calls, which are not supported`);
    }
    return { role: message.role, content: toContent(message.content, where) };
  });
}

function toContent(content: unknown, where: string): string {
  if (typeof content === "string") return content;
  if (!Array.isArray(content)) throw new RowError(`${where} has no text in "content"`);
  const texts = content.map((part) => {
    if (isRecord(part) && typeof part.text === "string") return part.text;
    throw new RowError(`${where} has a part that is not text`);
  });
  return texts.join("");
}

function requireAnswer(messages: Message[]): void {
  if (messages.some(({ role, content }) => role === "assistant" && content.trim())) return;
  throw new RowError("it has no assistant message with text in it, so there is nothing to learn");
}

function toText(value: unknown, key: string): string {
  if (typeof value === "string") return value;
  throw new RowError(`"${key}" is ${describe(value)}, not text in quotes`);
}

function toFilledText(value: unknown, key: string): string {
  const text = toText(value, key);
  if (!text.trim()) throw new RowError(`"${key}" is empty`);
  return text;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function describe(value: unknown): string {
  if (value === null) return "null";
  if (Array.isArray(value)) return "a list";
  return typeof value === "object" ? "an object" : `a ${typeof value}`;
}
