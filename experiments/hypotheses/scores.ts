/** What `compare.py` found, with its answers scored by the product's own measures. */
import { type SetScores, scoreSet } from "../../src/evaluate/answer-sets.ts";
import { mean, sum } from "../../src/numbers.ts";

export interface Run {
  arm: "shared" | "wide" | "separate" | "moe";
  seed: number;
  weights: number;
  eval_loss: number;
  eval_mixture_loss: number;
  eval_hyp_loss: number[];
  eval_hyp_wins: number[];
  /** By decoding: [input][answer]. */
  answers: Record<string, string[][]>;
  /** Each prompt's references. */
  test: Record<string, string[]>;
}

export interface DecodingScores extends SetScores {
  /** The share of answers that hold the prompt's first value, which in E2E is the restaurant. */
  named: number;
  /** Oracle BLEU against the next input's references: what is scored without reading the input. */
  mismatchedBleu: number;
}

export interface ScoredRun extends Run {
  decodings: Record<string, DecodingScores>;
}

export function leastShare({ eval_hyp_wins: wins }: Run): number {
  return Math.min(...wins) / sum(wins);
}

export async function scoreRun(run: Run): Promise<ScoredRun> {
  const names = Object.keys(run.test).map((prompt) => prompt.split(",")[0].toLowerCase());
  const references = Object.values(run.test).map((own) => own.map((each) => each.trim()));
  const decodings: ScoredRun["decodings"] = {};
  for (const [decoding, sets] of Object.entries(run.answers)) {
    const hits = sets.flatMap((set, input) =>
      set.map((answer) => Number(answer.toLowerCase().includes(names[input]))),
    );
    const mismatched = await scoreSet(decoding, sets, [...references.slice(1), references[0]]);
    decodings[decoding] = {
      ...(await scoreSet(decoding, sets, references)),
      named: mean(hits),
      mismatchedBleu: mismatched.oracle.bleu,
    };
  }
  return { ...run, decodings };
}
