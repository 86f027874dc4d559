/** The lines of metrics.jsonl. */

import { z } from "zod";
import { mediaFieldSchema } from "../data/media-field.ts";
import { meansOf, range, sum } from "../numbers.ts";
import type { TaskFigure, TaskScores } from "../tasks/figures.ts";
import type { LossSummary } from "../tasks/losses.ts";
import type { ExampleResult, Sampled } from "../tasks/objective.ts";

export interface TrainingLine extends Partial<Record<TaskFigure, number>> {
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
  /** For a task that samples: one prompt of the step. */
  samples?: Sampled;
}

export interface EvaluationLine extends Omit<LossSummary, "examples" | "tokens">, TaskScores {
  step: number;
}

export type MetricsLine = TrainingLine | EvaluationLine;

export function isEvaluation(line: MetricsLine): line is EvaluationLine {
  return "eval_loss" in line;
}

export interface Curves {
  training: TrainingLine[];
  evaluations: EvaluationLine[];
}

export function splitMetrics(lines: readonly MetricsLine[]): Curves {
  const training = lines.filter((line): line is TrainingLine => !isEvaluation(line));
  return { training, evaluations: lines.filter(isEvaluation) };
}

type Outcome = Omit<ExampleResult, "weights">;
type Averages = Omit<TrainingLine, "step" | "epoch" | "learning_rate" | "grad_norm">;

/** Takes the results of each step since the last line. */
export function averageSteps(steps: readonly Outcome[][]): Averages {
  const results = steps.flat();
  const hypotheses = range(results[0].hypothesisLosses.length);
  const meanLoss = (some: Outcome[], k?: number): number =>
    sum(some.map(({ hypothesisLosses, winner }) => hypothesisLosses[k ?? winner])) / some.length;
  const won = hypotheses.map((k) => results.filter(({ winner }) => winner === k));
  const samples = results.findLast((result) => result.samples)?.samples;
  return {
    loss: sum(results.map(({ loss }) => loss)) / steps.length,
    best_loss: meanLoss(results),
    hyp_loss: hypotheses.map((k) => meanLoss(results, k)),
    hyp_won_loss: won.map((some) => (some.length > 0 ? meanLoss(some) : null)),
    hyp_wins: won.map((some) => some.length),
    ...meansOf(results.map((result) => result.figures ?? {})),
    ...(samples && { samples }),
  };
}

export const samplesSchema = z.object({
  prompt: z.string(),
  media: mediaFieldSchema,
  answers: z.array(z.object({ text: z.string(), reward: z.number() })),
});

// JSON writes a loss that is not finite as null.
const figure = z
  .number()
  .nullable()
  .transform((value) => value ?? Number.NaN);
const figures = z.array(figure);
const lineSchema = z.union([
  z.looseObject({
    step: z.int(),
    epoch: z.number().default(1),
    loss: figure,
    best_loss: figure,
    learning_rate: figure,
    grad_norm: figure,
    hyp_loss: figures,
    hyp_won_loss: z.array(z.number().nullable()),
    hyp_wins: figures,
    temperature: z.number().optional(),
    samples: samplesSchema.optional(),
  }),
  z.looseObject({
    step: z.int(),
    eval_loss: figure,
    eval_mixture_loss: figure,
    eval_hyp_loss: figures,
    eval_hyp_wins: figures,
  }),
]);

export function metricsText(lines: readonly MetricsLine[]): string {
  return lines.map((line) => `${JSON.stringify(line)}\n`).join("");
}

/** A line that is damaged gives nothing. The others keep the order of their keys, to be written alike. */
export function parseMetrics(bytes: Uint8Array | undefined): (MetricsLine | undefined)[] {
  const lines = new TextDecoder().decode(bytes).split("\n").filter(Boolean);
  return lines.map((text) => {
    try {
      const line = JSON.parse(text);
      return Object.assign(line, lineSchema.parse(line));
    } catch {
      return undefined;
    }
  });
}

/** What could be read of a run's metrics. */
export interface ReadMetrics {
  metrics: MetricsLine[];
  lostLines: number;
}

export function soundMetrics(bytes: Uint8Array | undefined): ReadMetrics {
  const lines = parseMetrics(bytes);
  const metrics = lines.filter((line) => !!line);
  return { metrics, lostLines: lines.length - metrics.length };
}

export function lostLinesWarning(count: number): string {
  const lines = count === 1 ? "A line" : `${count} lines`;
  return `${lines} of the run's metrics could not be read, so its curves have a gap. The weights are not affected.`;
}
