/**
 * JSON whose numbers keep their spelling. JavaScript would read 1790000000000000123 as another
 * number, and write 1.10 as 1.1. Only such numbers are boxed; all others stay plain.
 */

const NUMBER = /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/;
const MAY_BE_RESPELLED = /[:,[]\s*-?(\d{16}|\d+[.eE])/;
const NUMBER_OR_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g;

export class SpelledNumber {
  constructor(readonly $spelledNumber: string) {}

  toString(): string {
    return this.$spelledNumber;
  }

  /** For a writer that knows nothing of spellings. */
  toJSON(): number {
    return Number(this.$spelledNumber);
  }
}

/** By its field, because a copy that was sent to another thread has lost its class. */
export function isSpelled(value: unknown): value is SpelledNumber {
  const spelling = typeof value === "object" && (value as SpelledNumber | null)?.$spelledNumber;
  return typeof spelling === "string" && NUMBER.test(spelling);
}

/** For where a number is compared, and not written. Any other value stays as it is. */
export function unboxed(value: unknown): unknown {
  return isSpelled(value) ? Number(value.$spelledNumber) : value;
}

/** `parsed` is what `JSON.parse` made of `json`, and is changed in place. */
export function withSpellings<T>(parsed: T, json: string): T {
  if (!MAY_BE_RESPELLED.test(json)) return parsed;
  const quoted = json.replace(NUMBER_OR_STRING, (match, number) =>
    number && number !== "-0" && String(Number(number)) !== number ? `"${number}"` : match,
  );
  return quoted.length === json.length ? parsed : (boxed(parsed, JSON.parse(quoted)) as T);
}

function boxed(plain: unknown, quoted: unknown): unknown {
  if (typeof plain === "number" && typeof quoted === "string") return new SpelledNumber(quoted);
  if (typeof plain !== "object" || plain === null) return plain;
  const [own, other] = [plain, quoted] as Record<string, unknown>[];
  for (const key of Object.keys(own)) own[key] = boxed(own[key], other[key]);
  return own;
}

/** What has no boxed number within it is not copied. */
export function mapSpelled<T>(value: T, replace: (spelling: string) => unknown): T {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
  if (isSpelled(value)) return replace(value.$spelledNumber) as T;
  let copy: T | undefined;
  for (const key of Object.keys(value) as (keyof T)[]) {
    const inner = mapSpelled(value[key], replace);
    if (Object.is(inner, value[key])) continue;
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as T;
    copy[key] = inner;
  }
  return copy ?? value;
}

/** The first digits of each stand-in. They are random, so that no text can have them on purpose. */
const STAND_IN = 1e7 + Math.floor(Math.random() * 3e7);
const STAND_INS = new RegExp(`${STAND_IN}(\\d{8})(?:\\.5)?`, "g");

/**
 * Has any writer of plain values keep the spellings. It gets a stand-in for each boxed number, an
 * integer for an integer, and those are replaced in its text.
 */
export function writeSpelled<T>(value: T, write: (plain: T) => string): string {
  const spellings: string[] = [];
  const text = write(
    mapSpelled(
      value,
      (spelling) => STAND_IN * 1e8 + spellings.push(spelling) + (/[.e]/i.test(spelling) ? 0.5 : 0),
    ),
  );
  if (spellings.length === 0) return text;
  return text.replace(STAND_INS, (match, place) => spellings[place - 1] ?? match);
}

export function jsonText(value: unknown, indent?: number): string {
  return writeSpelled(value, (plain) => JSON.stringify(plain, null, indent));
}
