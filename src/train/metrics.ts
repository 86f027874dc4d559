/** The lines of metrics.jsonl. */
import type { LossSummary } from "../evaluate/loss.ts";
import { range, sum } from "../numbers.ts";
import type { Verdict } from "./objective.ts";

export interface TrainingLine {
  step: number;
  epoch: number;
  loss: number;
  /** Mean over examples of the winner's mean token loss. */
  best_loss: number;
  learning_rate: number;
  /** Before clipping. */
  grad_norm: number;
  /** Each hypothesis over all examples. It rises as the hypothesis specialises. */
  hyp_loss: number[];
  /** Each hypothesis over the examples that it won, or null if it won none. */
  hyp_won_loss: (number | null)[];
  /** Examples won. */
  hyp_wins: number[];
  temperature?: number;
}

export interface EvaluationLine extends Omit<LossSummary, "examples" | "tokens"> {
  step: number;
}

export type MetricsLine = TrainingLine | EvaluationLine;

export function isEvaluation(line: MetricsLine): line is EvaluationLine {
  return "eval_loss" in line;
}

type Averages = Pick<TrainingLine, "loss" | "best_loss" | "hyp_loss" | "hyp_won_loss" | "hyp_wins">;

/** Takes the verdicts of each step since the last line. */
export function averageSteps(steps: readonly Verdict[][]): Averages {
  const verdicts = steps.flat();
  const hypotheses = range(verdicts[0].hypothesisLosses.length);
  const meanLoss = (some: Verdict[], k?: number): number =>
    sum(some.map(({ hypothesisLosses, winner }) => hypothesisLosses[k ?? winner])) / some.length;
  const won = hypotheses.map((k) => verdicts.filter(({ winner }) => winner === k));
  return {
    loss: sum(verdicts.map(({ loss }) => loss)) / steps.length,
    best_loss: meanLoss(verdicts),
    hyp_loss: hypotheses.map((k) => meanLoss(verdicts, k)),
    hyp_won_loss: won.map((some) => (some.length > 0 ? meanLoss(some) : null)),
    hyp_wins: won.map((some) => some.length),
  };
}
