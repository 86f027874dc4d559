/** Writes an example as the text that the model sees, in pieces that are trained or not. */
import { messageOf } from "../errors.ts";
import type { Message, Tokenizer } from "../models/tokenizer.ts";
import { type Example, RowError } from "./example.ts";

export interface Piece {
  text: string;
  trained: boolean;
}

export interface Rendered {
  pieces: Piece[];
  /** A chat template writes its own start token; plain text gets the tokenizer's. */
  needsStart: boolean;
}

export function renderExample(example: Example, tokenizer: Tokenizer): Rendered {
  const { endToken } = tokenizer;
  const ended = (text: string): Piece => ({
    text: text.endsWith(endToken) ? text : text + endToken,
    trained: true,
  });
  if ("text" in example) return { pieces: [ended(example.text)], needsStart: true };
  if ("messages" in example) return renderChat(example.messages, 0, tokenizer);
  const { prompt, completion } = example;
  if (typeof prompt === "string") {
    const pieces = [{ text: prompt, trained: false }, ended(completion as string)];
    return { pieces, needsStart: true };
  }
  return renderChat([...prompt, ...(completion as Message[])], prompt.length, tokenizer);
}

/** Trains each assistant turn from `firstTrained` on, found by rendering the chat up to it. */
function renderChat(all: Message[], firstTrained: number, tokenizer: Tokenizer): Rendered {
  const messages = all.slice(0, all.findLastIndex(({ role }) => role === "assistant") + 1);
  for (const { content } of messages) {
    const marker = tokenizer.specialTokens.find((token) => content.includes(token));
    if (marker) throw new RowError(`a message spells out the model's control token ${marker}`);
  }
  const render = (count: number, forAnswer: boolean): string => {
    const part = messages.slice(0, count);
    try {
      return tokenizer.renderChat?.(part, forAnswer) ?? plainChat(part, forAnswer, tokenizer);
    } catch (error) {
      throw new RowError(`the model's chat template refuses it (${messageOf(error)})`);
    }
  };

  const whole = render(messages.length, false);
  const pieces: Piece[] = [];
  let done = 0;
  messages.forEach(({ role, content }, index) => {
    if (role !== "assistant" || index < firstTrained) return;
    const before = index > 0 ? render(index, true) : undefined;
    const through = index + 1 < messages.length ? render(index + 1, false) : whole;
    const [start, end] =
      before !== undefined && through.startsWith(before) && whole.startsWith(through)
        ? [before.length, through.length]
        : findAnswer(whole, content, Math.max(done, sharedLength(before ?? "", whole)), tokenizer);
    pieces.push({ text: whole.slice(done, start), trained: false });
    pieces.push({ text: whole.slice(start, end), trained: true });
    done = end;
  });

  const last = pieces[pieces.length - 1];
  const closers = [tokenizer.endToken, ...tokenizer.specialTokens];
  if (!closers.some((token) => last.text.includes(token))) last.text += tokenizer.endToken;
  return { pieces, needsStart: !tokenizer.renderChat };
}

/** For templates that write a turn differently once others follow: the text and its end token. */
function findAnswer(
  whole: string,
  content: string,
  from: number,
  { specialTokens }: Tokenizer,
): [number, number] {
  const start = whole.indexOf(content.trim(), from);
  if (start < 0) throw new RowError("the model's chat template leaves out or rewrites an answer");
  const textEnd = start + content.trim().length;
  const ends = specialTokens
    .filter((token) => whole.includes(token, textEnd))
    .map((token) => whole.indexOf(token, textEnd) + token.length);
  return [start, ends.length > 0 ? Math.min(...ends) : textEnd];
}

function sharedLength(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return length;
}

/** For a model with no chat template: only words and the end token that it was trained with. */
function plainChat(messages: Message[], forAnswer: boolean, { endToken }: Tokenizer): string {
  const turns = messages.map(({ role, content }) => {
    const speaker = role[0].toUpperCase() + role.slice(1);
    return `${speaker}: ${content}${role === "assistant" ? endToken : "\n"}`;
  });
  return turns.join("") + (forAnswer ? "Assistant:" : "");
}
