/** Shapes under the column names of other tools, and the columns that add to a shape. */
import type { Fields } from "../../read/source.ts";
import { columnNamed, columnsOf, defined, NAMES, recognise } from "../columns.ts";
import { type Mapping, shapeOf, templatesInUse } from "../mapping.ts";
import { namesIn, placeholder, plainName } from "../template.ts";
import { isBlank, parsedCell, truthOf } from "../values.ts";
import { isAnyMessage } from "./chat.ts";

const ANSWER = "(text|response|messages|conversations?|output|answer|completion|reply|summary)";
const sideNamed = (words: string, letter: string): RegExp =>
  new RegExp(`^((${words})(_${ANSWER})?|${ANSWER}_(${words})|response_${letter})$`);
const CHOSEN = sideNamed("chosen|preferred|accepted|good|better|winning", "j");
const REJECTED = sideNamed("rejected|non_?preferred|dispreferred|bad|worse|losing", "k");
const REASONING =
  /^((\w+_)?(reasoning|thinking|cot)(_(content|trace|process|steps|trajectory))?|thoughts?|think|chain_of_thought)$/;
const MARKS = ["kto_tag", "desirable"];
/** These mark good and bad answers only if their values are flags. */
const LIKELY_MARKS = ["label", "is_good", "is_correct", "correct", "thumbs_up", "accepted"];
/** `chorale questions` keeps the passage of each pair here. */
export const PASSAGE_COLUMN = "source_passage";

/** It goes by names alone, so that all rows with these columns are read alike. */
export function recogniseAny(columns: readonly string[]): Mapping | undefined {
  const mapping = otherPair(columns) ?? otherChat(columns) ?? recognise(columns);
  return mapping && withExtras(mapping, columns);
}

function finder(columns: readonly string[]): (wanted: string[] | RegExp) => string | undefined {
  return (wanted) => {
    const column = Array.isArray(wanted)
      ? columnNamed(wanted, columns)
      : columns.find((each) => wanted.test(plainName(each)));
    return column === undefined ? undefined : placeholder(column);
  };
}

function otherPair(columns: readonly string[]): Mapping | undefined {
  const find = finder(columns);
  const rejected = find(REJECTED);
  if (!rejected || recognise(columns)?.chosen) return undefined;
  const named = find(CHOSEN);
  // A bare word, such as "good" or "rejected", may as well head a column of flags.
  const isSure =
    plainName(rejected).includes("_") ||
    /preferred/.test(rejected) ||
    (named && /rejected/i.test(rejected));
  const chosen = named ?? find(NAMES.answer) ?? find(["text"]) ?? find(NAMES.messages);
  if (!chosen || !isSure) return undefined;
  if (find(["non_preferred_output"]) && find(["input"])) {
    return { messages: "{input.messages}", tools: "{input.tools}", chosen, rejected };
  }
  const others = columns.filter((column) => ![chosen, rejected].includes(placeholder(column)));
  return { ...recognise([...others, "chosen", "rejected"]), chosen, rejected };
}

function otherChat(columns: readonly string[]): Mapping | undefined {
  const find = finder(columns);
  const messages =
    find(NAMES.messages) ??
    find(["chat_messages"]) ??
    (columns.includes("contents") && find(["system_instruction"]) ? "{contents}" : undefined);
  if (!messages || recognise(columns)?.chosen) return undefined;
  return defined({ messages, ...aroundChat(columns) });
}

export function aroundChat(columns: readonly string[]): Mapping {
  const find = finder(columns);
  const system = find([...NAMES.system, "system_instruction"]);
  const tools =
    find(NAMES.tools) ?? (columns.includes("toolConfig") ? "{toolConfig.tools}" : undefined);
  return defined({ system, tools });
}

export function withExtras(mapping: Mapping, columns: readonly string[]): Mapping {
  const shape = shapeOf(mapping);
  if (shape !== "chat" && shape !== "answers") return mapping;
  const find = finder(freeColumns(mapping, columns));
  const reasoning = (mapping.completion?.length ?? 1) === 1 ? find(REASONING) : undefined;
  return {
    ...mapping,
    ...defined({ reasoning, desirable: find(MARKS), group: find([PASSAGE_COLUMN]) }),
  };
}

function freeColumns(mapping: Mapping, columns: readonly string[]): string[] {
  const used = templatesInUse(mapping).flatMap(namesIn);
  return columns.filter((column) => !used.includes(column));
}

/** What only the cells can show: that a column of text holds chats, or a label is a verdict. */
export function byValues(found: Mapping, sample: readonly Fields[]): Mapping {
  const columns = columnsOf(sample);
  const cellsOf = (column = ""): unknown[] =>
    sample.map((fields) => fields[column]).filter((cell) => !isBlank(cell));
  const texts = cellsOf(namesIn(found.text ?? "")[0]);
  const holdsChats = 2 * texts.filter(isChatCell).length > texts.length;
  const candidate = holdsChats
    ? withExtras({ messages: found.text, ...aroundChat(columns) }, columns)
    : found;
  const mark = columnNamed(LIKELY_MARKS, freeColumns(candidate, columns));
  const takesMark = !!(candidate.messages || candidate.completion) && !candidate.chosen;
  if (takesMark && mark !== undefined && areVerdicts(cellsOf(mark))) {
    return { desirable: placeholder(mark), ...candidate };
  }
  return found.label ? found : candidate;
}

export function isChatCell(cell: unknown): boolean {
  const value = parsedCell(cell);
  return Array.isArray(value) && isAnyMessage(value[0]);
}

/** A column of nothing but zeros or ones is more likely a class. */
function areVerdicts(cells: unknown[]): boolean {
  const truths = new Set(cells.map(truthOf));
  const areWords = cells.every((cell) => /^(true|false)$/i.test(String(cell)));
  return cells.length > 0 && !truths.has(undefined) && (areWords || truths.size === 2);
}
