/** What each hypothesis learned, judged by the examples that it wins. */

import { mediaOf, promptAndAnswer } from "../data/example.ts";
import { asMediaField } from "../data/media-field.ts";
import type { MediaInfo } from "../media/media-file.ts";
import { mean, range, sum } from "../numbers.ts";
import type { RowLoss } from "./row-losses.ts";

export interface Win {
  prompt: string;
  media?: MediaInfo[];
  answer: string;
  /** How much less it loses per token than the next best hypothesis. */
  margin: number;
}

export interface Profile {
  share: number;
  /** Per token, on the examples that it wins. */
  won_loss: number | null;
  words: string[];
  clearest: Win[];
}

export interface Profiles {
  examples: number;
  hypotheses: Profile[];
  warnings: string[];
}

const CLEAREST = 5;
const WORDS = 10;
/** A word must be this many standard errors more common in a hypothesis's answers. */
const LEAST_EVIDENCE = 1.96;
/** A hypothesis starves with under this part of an even share. */
const STARVING = 0.2;
/** Two are alike if their losses on an example differ by under this share of them, on average. */
const ALIKE = 0.03;
const EXAMPLES_TO_JUDGE_EACH = 5;

const segmenter = new Intl.Segmenter(undefined, { granularity: "word" });

/** Nothing if the row was not scored, or if the best two tie. */
export function winnerOf({ tokens, nll }: RowLoss): number | undefined {
  const best = Math.min(...nll);
  const winner = nll.indexOf(best);
  return tokens > 0 && winner === nll.lastIndexOf(best) ? winner : undefined;
}

/** Takes rows one at a time, so that a large dataset need not fit in memory. */
export class Profiler {
  private examples = 0;
  private readonly won;
  private readonly totals: number[];
  private readonly gaps: number[][];

  constructor(private readonly count: number) {
    this.totals = range(count).fill(0);
    this.gaps = range(count).map(() => range(count).fill(0));
    this.won = range(count).map(() => ({
      examples: 0,
      tokens: 0,
      nll: 0,
      clearest: [] as Win[],
      /** How many of its answers hold each word. */
      words: new Map<string, number>(),
    }));
  }

  add(loss: RowLoss): void {
    const { tokens, nll, row } = loss;
    if (tokens === 0) return;
    this.examples++;
    nll.forEach((own, k) => {
      this.totals[k] += own / tokens;
      for (const j of range(k)) this.gaps[k][j] += Math.abs(own - nll[j]) / tokens;
    });
    const winner = winnerOf(loss);
    if (winner === undefined) return;
    const won = this.won[winner];
    won.examples++;
    won.tokens += tokens;
    won.nll += nll[winner];
    const [best, second = best] = nll.toSorted((a, b) => a - b);
    const win = {
      ...promptAndAnswer(row.example),
      ...asMediaField(mediaOf(row.example)),
      margin: (second - best) / tokens,
    };
    won.clearest = [...won.clearest, win].sort((a, b) => b.margin - a.margin).slice(0, CLEAREST);
    for (const word of wordsOf(win.answer)) won.words.set(word, (won.words.get(word) ?? 0) + 1);
  }

  result(): Profiles {
    const hypotheses = this.won.map(({ examples, tokens, nll, clearest }, k) => ({
      share: examples / this.examples,
      won_loss: examples > 0 ? nll / tokens : null,
      words: this.tellingWords(k),
      clearest,
    }));
    return { examples: this.examples, hypotheses, warnings: this.warnings(hypotheses) };
  }

  /** By a two-proportion z-test: its answers that hold the word, against the others' answers. */
  private tellingWords(k: number): string[] {
    const own = this.won[k];
    const others = this.won.filter((each) => each !== own);
    const rest = sum(others.map(({ examples }) => examples));
    return [...own.words]
      .map(([word, here]) => {
        const elsewhere = sum(others.map(({ words }) => words.get(word) ?? 0));
        const pooled = (here + elsewhere) / (own.examples + rest);
        const error = Math.sqrt(pooled * (1 - pooled) * (1 / own.examples + 1 / rest));
        return { word, here, evidence: (here / own.examples - elsewhere / rest) / error };
      })
      .filter(({ here, evidence }) => here > 1 && evidence >= LEAST_EVIDENCE)
      .sort((a, b) => b.evidence - a.evidence)
      .slice(0, WORDS)
      .map(({ word }) => word);
  }

  private warnings(hypotheses: Profile[]): string[] {
    const { count, examples, gaps, totals } = this;
    if (count === 1) return [];
    if (examples < EXAMPLES_TO_JUDGE_EACH * count) {
      return [
        `So few examples (${examples}) say little about ${count} hypotheses. Use a larger ` +
          "dataset, or raise eval_fraction.",
      ];
    }
    const starving = range(count)
      .filter((k) => hypotheses[k].share < STARVING / count)
      .map(
        (k) =>
          `Hypothesis ${k} starves: it wins ${this.won[k].examples} of ${examples} examples. ` +
          "Lower num_hyps. If the adapters are separate, balanced-wta shares the examples out better.",
      );
    const alike = range(count).flatMap((k) =>
      range(k)
        .filter((j) => gaps[k][j] <= ALIKE * mean([totals[j], totals[k]]))
        .map(
          (j) =>
            `Hypotheses ${j} and ${k} are alike: they score the examples almost the same. ` +
            "Train for longer, or lower num_hyps; or raise hypothesis_rank, or under relaxed-wta lower wta_params_epsilon.",
        ),
    );
    return [...starving, ...alike];
  }
}

/** Words, and marks such as "!" and "?", which set a manner apart as well as words do. */
function wordsOf(text: string): Set<string> {
  const pieces = Array.from(segmenter.segment(text.toLowerCase()), ({ segment }) => segment);
  return new Set(pieces.filter((piece) => /[^\s.,]/.test(piece)));
}
