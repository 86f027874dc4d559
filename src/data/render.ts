/** Writes an example as the text that the model sees, in pieces that are trained or not. */
import type { MediaFile } from "../media/media-file.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import {
  answerOf,
  type Chat,
  type ChatMessage,
  type Example,
  labelText,
  RowError,
  textsOf,
} from "./example.ts";
import { expandMedia, isCutShort, readableFiles } from "./place-media.ts";
import {
  type FittedChat,
  fitToTemplate,
  MARK,
  type TemplateNotice,
  withoutReasoning,
} from "./template-repairs.ts";

export interface Piece {
  text: string;
  trained: boolean;
}

export interface Rendered {
  pieces: Piece[];
  /** A chat template writes its own start token; plain text gets the tokenizer's. */
  needsStart: boolean;
  notices?: TemplateNotice[];
  /** Their tokens are in the pieces, in this order. */
  files?: MediaFile[];
}

const STAND_IN: ChatMessage = { role: "assistant", content: MARK };
/** Some tokenizers call these special, but an answer is meant to spell them. */
const THINKING_TAGS = ["<think>", "</think>"];
type Span = [start: number, end: number];
const closers = new WeakMap<Tokenizer, string | undefined>();

export function renderExample(example: Example, tokenizer: Tokenizer): Rendered {
  const { endToken } = tokenizer;
  // Templates leave a line end after their last token.
  const isEnded = (text: string): boolean =>
    [endToken, closerOf(tokenizer) ?? endToken].some((token) => text.trimEnd().endsWith(token));
  const ended = (text: string): Piece => ({
    text: isEnded(text) ? text : text + endToken,
    trained: true,
  });
  if ("label" in example) {
    if (example.label.length === 0) throw new RowError("it has no label to write", "unlearnable");
    const question = { role: "user", content: example.text };
    return renderChat(
      { messages: [question, { role: "assistant", content: labelText(example.label) }] },
      0,
      tokenizer,
    );
  }
  if ("text" in example) return { pieces: [ended(example.text)], needsStart: true };
  if ("messages" in example) return renderChat(example, 0, tokenizer);
  const { prompt } = example;
  const completion = answerOf(example);
  if (completion === undefined)
    throw new RowError(
      "it has no answer, and only the task grpo does without",
      "broken",
      "Choose the column of answers, or the task grpo",
    );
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
  const given = chat.messages.slice(0, chat.messages.findLastIndex(isTrained) + 1);
  const files = readableFiles(given, tokenizer);
  const controls = tokenizer.specialTokens.filter((token) => !THINKING_TAGS.includes(token));
  for (const text of textsOf({ messages: given, ...(chat.tools && { tools: chat.tools }) })) {
    const marker = controls.find((token) => text.includes(token));
    if (marker)
      throw new RowError(
        `a message spells out the model's control token ${marker}`,
        "broken",
        "Remove it, or give the rows as plain text",
      );
  }
  const fitted = fitToTemplate(given, chat.tools, tokenizer);
  const { messages, notices } = fitted;
  const whole = fitted.whole(messages);
  // A system prompt that was folded is no longer a turn.
  const first = firstTrained - (given.length - messages.length);
  const pieces: Piece[] = [];
  let done = 0;
  messages.forEach((message, index) => {
    if (!isTrained(message) || index < first) return;
    for (const [start, end] of spansOf(fitted, index, whole, tokenizer)) {
      pieces.push({ text: whole.slice(done, start), trained: false });
      pieces.push({ text: whole.slice(Math.max(done, start), end), trained: true });
      done = end;
    }
  });

  const last = pieces[pieces.length - 1];
  const enders = [tokenizer.endToken, ...controls];
  if (!enders.some((token) => last.text.includes(token))) last.text += tokenizer.endToken;
  const { processor } = tokenizer;
  // A processor, unlike a tokenizer, adds the start token that its template leaves out.
  const needsStart = !tokenizer.renderChat || !!processor;
  if (!processor || files.length === 0) return { pieces, needsStart, notices };
  if (files.some((file) => isCutShort(file, processor))) notices.push("sound cut");
  return { pieces: expandMedia(pieces, files, processor), needsStart, notices, files };
}

/** The parts of `whole` that the model writes for one of its turns. */
function spansOf(chat: FittedChat, index: number, whole: string, tokenizer: Tokenizer): Span[] {
  const { messages, render } = chat;
  const before = index > 0 ? render(messages.slice(0, index), true) : undefined;
  const through = index + 1 < messages.length ? render(messages.slice(0, index + 1)) : whole;
  if (before !== undefined && through.startsWith(before) && whole.startsWith(through))
    return [[before.length, through.length]];
  const marked = chat.whole(messages.with(index, STAND_IN));
  const [start, end] = findAnswer(whole, marked, before, tokenizer);
  const message = messages[index];
  if (!message.tool_calls || messages[index + 1]?.role !== "tool") return [[start, end]];

  // Gemma 4 writes a tool's result inside the turn that calls it, and that turn's text after both.
  const calling = [...messages.slice(0, index), { ...message, content: "" }];
  const calls = [calling, calling.map(withoutReasoning)]
    .map((turns) => render(turns))
    .find((text) => whole.startsWith(text) && start < text.length && text.length < end);
  if (!calls) return [[start, end]];
  const said = difference(whole, chat.whole(messages.with(index, { ...message, content: MARK })));
  const spans: Span[] = [[start, calls.length]];
  return message.content && said[0] < said[1] ? [...spans, said] : spans;
}

/** The token with which the chat template ends an answer. It need not be the end token. */
export function closerOf(tokenizer: Tokenizer): string | undefined {
  if (!closers.has(tokenizer)) {
    let closing = "";
    try {
      const chat = { messages: [{ role: "user", content: "?" }, STAND_IN] };
      closing = renderChat(chat, 0, tokenizer).pieces.at(-1)?.text.split(MARK)[1] ?? "";
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
    }
    closers.set(
      tokenizer,
      tokenizer.specialTokens.find((token) => closing.trimStart().startsWith(token)),
    );
  }
  return closers.get(tokenizer);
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
): Span {
  const [start, textEnd] = difference(whole, marked);
  if (textEnd === start) throw new RowError("the model's chat template leaves out an answer");
  const rest = whole.slice(textEnd).trimStart();
  const closer = Math.max(
    0,
    ...specialTokens.filter((token) => rest.startsWith(token)).map(({ length }) => length),
  );
  return [
    before && whole.slice(0, textEnd).startsWith(before) ? before.length : start,
    closer > 0 ? whole.length - rest.slice(closer).trimStart().length : textEnd,
  ];
}

/** The part of `whole` that is left between the start and the end that it shares with `other`. */
function difference(whole: string, other: string): Span {
  let [start, end] = [0, whole.length];
  while (start < end && whole[start] === other[start]) start++;
  while (end > start && whole[end - 1] === other.at(end - 1 - whole.length)) end--;
  return [start, end];
}
