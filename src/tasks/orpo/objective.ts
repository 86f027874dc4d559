import { sum } from "../../numbers.ts";
import type { SettledRecipe } from "../../recipe/recipe.ts";
import type { Objective } from "../objective.ts";
import { answerIndices, oddsLoss, scoredPositions, sequencesOf } from "./odds.ts";

/** The mean loss of the tokens of the step's chosen texts, plus that of its pairs' odds ratios. */
export function orpoObjective({ beta }: SettledRecipe): Objective {
  return {
    forStep(examples) {
      const { length } = examples;
      const tokens = sum(examples.map((example) => scoredPositions(example).length));
      return {
        sequencesOf: (example) => sequencesOf(example, 0),
        weigh(example, losses) {
          const { loss, slopes, figures } = oddsLoss(example, losses, beta);
          const chosen = losses[0].map(() => 1 / tokens);
          for (const at of answerIndices(example)) chosen[at] += slopes[0] / length;
          const supervised = sum(losses[0]) / tokens;
          return {
            weights: [chosen, slopes[1] / length],
            loss: supervised + loss / length,
            hypothesisLosses: [supervised * length + loss],
            winner: 0,
            // Figures are averaged over pairs, and this one is to be a mean over tokens.
            figures: { ...figures, nll_loss: supervised * length },
          };
        },
      };
    },
  };
}
