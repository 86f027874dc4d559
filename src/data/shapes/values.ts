/** Cells as text. Nothing is converted: 007, NA and null are what they say. */

import { jsonText, unboxed } from "../../formats/exact-json.ts";
import { isTooDeep } from "../limits.ts";
import { mediaIn } from "../media/cell.ts";
import { isRecord } from "../read/source.ts";
import { parsePythonLiteral } from "./python-literal.ts";
import { parseCellJson } from "./spellings.ts";

export function isBlank(value: unknown): boolean {
  if (typeof value === "string") return !/\S/.test(value);
  return value == null || (Array.isArray(value) && value.length === 0);
}

/** A list of texts is one a line, a file is its name, and any other structure is its JSON. */
export function asText(value: unknown): string {
  if (typeof value === "string") return value;
  if (value == null) return "";
  if (isTextList(value)) return value.join("\n");
  return mediaIn(value)?.name ?? jsonText(value);
}

/** A list or an object. */
export function isStructure(value: unknown): value is object {
  return Array.isArray(value) || isRecord(value);
}

export function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}

/** A table can hold a list or an object only as JSON in a cell. Other text stays as it is. */
export function unpacked(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*[[{]/.test(value)) return value;
  try {
    const parsed = parseCellJson(value);
    return isTooDeep(parsed) ? value : parsed;
  } catch {
    return value;
  }
}

/** As `unpacked`, and also a list or a dict as Python prints it. */
export function parsedCell(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*([[{]|array\()/.test(value)) return value;
  const json = unpacked(value);
  if (json !== value) return json;
  const literal = parsePythonLiteral(value);
  return typeof literal === "object" && !isTooDeep(literal) ? (literal ?? value) : value;
}

/** What a flag says, in any usual spelling. Nothing, if the value is no flag. */
export function truthOf(value: unknown): boolean | undefined {
  if (typeof unboxed(value) === "object") return undefined;
  const word = String(unboxed(value)).trim();
  if (/^(true|yes|1(\.0*)?)$/i.test(word)) return true;
  return /^(false|no|0(\.0*)?)$/i.test(word) ? false : undefined;
}

export function describeValue(value: unknown): string {
  if (Array.isArray(value)) return "a list";
  if (isRecord(value)) return "an object";
  return typeof value === "string" ? "text" : String(value);
}

/** Quotes a user's word in a message. */
export function quoted(word: string): string {
  return JSON.stringify(word.slice(0, 60));
}
