/** Cells as text. Nothing is converted: 007, NA and null are what they say. */
import { isTooDeep } from "../limits.ts";
import { isRecord } from "../read/source.ts";

export function isBlank(value: unknown): boolean {
  if (typeof value === "string") return !/\S/.test(value);
  return value == null || (Array.isArray(value) && value.length === 0);
}

/** A list of texts is one a line, and any other structure is its JSON. */
export function asText(value: unknown): string {
  if (typeof value === "string") return value;
  if (value == null) return "";
  if (isTextList(value)) return value.join("\n");
  return JSON.stringify(value);
}

export function isTextList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}

/** A table can hold a list or an object only as JSON in a cell. Other text stays as it is. */
export function unpacked(value: unknown): unknown {
  if (typeof value !== "string" || !/^\s*[[{]/.test(value)) return value;
  try {
    const parsed = JSON.parse(value);
    return isTooDeep(parsed) ? value : parsed;
  } catch {
    return value;
  }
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
