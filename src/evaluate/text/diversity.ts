/** How unlike each other the K answers to one input are. `sets` is [input][answer], with K > 1. */
import { mean, range, sum } from "../../numbers.ts";
import { bleuWords, corpusBleu } from "./bleu.ts";
import { countNgrams } from "./ngrams.ts";

type Sets = readonly (readonly string[])[];

export interface Diversity {
  /** Lower is more diverse. */
  mbleu4: number;
  pairwise_bleu: number;
  /** Higher is more diverse. */
  div1: number;
  div2: number;
}

function bleuAgainst(sets: Sets, k: number, others: number[]): number {
  return corpusBleu(sets.map((set) => ({ answer: set[k], references: others.map((j) => set[j]) })));
}

/** Distinct n-grams over the words of an input's answers, averaged over the inputs. */
function distinctShare(sets: Sets, n: number): number {
  return mean(
    sets.map((set) => {
      const answers = set.map(bleuWords);
      const distinct = new Set(answers.flatMap((words) => [...countNgrams(words, n).keys()]));
      return distinct.size / Math.max(1, sum(answers.map(({ length }) => length)));
    }),
  );
}

export function diversityOf(sets: Sets): Diversity {
  const all = range(sets[0].length);
  const besides = (k: number): number[] => all.filter((j) => j !== k);
  return {
    mbleu4: mean(all.map((k) => bleuAgainst(sets, k, besides(k)))),
    pairwise_bleu: mean(all.flatMap((k) => besides(k).map((j) => bleuAgainst(sets, k, [j])))),
    div1: distinctShare(sets, 1),
    div2: distinctShare(sets, 2),
  };
}
