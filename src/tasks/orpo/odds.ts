/** What ORPO makes of a pair (Hong et al., 2024), as TRL computes it. */

import type { Sequence, TokenLosses } from "../../models/score.ts";
import { logisticLoss, mean, range, sigmoid, sum } from "../../numbers.ts";
import { answersOf } from "../dpo/pairs.ts";
import { rewardFigures } from "../preference.ts";
import type { TaskExample } from "../task-example.ts";

/** In f32 a sure answer's loss is 0, and its odds would be infinite. */
const LEAST_LOSS = 1e-7;

/** Every token of the chosen text is scored, since TRL's supervised term covers its prompt too. */
export function sequencesOf(example: TaskExample, adapter: number | null): Sequence[] {
  const [chosen, rejected] = answersOf(example, adapter);
  return [{ ...chosen, supervised: range(scoredTokens(example)).map((at) => at + 1) }, rejected];
}

export function scoredTokens({ supervised }: TaskExample): number {
  return supervised[supervised.length - 1];
}

/** An answer's probability p is the geometric mean of its tokens', and its odds are p / (1 - p). */
export function oddsLoss(example: TaskExample, [whole, rejected]: TokenLosses, beta: number) {
  const answers = [example.supervised.map((position) => whole[position - 1]), [...rejected]];
  const losses = answers.map((answer) => Math.max(LEAST_LOSS, mean(answer)));
  const complements = losses.map((loss) => -Math.expm1(-loss));
  const [better, worse] = losses.map((loss, side) => -loss - Math.log(complements[side]));
  const logOdds = better - worse;
  const fall = beta * sigmoid(-logOdds);
  return {
    loss: beta * logisticLoss(logOdds),
    /** Of that loss, by the token losses of each answer. */
    slopes: [fall, -fall].map((each, side) => each / complements[side] / answers[side].length),
    figures: {
      ...rewardFigures(-beta * losses[0], -beta * losses[1]),
      nll_loss: sum(whole) / whole.length,
      log_odds_ratio: -logisticLoss(logOdds),
      log_odds_chosen: logOdds,
    },
  };
}
