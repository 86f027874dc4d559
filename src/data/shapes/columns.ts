/** The shapes that are known by their column names alone. */
import type { Fields } from "../read/source.ts";
import type { Mapping } from "./mapping.ts";
import { placeholder, plainName } from "./template.ts";

/** Within each list, an earlier name is preferred. */
export const NAMES = {
  messages: ["messages", "conversations", "conversation"],
  system: ["system", "system_prompt", "system_message"],
  history: ["history"],
  tools: ["tools", "functions"],
  prompt: [
    "instruction",
    "question",
    "prompt",
    "query",
    "problem",
    "input",
    "user",
    "human",
    "instructions",
    "questions",
    "prompts",
    "inputs",
  ],
  context: ["context", "passage", "input"],
  answer: [
    "completion",
    "output",
    "response",
    "answer",
    "solution",
    "assistant",
    "reply",
    "target",
    "reference",
  ],
  chosen: ["chosen", "chosen_response", "response_chosen"],
  rejected: ["rejected", "rejected_response", "response_rejected"],
  text: ["text", "sentence"],
  label: ["label_text", "label", "labels", "category", "class", "intent", "sentiment"],
  /** Beside a question, these mean that the answer alone would make no sense. */
  choices: ["choices", "options"],
  /** Likely, but not sure enough to go without saying so. */
  likelyPrompt: [
    "mr",
    "dialogue",
    "dialog",
    "article",
    "document",
    "source",
    "src",
    "q",
    "request",
    "text",
    "content",
    "sentence",
  ],
  likelyAnswer: [
    "ref",
    "summary",
    "highlights",
    "abstract",
    "translation",
    "tgt",
    "paraphrase",
    "caption",
    "sql",
    "a",
  ],
};

const KNOWN = new Set(Object.values(NAMES).flat());

/** "Answer 2" and "answers" are both "answer". */
function stem(column: string): string {
  return plainName(column)
    .replace(/_?\d+$/, "")
    .replace(/ies$/, "y")
    .replace(/s$/, "");
}

export function columnsOf(sample: readonly Fields[]): string[] {
  return [...new Set(sample.flatMap((fields) => Object.keys(fields)))];
}

export function isKnownColumn(column: string): boolean {
  return [plainName(column), stem(column)].some((name) => name.length > 1 && KNOWN.has(name));
}

export function columnNamed(names: string[], columns: readonly string[]): string | undefined {
  const plain = columns.map(plainName);
  return columns[plain.indexOf(names.find((name) => plain.includes(name)) ?? "\n")];
}

/** The column of the first name that occurs, with its numbered siblings in their order. */
export function numberedColumns(names: string[], columns: readonly string[]): string[] {
  const name = names.find((each) => columns.some((column) => stem(column) === stem(each)));
  const number = (column: string): number => Number(/\d+$/.exec(plainName(column))?.[0] ?? -1);
  return columns
    .filter((column) => name !== undefined && stem(column) === stem(name))
    .sort((a, b) => number(a) - number(b));
}

export function recognise(columns: readonly string[]): Mapping | undefined {
  const find = (names: string[], among = columns): string | undefined => {
    const column = columnNamed(names, among);
    return column === undefined ? undefined : placeholder(column);
  };
  const [messages, system, history, tools, chosen, rejected, text, label] = (
    ["messages", "system", "history", "tools", "chosen", "rejected", "text", "label"] as const
  ).map((key) => find(NAMES[key]));
  const asked = columnNamed(NAMES.prompt, columns);
  const rest = columns.filter((column) => column !== asked);
  const prompt = asked && promptOf(asked, rest);
  const around = { system, history, tools };
  const isBare = prompt === find(["prompt"]) && !system && !history && !tools;

  if (chosen && rejected) {
    const before = prompt ? { prompt } : { messages };
    return defined({ ...around, ...before, chosen, rejected, plain: isBare && !before.messages });
  }
  if (messages) return defined({ messages, system, tools });
  const answers = numberedColumns(NAMES.answer, columns);
  const hasChoices = find(NAMES.choices) || ["a", "b", "c"].every((letter) => find([letter]));
  if (prompt && answers.length > 0) {
    if (hasChoices) return undefined;
    const plain = isBare && stem(answers[0]) === "completion";
    return defined({ ...around, prompt, completion: answers.map(placeholder), plain });
  }
  if (prompt && columns.length === (system ? 2 : 1)) return defined({ system, prompt });
  if (!text || answers.length > 0 || numberedColumns(NAMES.likelyAnswer, columns).length > 0) {
    return undefined;
  }
  if (label) return { text, label };
  return find(["text"]) ? { text } : undefined;
}

/** An instruction comes before what it is about, and a question after its context. */
function promptOf(asked: string, others: readonly string[]): string {
  const question = columnNamed(["question"], others);
  const about = [columnNamed(NAMES.context, others), question].filter((each) => each !== undefined);
  const isQuestion = /^(question|query)/.test(plainName(asked));
  return (isQuestion ? [...about, asked] : [asked, ...about]).map(placeholder).join("\n\n");
}

export function defined(mapping: Mapping): Mapping {
  return Object.fromEntries(Object.entries(mapping).filter(([, value]) => value));
}
