/**
 * Numbers within a cell keep their spelling, except under the rules of earlier versions, which
 * rounded them. Cells are parsed in many places, so those rules hold for the length of a call.
 */
import { mapSpelled, withSpellings } from "../../formats/exact-json.ts";

let rounds = false;

export function parseCellJson(json: string): unknown {
  const parsed: unknown = JSON.parse(json);
  return rounds ? parsed : withSpellings(parsed, json);
}

export function rounded<T>(value: T): T {
  return mapSpelled(value, Number);
}

/** `work` must not be asynchronous. */
export function withRoundedNumbers<T, Result>(rows: T, work: (rows: T) => Result): Result {
  const before = rounds;
  rounds = true;
  try {
    return work(rounded(rows));
  } finally {
    rounds = before;
  }
}
