/** A cell as the converter takes it, whatever tool wrote it. Nothing in it is lost unsaid. */
import { RowError } from "../../example.ts";
import { isRecord } from "../../read/source.ts";
import type { TemplateKey } from "../mapping.ts";
import type { Remarks } from "../remarks.ts";
import { isBlank, isStructure, isTextList, parsedCell, quoted, unpacked } from "../values.ts";
import { isAnyMessage, standardMessages } from "./chat.ts";
import { Entries } from "./entries.ts";
import { standardLabels } from "./labels.ts";
import { textOfParts } from "./parts.ts";
import { isCall, standardCalls, standardTools } from "./tools.ts";

export interface CellPlace {
  key: TemplateKey;
  /** The placeholder's name. */
  path: string;
  hasTools: boolean;
  remarks?: Remarks;
}

const CHAT_START = /^\s*(array\()?\[\s*\{\s*["'](role|from|content|value)["']\s*:/;
const SAYS = /^\s*(content|value|text|parts|message|tool_calls|function_call)\s*$/i;

export function standardCell(cell: unknown, place: CellPlace): unknown {
  const { key, path, remarks } = place;
  if (key === "messages" && Array.isArray(cell)) return standardMessages(cell, path, remarks);
  if (key === "desirable" || key === "group" || isBlank(cell)) return cell;
  if (key === "tools") return standardTools(cell, path, remarks);
  const value = parsedCell(cell);
  if (key === "label") return standardLabels(value, path);
  if (key === "system" || key === "reasoning") return asProse(cell, value, place);
  if (typeof value === "string" && CHAT_START.test(value) && /["'](role|from)["']/.test(value)) {
    throw new RowError(
      `${quoted(path)} starts as a list of messages, but is cut short or is neither JSON nor Python`,
      "broken",
      "Save the table again, with to_json",
    );
  }
  const items = Array.isArray(value) ? value : [value];
  if (isChat(items, key)) return standardMessages(items, path, remarks);
  if (key === "messages" || key === "history") return value;
  const answers = key === "completion" ? asAnswers(cell, value, place) : undefined;
  if (answers === undefined) noteStructure(cell, path, key, remarks);
  return answers ?? cell;
}

function isChat(items: unknown[], key: TemplateKey): boolean {
  const [first] = items;
  if (key === "messages" && items.length > 1 && isRecord(first)) return true;
  // An answer may be any JSON, such as {"role": "customer", "age": 30}.
  return isAnyMessage(first) && Object.keys(first).some((each) => SAYS.test(each));
}

/** JSON as an answer's text is meant to be learned. Anything else with brackets may not be. */
export function noteStructure(
  cell: unknown,
  path: string,
  key: TemplateKey,
  remarks?: Remarks,
): void {
  if (!remarks || isTextList(cell)) return;
  const value = parsedCell(cell);
  if (!isStructure(value)) return;
  const isMeant = typeof cell === "string" && key === "completion" && unpacked(cell) !== cell;
  if (!isMeant) remarks.add("structure", path);
}

/** A system prompt or reasoning may come as parts, or as a message. */
function asProse(cell: unknown, value: unknown, { key, path, remarks }: CellPlace): unknown {
  if (!isStructure(value) || isTextList(cell)) return cell;
  const [only, other] = [value].flat();
  const wrapper = isRecord(only) && !other ? new Entries(only, path, remarks) : undefined;
  const inner = wrapper?.take("parts", "content");
  const text = textOfParts(inner ?? value, inner ? `${path}.parts` : path, remarks);
  if (text === undefined) noteStructure(cell, path, key, remarks);
  else if (inner) {
    wrapper?.take("role");
    wrapper?.nameTheRest();
  }
  return text ?? cell;
}

/** Calls that answer together, or a list of answers. Nothing, if the cell is one plain answer. */
function asAnswers(cell: unknown, value: unknown, place: CellPlace): unknown {
  const { path, hasTools, remarks } = place;
  // Only a plural name shows that a list in a table's cell is several answers, and not one.
  const isPlural = /s$/i.test(path);
  const items = [value].flat();
  if ((hasTools || isPlural) && items.length > 0 && items.every(isCall)) {
    return [{ role: "assistant", tool_calls: standardCalls(items, path, remarks) }];
  }
  if (!isPlural || (value === cell && !isStructure(cell))) return undefined;
  return items.flatMap((item) => {
    if (!isRecord(item) || !("text" in item)) {
      noteStructure(item, path, place.key, remarks);
      return [item];
    }
    const { text, ...rest } = item;
    remarks?.unusedKeys(Array.isArray(value) ? `${path}[]` : path, rest);
    return text;
  });
}
