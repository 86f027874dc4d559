/** What ORPO makes of a pair (Hong et al., 2024), as TRL computes it. */

import type { Sequence, TokenLosses } from "../../models/score.ts";
import { logisticLoss, mean, range, sigmoid, sum } from "../../numbers.ts";
import { answersOf } from "../dpo/pairs.ts";
import { rewardFigures } from "../preference.ts";
import type { TaskExample } from "../task-example.ts";

/** In f32 a sure answer's loss is 0, and its odds would be infinite. */
const LEAST_LOSS = 1e-7;

export function sequencesOf(example: TaskExample, adapter: number | null): Sequence[] {
  const [chosen, rejected] = answersOf(example, adapter);
  return [{ ...chosen, supervised: scoredPositions(example) }, rejected];
}

/** TRL's supervised term covers the prompt too. The tokens that stand for a file are no text to learn. */
export function scoredPositions({ supervised, media }: TaskExample): number[] {
  const ofFiles = new Set(media?.flatMap(({ positions }) => positions));
  return range(supervised[supervised.length - 1] + 1).filter((at) => at > 0 && !ofFiles.has(at));
}

/** Where the chosen answer's tokens are among the scored ones. */
export function answerIndices(example: TaskExample): number[] {
  const answer = new Set(example.supervised);
  return scoredPositions(example).flatMap((position, at) => (answer.has(position) ? at : []));
}

/** An answer's probability p is the geometric mean of its tokens', and its odds are p / (1 - p). */
export function oddsLoss(example: TaskExample, [whole, rejected]: TokenLosses, beta: number) {
  const answers = [answerIndices(example).map((at) => whole[at]), [...rejected]];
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
