import { messageOf } from "../../errors.ts";
import { isSpelled, unboxed, withSpellings } from "../../formats/exact-json.ts";
import { isTooDeep, MAX_ROW_CHARACTERS, TOO_DEEP, TOO_LONG } from "../limits.ts";
import { isMessage } from "../shapes/messages.ts";
import { BAD_BYTES } from "./decode.ts";
import { type Fields, isRecord, type SourceRow } from "./source.ts";

/** Numbers that JavaScript might spell another way, such as 1.10 or one of twenty digits. */
const FRAGILE_NUMBER = /":\s*-?(\d{16}|\d+[.eE])/;

/** One JSON value as a row. A bare string is a text, and a bare list of messages a chat. */
export function parseRow(json: string, line: number): SourceRow {
  if (json.length > MAX_ROW_CHARACTERS) return { line, problem: TOO_LONG };
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch (error) {
    return { line, problem: `it is not valid JSON (${explain(error, json)})` };
  }
  if (isTooDeep(value)) return { line, problem: TOO_DEEP };
  value = withSpellings(value, json);
  if (typeof value === "string") return { line, fields: { text: value } };
  if (Array.isArray(value) && value.length > 0) {
    const cells = value.map((cell, index) => [`column${index + 1}`, cell]);
    return { line, fields: isMessage(value[0]) ? { messages: value } : Object.fromEntries(cells) };
  }
  if (!isRecord(value)) {
    return { line, problem: `it holds ${json.slice(0, 40)} where an object {…} belongs` };
  }
  const respelled = withNumbersAsText(value, json);
  return respelled || json.includes(BAD_BYTES)
    ? { line, fields: respelled ?? value }
    : { line, fields: value, json };
}

/** A column that is such a number becomes the text that the file has. */
function withNumbersAsText(fields: Fields, json: string): Fields | undefined {
  const hasNumber = Object.values(fields).some((value) => typeof unboxed(value) === "number");
  if (!hasNumber || !FRAGILE_NUMBER.test(json)) return undefined;
  const asWritten = (value: unknown): unknown =>
    Object.is(value, -0) ? "-0" : isSpelled(value) ? String(value) : value;
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, asWritten(value)]));
}

function explain(error: unknown, json: string): string {
  if (/^\{\s*'/.test(json))
    return "it has single quotes, as Python prints; write it with json.dumps";
  if (/^\{\s*[“”]/.test(json)) return 'it has curly quotes; use straight ones, "';
  // Engines add a line number of their own, which counts from the row's start and would mislead.
  return messageOf(error).replace(/ \(line \d+ column \d+\)| at line \d+ column \d+.*/, "");
}
