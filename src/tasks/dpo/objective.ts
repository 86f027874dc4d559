import type { Ensemble } from "../../decode/generate.ts";
import type { RunPlan } from "../../train/plan.ts";
import { referenceLosses } from "../losses.ts";
import type { Objective } from "../objective.ts";
import { judgePair, pairOf } from "./pairs.ts";

/** The mean over the step's pairs of TRL's sigmoid loss. */
export function dpo(ensemble: Ensemble, { recipe, batches }: RunPlan): Objective {
  return {
    async forStep(examples) {
      const sequences = examples.flatMap((example) => pairOf(example, 0));
      const reference = await referenceLosses(ensemble, sequences, batches.rows);
      const { length } = examples;
      return {
        sequencesOf: (example) => pairOf(example, 0),
        judge(example, losses) {
          const at = 2 * examples.indexOf(example);
          const { loss, slope, figures } = judgePair(
            losses,
            reference.slice(at, at + 2),
            recipe.beta,
          );
          const weights = [slope / length, -slope / length];
          return { weights, loss: loss / length, hypothesisLosses: [loss], winner: 0, figures };
        },
      };
    },
  };
}
