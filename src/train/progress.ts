import { z } from "zod";
import { samplesSchema } from "./metrics.ts";

const whole = z.int().nonnegative();

/**
 * Where a run stands, besides its adapters and optimizer. The learning rate, the temperature and
 * every random draw follow from the recipe and the step, so they need no state of their own.
 */
export const progressSchema = z.object({
  step: whole.default(0),
  epoch: whole.default(0),
  /** Rows of this epoch's order that have been read. */
  rows: whole.default(0),
  /** Steps in a row that were skipped for not being finite. */
  failures: whole.default(0),
  /** The results of each step that no line of metrics has yet. */
  unlogged: z
    .array(
      z.array(
        z.object({
          loss: z.number(),
          hypothesisLosses: z.array(z.number()),
          winner: whole,
          figures: z.record(z.string(), z.number()).optional(),
          samples: samplesSchema.optional(),
        }),
      ),
    )
    .default(() => []),
  /** What the objective remembers, such as the hypotheses' handicaps. */
  objective: z.array(z.number()).optional(),
  evaluatedAt: whole.optional(),
  /** The lowest held-out loss after a step. */
  best: z.object({ step: whole, loss: z.number() }).optional(),
  /** Evaluations since that one. */
  stale: whole.default(0),
});

export type Progress = z.output<typeof progressSchema>;
