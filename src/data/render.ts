/** Writes an example as the text that the model sees, in pieces that are trained or not. */
import { messageOf } from "../errors.ts";
import type { Message, Tokenizer } from "../models/tokenizer.ts";
import {
  answerOf,
  type Chat,
  type ChatMessage,
  type Example,
  RowError,
  textsOf,
} from "./example.ts";

export interface Piece {
  text: string;
  trained: boolean;
}

export interface Rendered {
  pieces: Piece[];
  /** A chat template writes its own start token; plain text gets the tokenizer's. */
  needsStart: boolean;
  /** The template left out the reasoning of an answer. */
  dropsReasoning?: boolean;
}

const STAND_IN: ChatMessage = { role: "assistant", content: "\ue000" };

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
  const completion = answerOf(example);
  if (completion === undefined)
    throw new RowError("it has no answer, and only the task grpo does without");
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
        : findAnswer(
            whole,
            render(messages.length, false, messages.with(index, STAND_IN)),
            before,
            tokenizer,
          );
    pieces.push({ text: whole.slice(done, start), trained: false });
    pieces.push({ text: whole.slice(start, end), trained: true });
    done = end;
  });

  const last = pieces[pieces.length - 1];
  const closers = [tokenizer.endToken, ...tokenizer.specialTokens];
  if (!closers.some((token) => last.text.includes(token))) last.text += tokenizer.endToken;
  const dropsReasoning = messages.some(
    (each) => isTrained(each) && !whole.includes(reasoningOf(each)),
  );
  return { pieces, needsStart: !tokenizer.renderChat, dropsReasoning };
}

/**
 * For templates that write a turn differently once others follow. `marked` is the chat with a
 * stand-in for the answer: where the two differ lies the answer, and after that its end token.
 */
function findAnswer(
  whole: string,
  marked: string,
  before: string | undefined,
  { specialTokens }: Tokenizer,
): [number, number] {
  const start = sharedLength(whole, marked);
  let textEnd = whole.length;
  while (textEnd > start && whole[textEnd - 1] === marked.at(textEnd - 1 - whole.length)) textEnd--;
  if (textEnd === start) throw new RowError("the model's chat template leaves out an answer");
  const rest = whole.slice(textEnd).trimStart();
  const closer = Math.max(
    0,
    ...specialTokens.filter((token) => rest.startsWith(token)).map(({ length }) => length),
  );
  return [
    before && whole.slice(0, start).startsWith(before) ? before.length : start,
    closer > 0 ? whole.length - rest.slice(closer).trimStart().length : textEnd,
  ];
}

function reasoningOf({ content, reasoning_content }: ChatMessage): string {
  return (reasoning_content ?? /<think>(.*?)<\/think>/s.exec(content)?.[1] ?? "").trim();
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
