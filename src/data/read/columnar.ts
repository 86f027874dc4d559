/** What Parquet and Arrow share: typed values as the JSON that they were made from. */
import { withSpellings, writeSpelled } from "../../formats/exact-json.ts";
import { isTooDeep, MAX_ROW_CHARACTERS, TOO_DEEP, TOO_LONG } from "../limits.ts";
import type { Fields, SourceRow } from "./source.ts";

export const BATCH_ROWS = 1000;

/** The shortest decimal that a 32-bit float was rounded from. */
export function asTyped(float: number): number | undefined {
  const spellings = [6, 7, 8, 9].map((digits) => Number(float.toPrecision(digits)));
  return spellings.find((each) => Math.fround(each) === float);
}

/**
 * Every struct of a column has the keys of all the others, as nulls, and those are dropped. What
 * lies under one of `jsonKeys` was stored as JSON, and means its nulls.
 */
export function columnarRow(
  object: Fields,
  line: number,
  jsonKeys?: ReadonlySet<string>,
): SourceRow {
  if (isTooDeep(object)) return { line, problem: TOO_DEEP };
  const json = jsonKeys?.size
    ? writeSpelled(object, (plain) => jsonOf(plain, jsonKeys))
    : jsonOf(object);
  if (json.length > MAX_ROW_CHARACTERS) return { line, problem: TOO_LONG };
  const fields = JSON.parse(json);
  return jsonKeys?.size ? { line, fields: withSpellings(fields, json) } : { line, fields, json };
}

function jsonOf(object: Fields, jsonKeys?: ReadonlySet<string>): string {
  const exact = new WeakSet<object>();
  return JSON.stringify(object, function (this: object, key, value) {
    if (value == null) return this === object || exact.has(this) ? null : undefined;
    if (typeof value === "bigint") {
      return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
    }
    if (value instanceof Uint8Array) return null;
    if (typeof value === "object" && (jsonKeys?.has(key) || exact.has(this))) exact.add(value);
    return value;
  });
}

const MEDIA_START = /^(\xff\xd8\xff|\x89PNG|\xff[\xe3\xf2\xf3\xfa\xfb])/;
/** Text may start like these too, but has no zero byte. */
const WORDY_START = /^(RIFF|OggS|fLaC|ID3|GIF8|II\*|.{4}ftyp).*\0/s;
const LEAST_MEDIA_BYTES = 44;

/** Whether a binary cell starts as a picture or a sound does. Hashes are binary too, but short. */
export function isMediaBytes(bytes: Uint8Array): boolean {
  if (bytes.length < LEAST_MEDIA_BYTES) return false;
  const start = String.fromCharCode(...bytes.subarray(0, 16));
  return MEDIA_START.test(start) || WORDY_START.test(start);
}
