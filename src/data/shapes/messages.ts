/** Brings OpenAI's, ShareGPT's and kindred spellings of a chat to the one that templates take. */

import { jsonText, unboxed } from "../../formats/exact-json.ts";
import { type ChatMessage, RowError, type ToolCall } from "../example.ts";
import { type Fields, isRecord } from "../read/source.ts";
import { SLOTS, type Slotted } from "./attachments.ts";
import { asText, describeValue, isBlank, quoted, unpacked } from "./values.ts";

export const CALL = "tool_call";
const ROLES = new Map(
  Object.entries({
    system: "system developer",
    user: "user human prompter customer",
    assistant: "assistant gpt chatgpt bot model ai bard bing chatbot agent",
    tool: "tool function observation ipython function_response tool_response",
    [CALL]: "function_call tool_call",
  }).flatMap(([role, aliases]) => aliases.split(" ").map((alias) => [alias, role])),
);

export function roleOf(alias: unknown): string | undefined {
  if (typeof alias !== "string") return undefined;
  return ROLES.get(alias) ?? ROLES.get(alias.trim().toLowerCase());
}

export function isMessage(value: unknown): value is Fields {
  if (!isRecord(value)) return false;
  const message = withPlainKeys(value);
  return roleOf(message.role ?? message.from ?? message.speaker) !== undefined;
}

export function toMessages(value: unknown, column: string): ChatMessage[] {
  const list = unpacked(value);
  if (isMessage(list)) return [toMessage(list, () => column)];
  if (!Array.isArray(list)) {
    throw new RowError(`${column} is ${describeValue(list)}, not a list of messages`);
  }
  return list.map((item, index) => toMessage(item, () => `message ${index + 1} of ${column}`));
}

export function withPlainKeys(item: Fields): Fields {
  if ("role" in item || "from" in item) return item;
  return Object.fromEntries(
    Object.entries(item).map(([key, value]) => [key.trim().toLowerCase(), value]),
  );
}

function toMessage(item: unknown, where: () => string): ChatMessage {
  const source = isRecord(item) ? withPlainKeys(item) : {};
  const alias = source.role ?? source.from ?? source.speaker;
  if (typeof alias !== "string") throw new RowError(`${where()} has no "role"`);
  const role = roleOf(alias);
  if (!role) {
    throw new RowError(
      `${where()} has the role ${quoted(alias)}; use system, user, assistant or tool`,
    );
  }
  const content = source.content ?? source.value ?? source.text ?? source.parts;
  const calls = role === CALL ? unpacked(content) : (source.tool_calls ?? source.function_call);
  const hasCalls = !isBlank(calls);
  if (content == null && !hasCalls) throw new RowError(`${where()} has no "content"`, "empty");

  const message: Slotted<ChatMessage> =
    role === CALL
      ? { role: "assistant", content: "" }
      : { role, content: toContent(content, role, where) };
  const slots = (source as Slotted<Fields>)[SLOTS];
  if (slots) message[SLOTS] = slots;
  if (hasCalls) message.tool_calls = [unpacked(calls)].flat().map((call) => toCall(call, where));
  for (const key of ["name", "tool_call_id", "reasoning_content"] as const) {
    const extra = source[key];
    if (typeof extra === "string" && extra) message[key] = extra;
  }
  const weight = unboxed(source.weight ?? source.loss_weight);
  if (message.role === "assistant" && (weight === 0 || weight === false || weight === "0")) {
    message.weight = 0;
  }
  return message;
}

function toContent(content: unknown, role: string, where: () => string): string {
  if (typeof content === "string") return content;
  const parts = isRecord(content) && "type" in content ? [content] : content;
  if (!Array.isArray(parts)) return asText(content);
  const texts = parts.map((part) => {
    if (typeof part === "string") return part;
    const { type, text, value } = isRecord(part) ? part : ({} as Fields);
    const said = text ?? value;
    return typeof said === "string" && /text$/.test(String(type ?? "text")) ? said : undefined;
  });
  if (!texts.includes(undefined)) return texts.join("");
  // A tool may answer with any JSON.
  if (role === "tool") return jsonText(content);
  const type = parts[texts.indexOf(undefined)]?.type;
  const what =
    typeof type === "string" ? `a part of type ${quoted(type)}` : "a part that is not text";
  throw new RowError(
    `${where()} has ${what}, and only text, or a user's picture or sound, can be trained on`,
  );
}

/** Arguments become an object, as templates expect; given a string, some would escape it again. */
function toCall(call: unknown, where: () => string): ToolCall {
  const outer = isRecord(call) ? call : {};
  const { name, arguments: given, parameters } = isRecord(outer.function) ? outer.function : outer;
  if (typeof name !== "string") {
    throw new RowError(`${where()} has a tool call that is not JSON with a "name"`);
  }
  const args = unpacked(isBlank(given ?? parameters) ? {} : (given ?? parameters));
  if (typeof args === "string") {
    throw new RowError(`${where()} calls ${quoted(name)} with arguments that are not valid JSON`);
  }
  const id = typeof outer.id === "string" ? { id: outer.id } : {};
  return { ...id, type: "function", function: { name, arguments: args } };
}

export function toTools(value: unknown): object[] | undefined {
  const list = unpacked(value);
  if (isBlank(list)) return undefined;
  const tools = [list].flat().map(unpacked);
  if (!tools.every(isRecord)) throw new RowError("its tools are not a JSON list of objects");
  return tools.map((tool) => ("function" in tool ? tool : { type: "function", function: tool }));
}

/** Alpaca's earlier exchanges: pairs of question and answer. */
export function toHistory(value: unknown, column: string): ChatMessage[] {
  const list = unpacked(value);
  if (isBlank(list)) return [];
  if (!Array.isArray(list) || !list.every((pair) => Array.isArray(pair) && pair.length === 2)) {
    return toMessages(list, column);
  }
  return list.flatMap(([question, answer]) => [
    { role: "user", content: asText(question) },
    { role: "assistant", content: asText(answer) },
  ]);
}

export function isLearned({ role, content, weight, tool_calls }: ChatMessage): boolean {
  return role === "assistant" && weight !== 0 && (!isBlank(content) || !!tool_calls);
}

function continues(earlier: ChatMessage | undefined, later: ChatMessage): boolean {
  return (
    earlier?.role === later.role &&
    later.role !== "tool" &&
    earlier.weight === later.weight &&
    !earlier.tool_calls &&
    !later.reasoning_content
  );
}

export function hasRepeatedTurns(messages: ChatMessage[]): boolean {
  return messages.some((message, index) => index > 0 && continues(messages[index - 1], message));
}

/** Many templates insist that the speakers take turns. */
export function joinTurns(messages: ChatMessage[]): ChatMessage[] {
  const joined: ChatMessage[] = [];
  for (const message of messages) {
    const last = joined.at(-1);
    if (last && continues(last, message)) {
      const content = paragraphs(last.content, message.content);
      const shift = content.length - message.content.length;
      const later = (message.media ?? []).map(({ at, file }) => ({ at: at + shift, file }));
      const media = [...(last.media ?? []), ...later];
      joined[joined.length - 1] = { ...last, ...message, content, ...(media[0] && { media }) };
    } else joined.push(message);
  }
  return joined;
}

/** For a model whose template knows no tools. The tags are those of Hermes and Qwen. */
export function toolsAsText(messages: ChatMessage[], tools?: object[]): ChatMessage[] {
  const tagged = (tag: string, text: string): string => `<${tag}>\n${text}\n</${tag}>`;
  const spelled = messages.map(({ tool_calls = [], tool_call_id: _, ...message }) => {
    if (message.role === "tool") {
      return { role: "user", content: tagged("tool_response", message.content) };
    }
    const calls = tool_calls.map((call) => tagged(CALL, jsonText(call.function)));
    return { ...message, content: paragraphs(message.content, ...calls) };
  });
  if (!tools) return spelled;
  const list = tagged("tools", tools.map((tool) => jsonText(tool)).join("\n"));
  const system = spelled[0]?.role === "system" ? spelled.shift() : undefined;
  return [{ role: "system", content: paragraphs(system?.content ?? "", list) }, ...spelled];
}

function paragraphs(...texts: string[]): string {
  return texts.filter(Boolean).join("\n\n");
}
