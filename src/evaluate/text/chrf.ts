/** chrF from 0 to 100, as sacrebleu's defaults give it: up to six characters, no spaces, beta 2. */
import { mean, range } from "../../numbers.ts";
import {
  type Counts,
  columnSums,
  countNgrams,
  type Judged,
  matchesIn,
  splitAtSpaces,
  totalOf,
} from "./ngrams.ts";

const ORDERS = 6;
const BETA_SQUARED = 4;

function characterNgrams(text: string): Counts[] {
  const characters = [...splitAtSpaces(text).join("")];
  return range(ORDERS).map((order) => countNgrams(characters, order + 1));
}

/** For each order the answer's total, the reference's and the matches, against the best reference. */
function statistics({ answer, references }: Judged): number[] {
  const own = characterNgrams(answer);
  return references
    .map((reference) =>
      characterNgrams(reference).flatMap((other, order) => [
        other.size > 0 ? totalOf(own[order]) : 0,
        totalOf(other),
        matchesIn(own[order], other),
      ]),
    )
    .reduce((best, next) => (chrfOf(next) > chrfOf(best) ? next : best));
}

function chrfOf(counts: number[]): number {
  const orders = range(ORDERS)
    .map((order) => counts.slice(3 * order, 3 * order + 3))
    .filter(([given, wanted]) => given > 0 && wanted > 0);
  const precision = mean(orders.map(([given, , matches]) => matches / given));
  const recall = mean(orders.map(([, wanted, matches]) => matches / wanted));
  if (!(precision > 0)) return 0;
  return (100 * (1 + BETA_SQUARED) * precision * recall) / (BETA_SQUARED * precision + recall);
}

export function sentenceChrf(judged: Judged): number {
  return chrfOf(statistics(judged));
}

export function corpusChrf(all: readonly Judged[]): number {
  return chrfOf(columnSums(all.map(statistics)));
}
