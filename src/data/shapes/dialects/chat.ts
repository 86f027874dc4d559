/** Brings the messages of every known dialect to OpenAI's spelling, and names each key that is left. */

import { type Fields, isRecord } from "../../read/source.ts";
import { SLOTS, type Slotted } from "../attachments.ts";
import { CALL, roleOf, withPlainKeys } from "../messages.ts";
import type { Remarks } from "../remarks.ts";
import { isBlank, isStructure, truthOf } from "../values.ts";
import { Entries } from "./entries.ts";
import { type SortedParts, sortParts, textOfParts } from "./parts.ts";
import { standardCalls } from "./tools.ts";

const ROLE_KEYS = ["role", "from", "speaker", "sender", "author"];
const CONTENT_KEYS = ["content", "value", "text", "parts", "message"];
const REASONING_KEYS = [
  "reasoning_content",
  "reasoning",
  "thinking",
  "thought",
  "thoughts",
  "think",
  "reasoningContent",
  "reasoning_details",
];
/** Whether a turn is learned. torchtune's `masked` says the opposite. */
const TRAIN_KEYS = ["weight", "loss_weight", "train", "training", "trainable", "loss", "loss_mask"];
/** OpenAI's Responses API lists these beside the messages. */
const LOOSE_ITEM = /^(reasoning|function_call|function_call_output)$/;

export function isAnyMessage(value: unknown): value is Fields {
  if (!isRecord(value)) return false;
  const message = withPlainKeys(value);
  return ROLE_KEYS.some((key) => roleOf(message[key]) !== undefined);
}

export function standardMessages(items: unknown[], path: string, remarks?: Remarks): unknown[] {
  if (items.every(isSimple)) return items;
  const messages: unknown[] = [];
  /** Reasoning or calls that came as items of their own, and belong with what follows. */
  let begun: Fields | undefined;
  for (const item of items) {
    const made = isRecord(item) ? standardMessage(item, `${path}[]`, remarks) : [item];
    const [first] = made;
    if (begun && isRecord(first) && roleOf(first.role) === "assistant") {
      messages.pop();
      made[0] = joined(begun, first);
    }
    messages.push(...made);
    begun = isRecord(item) && isUnfinished(item) ? (made[0] as Fields) : undefined;
  }
  return messages;
}

/** Nearly all messages are like this, and a large import should not copy them. */
function isSimple(item: unknown): boolean {
  if (!isRecord(item)) return false;
  let keys = 0;
  for (const _ in item) keys++;
  const { role, content, from, value } = item;
  if (keys !== 2 || (role ?? from) === "function_call") return false;
  return typeof (role ?? from) === "string" && typeof (content ?? value) === "string";
}

function isUnfinished({ role, type, channel }: Fields): boolean {
  return channel === "analysis" || (!role && (type === "reasoning" || type === "function_call"));
}

function joined(earlier: Fields, later: Fields): Fields {
  const both = (key: string): unknown[] => [earlier[key] ?? [], later[key] ?? []].flat();
  const reasoning_content = both("reasoning_content").filter(Boolean).join("\n\n");
  return { ...later, reasoning_content, tool_calls: both("tool_calls") };
}

function standardMessage(item: Fields, path: string, remarks?: Remarks): unknown[] {
  if (!item.role && LOOSE_ITEM.test(String(item.type))) {
    return assemble({ role: "assistant" }, sortParts(item, path.slice(0, -2), remarks));
  }
  const entries = new Entries(withPlainKeys(item), path, remarks);
  const alias = entries.take(...ROLE_KEYS);
  const role = roleOf(alias);
  // It is refused later, by its role.
  if (!role) return [{ role: alias }];
  if (entries.peek("type") === "message") entries.take("type");
  const contentPath = `${path}.${CONTENT_KEYS.find((key) => !isBlank(item[key])) ?? "content"}`;
  const content = entries.take(...CONTENT_KEYS);
  const message: Fields = { role: role === CALL ? "assistant" : role, content };
  for (const key of ["name", "tool_call_id"]) {
    if (typeof entries.peek(key) === "string") message[key] = entries.take(key);
  }
  const calls = role === CALL ? content : entries.take("tool_calls", "function_call");
  if (!isBlank(calls)) message.tool_calls = standardCalls(calls, `${path}.tool_calls`, remarks);
  if (role === CALL) message.content = "";
  if (!takeWhetherLearned(entries, message.role === "assistant")) message.weight = 0;
  if (message.role === "assistant") takeReasoning(entries, message);
  entries.nameTheRest();

  if (!isStructure(message.content)) return [message];
  const areParts = Array.isArray(content) || (isRecord(content) && "type" in content);
  const parts = sortParts(message.content, contentPath, remarks, role === "user" && areParts);
  if (parts.others.length === 0) return assemble(message, parts);
  // A tool may answer with any JSON.
  if (role === "tool") return [message];
  if (isRecord(content) && !("type" in content)) remarks?.add("structure", contentPath);
  return [Array.isArray(content) ? { ...message, content: parts.others } : message];
}

function assemble(message: Fields, parts: SortedParts): Fields[] {
  const { texts, reasoning, calls, results, media } = parts;
  const own: Slotted<Fields> = joined(message, {
    ...message,
    reasoning_content: reasoning,
    tool_calls: calls,
  });
  if (media.length > 0) own[SLOTS] = media;
  const isOnlyResults =
    results.length > 0 && [texts, calls, reasoning, media].every(({ length }) => length === 0);
  return isOnlyResults ? results : [...results, { ...own, content: texts.join("") }];
}

/** A mark that cannot be followed, such as half a weight or a question to learn, stays to be named. */
function takeWhetherLearned(entries: Entries, isAnswer: boolean): boolean {
  let isLearned = true;
  for (const key of [...TRAIN_KEYS, "masked"]) {
    const truth = truthOf(entries.peek(key));
    if (truth === undefined) continue;
    const learns = truth !== (key === "masked");
    if (isAnswer || !learns || key === "weight") entries.take(key);
    isLearned &&= learns;
  }
  return isLearned;
}

function takeReasoning(entries: Entries, message: Fields): void {
  const key = REASONING_KEYS.find((each) => !isBlank(entries.peek(each)));
  const text = key && textOfParts(entries.peek(key), `${entries.path}.${key}`, entries.remarks);
  if (key && text) {
    entries.take(key);
    message.reasoning_content = text;
  }
  // OpenAI's Harmony format gives reasoning a message of its own.
  const channel = entries.peek("channel");
  if (channel === "final") entries.take("channel");
  if (channel !== "analysis") return;
  entries.take("channel");
  const said = textOfParts(message.content ?? "", `${entries.path}.content`, entries.remarks);
  if (said !== undefined) Object.assign(message, { reasoning_content: said, content: "" });
}
