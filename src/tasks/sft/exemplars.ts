/**
 * B starts at zero, so at first every hypothesis ties on every example, and the first updates
 * decide who learns what. Left to chance, one hypothesis often takes two kinds of answer and
 * another starves. So each is given one typical answer, and wins ties on the answers like it.
 */
import type { TokenizedExample } from "../../data/tokenize.ts";
import { sum } from "../../numbers.ts";
import type { Random } from "../../random.ts";

/** The distinct tokens of an answer. */
export type Exemplar = ReadonlySet<number>;

export function answerTokens({ tokens, supervised }: TokenizedExample): Exemplar {
  return new Set(supervised.map((position) => tokens[position]));
}

export function likeness(a: Exemplar, b: Exemplar): number {
  let shared = 0;
  for (const token of a) if (b.has(token)) shared++;
  return shared / (a.size + b.size - shared);
}

/** With this power of the distance, a rare kind of answer counts for more than a common one's spread. */
export const RARE_KIND_POWER = 8;

/** Greedy k-medoids: each pick is the answer that most raises the sample's likeness to its nearest. */
export function chooseExemplars(
  sample: readonly TokenizedExample[],
  count: number,
  random: Random,
  distancePower?: number,
): Exemplar[] {
  const answers = sample.map(answerTokens);
  const nearness = (value: number): number =>
    distancePower ? 1 - (1 - value) ** distancePower : value;
  const table = answers.map((a) => answers.map((b) => nearness(likeness(a, b))));
  const chosen: Exemplar[] = [];
  let nearest = answers.map(() => 0);
  while (chosen.length < count) {
    const options = table.map((row) => row.map((value, index) => Math.max(value, nearest[index])));
    const totals = options.map(sum);
    const best = totals.indexOf(Math.max(...totals));
    chosen.push(answers[best]);
    nearest = options[best];
  }
  return random.shuffle(chosen);
}
