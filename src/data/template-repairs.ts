/**
 * Chat templates drop or refuse things that rows have. This finds out what, by rendering a mark in
 * its place, and repairs what can be repaired safely. python/chorale/templates.py does the same.
 */

import { messageOf } from "../errors.ts";
import { messageOfParts, partsOfMessage, withMediaTokens } from "../models/content-parts.ts";
import { RunawayTemplateError } from "../models/template-limits.ts";
import type { Message, Tokenizer } from "../models/tokenizer.ts";
import { writesDate } from "../models/tokenizer-template.ts";
import { type ChatMessage, RowError, withThinking } from "./example.ts";

export type TemplateNotice =
  | "system folded"
  | "system as when answering"
  | "reasoning in tags"
  | "reasoning restored"
  | "reasoning closed"
  | "reasoning not prompted"
  | "reasoning dropped"
  | "earlier reasoning dropped"
  | "tools dropped"
  | "turn dropped"
  | "date written"
  | "sound cut";

export interface FittedChat {
  messages: ChatMessage[];
  /** `messages`, or others of that number, as they are trained on. */
  whole(turns: ChatMessage[]): string;
  /** Any first turns, as the template writes them. */
  render: Render;
  notices: TemplateNotice[];
}

type Render = (turns: ChatMessage[], forAnswer?: boolean) => string;

export const MARK = "\ue000";
const REASONING_KEYS = ["reasoning_content", "thinking", "reasoning"];
const THINKING = /^\s*<think>(.*?)<\/think>\s*/s;
const OPEN_THINKING = /<think>\s*$/;
const CLOSED_THINKING = /<\/think>\s*$/;

/** The chat ends with an answer. */
export function fitToTemplate(
  given: ChatMessage[],
  tools: object[] | undefined,
  tokenizer: Tokenizer,
): FittedChat {
  const render = rendererOf(tokenizer, tools);
  const notices: TemplateNotice[] = [];
  const messages = withReasoningShown(withSystemShown(given, render, notices), render, notices);
  const plain = render(messages);
  checkTools(messages, tools, plain, tokenizer, notices);
  const aside = messages.findIndex(
    ({ role }, at) => role === "tool" || (role === "system" && at > 0),
  );
  if (aside >= 0 && !render(marked(messages, aside)).includes(MARK)) notices.push("turn dropped");

  const last = messages[messages.length - 1];
  const prompt = messages.length > 1 ? render(messages.slice(0, -1), true) : "";
  const movesSystem = notices.includes("system as when answering");
  const losesReasoning = !showsReasoning(plain, last) && !CLOSED_THINKING.test(prompt);
  const leavesOpen = OPEN_THINKING.test(prompt) && !plain.startsWith(prompt);
  const repair = (turns: ChatMessage[]): string | undefined =>
    afterPrompt(turns, render, movesSystem);
  const repaired = prompt && (movesSystem || losesReasoning || leavesOpen) && repair(messages);
  if (repaired && losesReasoning) notices.push("reasoning restored");
  const text = repaired || plain;
  if (!reasoningOf(last)) {
    if (OPEN_THINKING.test(prompt) && text.startsWith(prompt)) notices.push("reasoning closed");
  } else if (CLOSED_THINKING.test(prompt) && showsReasoning(text, last) && !text.startsWith(prompt))
    notices.push("reasoning not prompted");
  if (writesDate(tokenizer.renderChat) && text.includes(`${new Date().getFullYear()}`))
    notices.push("date written");

  const isLost = (each: ChatMessage): boolean =>
    each.role === "assistant" && each.weight !== 0 && !showsReasoning(text, each);
  if (isLost(last)) notices.push("reasoning dropped");
  else if (messages.some(isLost)) notices.push("earlier reasoning dropped");
  // A template that strips the tags has a place for reasoning, and says more by its own notice.
  const strips = notices.some((each) => /restored|^reasoning dropped/.test(each));
  return {
    messages,
    render: (turns, forAnswer) =>
      forAnswer && turns.length === messages.length - 1 ? prompt : render(turns, forAnswer),
    whole: (turns) => (turns === messages ? text : (repaired && repair(turns)) || render(turns)),
    notices: strips ? notices.filter((each) => each !== "reasoning in tags") : notices,
  };
}

function rendererOf(tokenizer: Tokenizer, tools?: object[]): Render {
  return (turns, forAnswer = false) => {
    try {
      return (
        tokenizer.renderChat?.(turns, forAnswer, tools) ?? plainChat(turns, forAnswer, tokenizer)
      );
    } catch (error) {
      if (error instanceof RunawayTemplateError) throw error;
      throw new RowError(
        `the model's chat template refuses it (${messageOf(error)})`,
        "broken",
        /alternate/i.test(messageOf(error))
          ? "Join repeated turns (join_turns), or choose another model"
          : 'Choose another model, or set chat_format to "plain"',
      );
    }
  };
}

/** For a model with no chat template: only words and the end token that it was trained with. */
function plainChat(
  messages: Message[],
  forAnswer: boolean,
  { endToken, processor }: Tokenizer,
): string {
  const turns = messages.map((message) => {
    const { role, content } = withMediaTokens(message, processor);
    const speaker = role[0].toUpperCase() + role.slice(1);
    return `${speaker}: ${content}${role === "assistant" ? endToken : "\n"}`;
  });
  return turns.join("") + (forAnswer ? "Assistant:" : "");
}

function marked(messages: ChatMessage[], at: number, key = "content"): ChatMessage[] {
  return messages.with(at, { ...messages[at], [key]: MARK });
}

function shows(render: Render, turns: ChatMessage[], forAnswer = false): boolean {
  try {
    return render(turns, forAnswer).includes(MARK);
  } catch (error) {
    if (error instanceof RowError) return false;
    throw error;
  }
}

function withSystemShown(
  messages: ChatMessage[],
  render: Render,
  notices: TemplateNotice[],
): ChatMessage[] {
  const [system, ...rest] = messages;
  const asked = rest.findIndex(({ role }) => role === "user");
  if (system.role !== "system" || asked < 0) return messages;
  const probe = marked(messages, 0);
  if (shows(render, probe)) return messages;
  if (shows(render, probe.slice(0, -1), true) && afterPrompt(messages, render, true)) {
    notices.push("system as when answering");
    return messages;
  }
  notices.push("system folded");
  const [before, own] = [system, rest[asked]].map(partsOfMessage);
  const parts = [...before, before.length > 0 && own.length > 0 ? "\n\n" : "", ...own];
  return rest.with(asked, { ...rest[asked], ...messageOfParts("user", parts) });
}

/** Under the key that this template reads, or else in tags before the answer. */
function withReasoningShown(
  messages: ChatMessage[],
  render: Render,
  notices: TemplateNotice[],
): ChatMessage[] {
  if (!messages.some(({ reasoning_content }) => reasoning_content)) return messages;
  const key = REASONING_KEYS.find((each) =>
    shows(render, marked(messages, messages.length - 1, each)),
  );
  if (!key) notices.push("reasoning in tags");
  return messages.map((message) => {
    const { reasoning_content, ...rest } = message;
    if (!reasoning_content) return message;
    return key
      ? { ...message, [key]: reasoning_content }
      : { ...rest, content: withThinking(reasoning_content, rest.content) };
  });
}

/**
 * The prompt as it is written for generation, and then the last answer with its reasoning. Nothing,
 * if it is not clear where the template's own answer starts.
 */
function afterPrompt(
  turns: ChatMessage[],
  render: Render,
  movesSystem: boolean,
): string | undefined {
  const last = turns[turns.length - 1];
  const earlier = turns.slice(movesSystem ? 1 : 0, -1);
  const stem = render(earlier, true).replace(OPEN_THINKING, "");
  const { role, tool_calls } = last;
  const bare = render([
    ...earlier,
    { role, content: last.content.replace(THINKING, ""), ...(tool_calls && { tool_calls }) },
  ]);
  if (!bare.startsWith(stem)) return undefined;
  const prompt = render(turns.slice(0, -1), true);
  const [answer, reasoning] = [bare.slice(stem.length), reasoningOf(last)];
  if (OPEN_THINKING.test(prompt))
    return prompt + withThinking(reasoning, answer).replace(/^<think>\n/, "");
  return prompt + (reasoning ? withThinking(reasoning, answer) : answer);
}

function reasoningOf({ content, reasoning_content }: ChatMessage): string {
  return (reasoning_content ?? /<think>(.*?)<\/think>/s.exec(content)?.[1] ?? "").trim();
}

function showsReasoning(text: string, message: ChatMessage): boolean {
  return text.includes(reasoningOf(message));
}

/** Nothing, if the template misses the calls so much that it refuses the chat. */
function withoutCalls(messages: ChatMessage[], render: Render): string | undefined {
  try {
    return render(messages.map(({ tool_calls: _, ...message }) => message));
  } catch (error) {
    if (error instanceof RowError) return undefined;
    throw error;
  }
}

/** Reasoning may lie under any of several keys. */
export function withoutReasoning(message: ChatMessage): ChatMessage {
  const kept = Object.entries(message).filter(([key]) => !REASONING_KEYS.includes(key));
  return { ...Object.fromEntries(kept), role: message.role, content: message.content };
}

function checkTools(
  messages: ChatMessage[],
  tools: object[] | undefined,
  text: string,
  tokenizer: Tokenizer,
  notices: TemplateNotice[],
): void {
  if (
    messages.some(({ tool_calls }) => tool_calls) &&
    text === withoutCalls(messages, rendererOf(tokenizer, tools))
  ) {
    throw new RowError(
      "it has tool calls, which this model's chat template does not support; write them as text " +
        "(tools_as_text), or choose a model that has tools",
      "broken",
      "Turn on tools_as_text, or change the model",
    );
  }
  if (tools && text === rendererOf(tokenizer, [...tools, ...tools])(messages))
    notices.push("tools dropped");
}
