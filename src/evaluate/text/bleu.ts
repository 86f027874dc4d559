/** BLEU from 0 to 100, as sacrebleu's defaults give it: 13a tokens, case kept, exp smoothing. */
import { mean, range } from "../../numbers.ts";
import {
  columnSums,
  countNgrams,
  type Judged,
  matchesIn,
  splitAtSpaces,
  totalOf,
  withoutLastSpaces,
} from "./ngrams.ts";

const ORDERS = [1, 2, 3, 4];

/** The tokenization of WMT's mteval-v13a. */
export function bleuWords(text: string): string[] {
  const line = withoutLastSpaces(text)
    .replaceAll("<skipped>", "")
    .replaceAll("-\n", "")
    .replaceAll("&quot;", '"')
    .replaceAll("&amp;", "&")
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">");
  return splitAtSpaces(
    ` ${line} `
      .replace(/[{-~[-` -&(-+:-@/]/g, " $& ")
      .replace(/([^0-9])([.,])/g, "$1 $2 ")
      .replace(/([.,])([^0-9])/g, " $1 $2")
      .replace(/([0-9])-/g, "$1 - "),
  );
}

/** The answer's length, the nearest reference's, and then matches and total for each order. */
function statistics({ answer, references }: Judged): number[] {
  const words = bleuWords(answer);
  const others = references.map(bleuWords);
  const distance = (length: number): number => Math.abs(length - words.length);
  const [nearest] = others
    .map(({ length }) => length)
    .sort((a, b) => distance(a) - distance(b) || a - b);
  const orders = ORDERS.flatMap((n) => {
    const counts = countNgrams(words, n);
    return [matchesIn(counts, ...others.map((other) => countNgrams(other, n))), totalOf(counts)];
  });
  return [words.length, nearest, ...orders];
}

function bleuOf([length, referenceLength, ...counts]: number[], skipEmptyOrders: boolean): number {
  const orders = range(ORDERS.length)
    .map((order) => ({ matches: counts[2 * order], total: counts[2 * order + 1] }))
    .filter(({ total }) => total > 0);
  if (!orders[0]?.matches || (orders.length < ORDERS.length && !skipEmptyOrders)) return 0;
  let misses = 0;
  const logs = orders.map(({ matches, total }) => Math.log((matches || 2 ** -++misses) / total));
  return 100 * Math.exp(Math.min(0, 1 - referenceLength / length) + mean(logs));
}

export function sentenceBleu(judged: Judged): number {
  return bleuOf(statistics(judged), true);
}

export function corpusBleu(all: readonly Judged[]): number {
  return bleuOf(columnSums(all.map(statistics)), false);
}
