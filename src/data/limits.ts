import { ChoraleError } from "../errors.ts";

/** A longer row is left out. This is about four million tokens. */
export const MAX_ROW_CHARACTERS = 16_000_000;
/** Lists and objects within one another, in one row. */
export const MAX_DEPTH = 100;
/** What has to be unpacked in memory: a workbook, a Parquet row group, a gzip of either. */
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

export function isTooDeep(value: unknown, room = MAX_DEPTH): boolean {
  if (typeof value !== "object" || value === null) return false;
  if (room === 0) return true;
  if (Array.isArray(value)) {
    for (const inner of value) if (isTooDeep(inner, room - 1)) return true;
  } else {
    for (const key in value) if (isTooDeep(value[key as keyof object], room - 1)) return true;
  }
  return false;
}
