import type { Ensemble } from "../../decode/generate.ts";
import type { SettledRecipe } from "../../recipe/recipe.ts";
import { referenceLosses } from "../losses.ts";
import type { Objective } from "../objective.ts";
import { answersOf, pairLoss } from "./pairs.ts";

/** The mean over the step's pairs of TRL's loss. */
export function dpoObjective(
  ensemble: Ensemble,
  recipe: SettledRecipe,
  capacity: number,
): Objective {
  return {
    async forStep(examples) {
      const sequences = examples.flatMap((example) => answersOf(example, 0));
      const reference = await referenceLosses(ensemble, sequences, capacity);
      const { length } = examples;
      return {
        sequencesOf: (example) => answersOf(example, 0),
        weigh(example, losses) {
          const at = 2 * examples.indexOf(example);
          const { loss, slopes, figures } = pairLoss(losses, reference.slice(at, at + 2), recipe);
          const weights = slopes.map((slope) => slope / length);
          return { weights, loss: loss / length, hypothesisLosses: [loss], winner: 0, figures };
        },
      };
    },
  };
}
