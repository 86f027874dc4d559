import { mean, sum } from "../../numbers.ts";

export interface Confusion {
  labels: readonly string[];
  /** Examples, as [true label][predicted label]. */
  counts: number[][];
}

export function emptyConfusion(labels: readonly string[]): Confusion {
  return { labels, counts: labels.map(() => labels.map(() => 0)) };
}

export function accuracyOf({ counts }: Confusion): number {
  return sum(counts.map((row, id) => row[id])) / sum(counts.map(sum));
}

/** As in scikit-learn, a label that is neither true nor predicted anywhere does not count. */
export function macroF1Of({ counts }: Confusion): number {
  const scores = counts.map(
    (row, id) => (2 * row[id]) / (sum(row) + sum(counts.map((other) => other[id]))),
  );
  return mean(scores.filter((score) => !Number.isNaN(score)));
}
