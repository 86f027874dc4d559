/** The parts of a message, as OpenAI, Anthropic, Gemini, Bedrock and LLaMA-Factory spell them. */

import { besideReference } from "../../media/references.ts";
import { type Fields, isRecord } from "../../read/source.ts";
import type { Slot } from "../attachments.ts";
import type { Remarks } from "../remarks.ts";
import { asText } from "../values.ts";
import { Entries } from "./entries.ts";
import { type MediaPart, mediaPart } from "./media-parts.ts";
import { standardCalls, takeCall } from "./tools.ts";

export interface SortedParts {
  texts: string[];
  reasoning: string[];
  calls: unknown[];
  /** Each is a message of its own, from the tool. */
  results: Fields[];
  media: Slot[];
  /** Whatever cannot be read. */
  others: unknown[];
}

const REASONING_TYPES = /^(reasoning|thinking|thoughts?|think|reasoning[_.]text|summary_text)$/;

export function sortParts(
  content: unknown,
  path: string,
  remarks?: Remarks,
  takesMedia = false,
): SortedParts {
  const sorted: SortedParts = {
    texts: [],
    reasoning: [],
    calls: [],
    results: [],
    media: [],
    others: [],
  };
  for (const part of [content].flat()) {
    const media = takesMedia && mediaPart(part);
    if (typeof part === "string") sorted.texts.push(part);
    else if (media) takeMedia(new Entries(part as Fields, `${path}[]`, remarks), media, sorted);
    else if (!isRecord(part) || !takePart(new Entries(part, `${path}[]`, remarks), sorted)) {
      sorted.others.push(part);
    }
  }
  return sorted;
}

/** The text of a system prompt or of reasoning, if that is all that its parts hold. */
export function textOfParts(content: unknown, path: string, remarks?: Remarks): string | undefined {
  const { texts, reasoning, ...rest } = sortParts(content, path, remarks);
  const isText = Object.values(rest).every(({ length }) => length === 0);
  return isText ? [...reasoning, ...texts].join("\n\n") : undefined;
}

function takeMedia(part: Entries, { kind, key }: MediaPart, sorted: SortedParts): void {
  const source = key && part.take(key);
  sorted.media.push({ at: sorted.texts.join("").length, kind, source });
  part.remarks?.unusedKeys(`${part.path}.${key}`, besideReference(source));
  part.take("type");
  // A part that is no text may be padded with an empty one.
  if (part.peek("text") === "") part.take("text");
  part.nameTheRest();
}

function takePart(part: Entries, sorted: SortedParts): boolean {
  const type = String(part.take("type") ?? "");
  if (/^(tool_use|tool_call|function_call)$/.test(type)) {
    const packed = part.take("value");
    if (packed === undefined) sorted.calls.push(takeCall(part));
    else sorted.calls.push(...standardCalls(packed, `${part.path}.value`, part.remarks));
  } else if (/^(tool_result|function_call_output)$/.test(type)) {
    sorted.results.push(takeResult(part));
  } else if (type === "redacted_thinking") {
    part.remarks?.unused(`${part.path}.redacted_thinking`, "");
  } else if (REASONING_TYPES.test(type) || part.peek("thought") === true) {
    part.take("thought");
    const said = part.take("thinking", "reasoning", "text", "value", "content", "summary");
    const text = textOfParts(said ?? "", `${part.path}.${type}`, part.remarks);
    if (text === undefined) return false;
    sorted.reasoning.push(text);
  } else if (!takeKeyedPart(part, sorted)) {
    const text = part.take("text", "value");
    if (typeof text !== "string" || (type && !type.endsWith("text"))) return false;
    if (part.peek("thought") === false) part.take("thought");
    sorted.texts.push(text);
  }
  part.nameTheRest();
  return true;
}

/** Gemini and Bedrock give a part no type, but wrap it in a key that names one. */
function takeKeyedPart(part: Entries, sorted: SortedParts): boolean {
  function open(parent: Entries, ...keys: string[]): Entries | undefined {
    const key = keys.find((each) => isRecord(parent.peek(each)));
    return key === undefined ? undefined : parent.within(key, parent.take(key) as Fields);
  }
  const call = open(part, "functionCall", "function_call", "toolUse");
  if (call) sorted.calls.push(takeCall(call));
  const result = open(part, "functionResponse", "function_response", "toolResult");
  if (result) sorted.results.push(takeResult(result));
  const reasoning = open(part, "reasoningContent");
  if (reasoning) {
    const inner = open(reasoning, "reasoningText");
    sorted.reasoning.push(asText((inner ?? reasoning).take("text")));
    inner?.nameTheRest();
    reasoning.nameTheRest();
  }
  return !!(call ?? result ?? reasoning);
}

function takeResult(result: Entries): Fields {
  const tool_call_id = result.take("tool_use_id", "toolUseId", "call_id", "id");
  const name = result.take("name");
  const given = result.take("content", "response", "output") ?? "";
  result.nameTheRest();
  if (!Array.isArray(given)) return { role: "tool", content: asText(given), name, tool_call_id };
  const texts = given.map((item) => {
    if (!isRecord(item) || (item.text ?? item.json) == null) return asText(item);
    const part = new Entries(item, `${result.path}.content[]`, result.remarks);
    part.take("type");
    const text = asText(part.take("text", "json"));
    part.nameTheRest();
    return text;
  });
  const media = given.find((item) => isRecord(item) && (item.type === "image" || item.image));
  // A user's message that holds the image is refused by its type.
  if (media) return { role: "user", content: [{ type: "image" }] };
  return { role: "tool", content: texts.join("\n"), name, tool_call_id };
}
