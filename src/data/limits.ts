import { ChoraleError } from "../errors.ts";
import { isSpelled } from "../formats/exact-json.ts";

/** A longer row is left out. This is about four million tokens. */
export const MAX_ROW_CHARACTERS = 16_000_000;
/** Lists and objects within one another, in one row. */
export const MAX_DEPTH = 100;
/** What has to be unpacked in memory: a workbook, an Arrow file, a Parquet row group, or a packed one of these. */
const MAX_UNPACKED_BYTES = 2 ** 30;

const RUNAWAY_CHARACTERS = 4 * MAX_ROW_CHARACTERS;

export const TOO_LONG = `it is longer than ${MAX_ROW_CHARACTERS / 1e6} million characters; split it`;
export const TOO_DEEP = `it is nested more than ${MAX_DEPTH} levels deep; flatten it`;

/** Gives up on a file once a row shows no sign of ending. */
export function refuseRunaway(characters: number, file: string, line: number): void {
  if (characters <= RUNAWAY_CHARACTERS) return;
  throw new ChoraleError(
    `${file}, line ${line}: the row has not ended after ${RUNAWAY_CHARACTERS / 1e6} million ` +
      "characters. Look there for a quote or bracket that is never closed, or split the row.",
  );
}

export function refuseLarge(bytes: number, what: string, remedy: string): void {
  if (bytes <= MAX_UNPACKED_BYTES) return;
  throw new ChoraleError(`${what} unpacks to more than 1 GB. ${remedy}.`);
}

/** Real data packs to a tenth or a fiftieth. Any file may unpack to `SMALL_BYTES`. */
const [MOST_SWELLING, SMALL_BYTES] = [200, 2 ** 27];

export function refuseSwollen(
  unpacked: number,
  packed: number,
  what: string,
  remedy: string,
): void {
  if (unpacked <= Math.max(SMALL_BYTES, MOST_SWELLING * packed)) return;
  throw new ChoraleError(
    `${what} unpacks to over ${MOST_SWELLING} times its size, which real data hardly does. ${remedy}.`,
  );
}

/** For a file that is unpacked into memory piece by piece. `check` comes before a piece is. */
export function unpackingLimit(packed: number, what: string, remedy: string) {
  let total = 0;
  return {
    check(more: number): void {
      refuseLarge(total + more, what, remedy);
      refuseSwollen(total + more, packed, what, remedy);
    },
    add(bytes: number): void {
      total += bytes;
    },
  };
}

export function isTooDeep(value: unknown, room = MAX_DEPTH): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (room === 0) return !isSpelled(value);
  if (Array.isArray(value)) {
    for (const inner of value) if (isTooDeep(inner, room - 1)) return true;
  } else {
    for (const key in value) if (isTooDeep(value[key as keyof object], room - 1)) return true;
  }
  return false;
}

/** A document is parsed whole. This is for the file, and for the XML that a Word file unpacks to. */
export const MAX_DOCUMENT_MEGABYTES = { PDF: 256, Word: 64, HTML: 32 };

export function refuseLongDocument(
  bytes: number,
  name: string,
  format: keyof typeof MAX_DOCUMENT_MEGABYTES,
): void {
  const most = MAX_DOCUMENT_MEGABYTES[format];
  if (bytes <= most * 2 ** 20) return;
  throw new ChoraleError(
    `${name} has over ${most} MB, the limit for ${format}. Split it into parts.`,
  );
}
