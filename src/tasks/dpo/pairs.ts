/** What DPO makes of a pair (Rafailov et al., 2023). */

import type { Sequence, TokenLosses } from "../../models/score.ts";
import { logisticLoss, sum } from "../../numbers.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { PREFERENCE_BETA, rewardFigures } from "../preference.ts";
import type { TaskExample } from "../task-example.ts";

/** The example's own answer, and then a pair's rejected one. */
export function answersOf(example: TaskExample, adapter: number | null): Sequence[] {
  const answers = example.rejected ? [example, example.rejected] : [example];
  return answers.map(({ tokens, supervised, media }) => ({ tokens, supervised, media, adapter }));
}

/** Of the gap between the two answers' log-ratios: the loss, and how fast it falls as that grows. */
const LOSSES: Record<Recipe["loss_type"], (gap: number, beta: number) => [number, number]> = {
  sigmoid: (gap, beta) => [logisticLoss(beta * gap), beta / (1 + Math.exp(beta * gap))],
  hinge: (gap, beta) => (beta * gap < 1 ? [1 - beta * gap, beta] : [0, 0]),
  ipo: (gap, beta) => [(gap - 0.5 / beta) ** 2, 1 / beta - 2 * gap],
};

/** An answer's reward is beta times how much likelier it is than under the reference, in logs. */
export function pairLoss(
  own: TokenLosses,
  reference: TokenLosses,
  recipe: Pick<Recipe, "beta" | "loss_type">,
) {
  const beta = recipe.beta ?? PREFERENCE_BETA;
  const [chosen, rejected] = own.map((losses, side) => sum(reference[side]) - sum(losses));
  // As in TRL, IPO takes each answer's log-ratio for a token.
  const [first, second] = own.map(({ length }) => (recipe.loss_type === "ipo" ? length : 1));
  const [loss, fall] = LOSSES[recipe.loss_type](chosen / first - rejected / second, beta);
  return {
    loss,
    /** Of the loss, by each answer's token losses. */
    slopes: [fall / first, -fall / second],
    figures: rewardFigures(beta * chosen, beta * rejected),
  };
}
