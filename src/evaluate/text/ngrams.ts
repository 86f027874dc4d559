import { sum } from "../../numbers.ts";

export type Counts = Map<string, number>;

/** What Python's `str.split()` splits at, which is not quite JavaScript's `\s`. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: Python counts them as spaces.
const SPACES = /[\p{White_Space}\x1c-\x1f]+/u;

export function splitAtSpaces(text: string): string[] {
  return text.split(SPACES).filter(Boolean);
}

export function withoutLastSpaces(text: string): string {
  let end = text.length;
  while (end > 0 && SPACES.test(text[end - 1])) end--;
  return text.slice(0, end);
}

export function countNgrams(items: readonly string[], n: number): Counts {
  const counts: Counts = new Map();
  for (let at = 0; at + n <= items.length; at++) {
    const ngram = items.slice(at, at + n).join(" ");
    counts.set(ngram, (counts.get(ngram) ?? 0) + 1);
  }
  return counts;
}

export function totalOf(counts: Counts): number {
  return sum(counts.values());
}

/** How many of `counts` are found in the others, each at most as often as in any one of them. */
export function matchesIn(counts: Counts, ...others: Counts[]): number {
  let matches = 0;
  for (const [ngram, count] of counts) {
    matches += Math.min(count, Math.max(...others.map((other) => other.get(ngram) ?? 0)));
  }
  return matches;
}

/** Adds up the statistics of sentences to those of a corpus. */
export function columnSums(rows: readonly number[][]): number[] {
  return rows[0].map((_, column) => sum(rows.map((row) => row[column])));
}

/** An answer, and everything that would have been right. */
export interface Judged {
  answer: string;
  references: readonly string[];
}
