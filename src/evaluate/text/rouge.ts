/** ROUGE's F1 from 0 to 100 against the best reference, as rouge-score gives it without stemming. */
import { countNgrams, type Judged, matchesIn, totalOf } from "./ngrams.ts";

/** Like rouge-score, it sees only a to z and digits. */
function rougeWords(text: string): string[] {
  return text.toLowerCase().match(/[a-z0-9]+/g) ?? [];
}

function bestF1(
  { answer, references }: Judged,
  compare: (a: string[], b: string[]) => { shared: number; total: number },
): number {
  const words = rougeWords(answer);
  const scores = references.map((reference) => {
    const { shared, total } = compare(words, rougeWords(reference));
    return shared > 0 ? (200 * shared) / total : 0;
  });
  return Math.max(...scores);
}

export function rougeN(judged: Judged, n: number): number {
  return bestF1(judged, (a, b) => {
    const [own, other] = [countNgrams(a, n), countNgrams(b, n)];
    return { shared: matchesIn(own, other), total: totalOf(own) + totalOf(other) };
  });
}

export function rougeL(judged: Judged): number {
  return bestF1(judged, (a, b) => ({
    shared: longestCommonSubsequence(a, b),
    total: a.length + b.length,
  }));
}

function longestCommonSubsequence(a: string[], b: string[]): number {
  let above = new Uint32Array(b.length + 1);
  for (const word of a) {
    const row = new Uint32Array(b.length + 1);
    for (let j = 0; j < b.length; j++) {
      row[j + 1] = word === b[j] ? above[j] + 1 : Math.max(row[j], above[j + 1]);
    }
    above = row;
  }
  return above[b.length];
}
