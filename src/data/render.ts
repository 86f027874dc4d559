/** Writes an example as the text that the model sees, in pieces that are trained or not. */
import { messageOf } from "../errors.ts";
import type { Message, Tokenizer } from "../models/tokenizer.ts";
import { type Chat, type ChatMessage, type Example, RowError, textsOf } from "./example.ts";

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
  if ("label" in example) {
    const question = { role: "user", content: example.text };
    return renderChat(
      { messages: [question, { role: "assistant", content: example.label }] },
      0,
      tokenizer,
    );
  }
  if ("text" in example) return { pieces: [ended(example.text)], needsStart: true };
  if ("messages" in example) return renderChat(example, 0, tokenizer);
  const { prompt } = example;
  // Supervised training learns the preferred answer of a pair.
  const completion = "chosen" in example ? example.chosen : example.completion;
  if (typeof prompt === "string") {
    const pieces = [{ text: prompt, trained: false }, ended(completion as string)];
    return { pieces, needsStart: true };
  }
  const messages = [...prompt, ...(completion as ChatMessage[])];
  return renderChat({ ...example, messages }, prompt.length, tokenizer);
}

/** Trains each assistant turn from `firstTrained` on, found by rendering the chat up to it. */
function renderChat(chat: Chat, firstTrained: number, tokenizer: Tokenizer): Rendered {
  const isTrained = ({ role, weight }: ChatMessage): boolean =>
    role === "assistant" && weight !== 0;
  const messages = chat.messages.slice(0, chat.messages.findLastIndex(isTrained) + 1);
  for (const text of textsOf({ messages, ...(chat.tools && { tools: chat.tools }) })) {
    const marker = tokenizer.specialTokens.find((token) => text.includes(token));
    if (marker) throw new RowError(`a message spells out the model's control token ${marker}`);
  }
  const render = (count: number, forAnswer: boolean, turns = messages): string => {
    const part = turns.slice(0, count);
    try {
      return (
        tokenizer.renderChat?.(part, forAnswer, chat.tools) ?? plainChat(part, forAnswer, tokenizer)
      );
    } catch (error) {
      throw new RowError(`the model's chat template refuses it (${messageOf(error)})`);
    }
  };

  const whole = render(messages.length, false);
  const withoutCalls = messages.map(({ tool_calls: _, ...message }) => message);
  if (
    messages.some(({ tool_calls }) => tool_calls) &&
    whole === render(messages.length, false, withoutCalls)
  ) {
    throw new RowError(
      "it has tool calls, which this model's chat template does not support; write them as text " +
        "(tools_as_text), or choose a model that has tools",
    );
  }
  const pieces: Piece[] = [];
  let done = 0;
  messages.forEach((message, index) => {
    if (!isTrained(message) || index < firstTrained) return;
    const before = index > 0 ? render(index, true) : undefined;
    const through = index + 1 < messages.length ? render(index + 1, false) : whole;
    const [start, end] =
      before !== undefined && through.startsWith(before) && whole.startsWith(through)
        ? [before.length, through.length]
        : findAnswer(whole, message, Math.max(done, sharedLength(before ?? "", whole)), tokenizer);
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
  { content, tool_calls = [] }: ChatMessage,
  from: number,
  { specialTokens }: Tokenizer,
): [number, number] {
  const start = whole.indexOf(content.trim(), from);
  if (start < 0) throw new RowError("the model's chat template leaves out or rewrites an answer");
  const textEnd = tool_calls.reduce(
    (end, { function: { name } }) => Math.max(end, whole.indexOf(name, end) + name.length),
    start + content.trim().length,
  );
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
