/** What DPO makes of a pair (Rafailov et al., 2023). */

import type { Sequence, TokenLosses } from "../../models/score.ts";
import { sum } from "../../numbers.ts";
import type { TaskExample } from "../task-example.ts";

export const DPO_BETA = 0.1;

/** The chosen answer, and then the rejected. */
export function pairOf(example: TaskExample, adapter: number | null): Sequence[] {
  return [example, example.rejected ?? example].map(({ tokens, supervised }) => ({
    tokens,
    supervised,
    adapter,
  }));
}

/** An answer's reward is beta times how much likelier it is than under the reference, in logs. */
export function pairLoss(own: TokenLosses, reference: TokenLosses, beta: number) {
  const [chosen, rejected] = own.map((losses, side) => beta * (sum(reference[side]) - sum(losses)));
  const margin = chosen - rejected;
  return {
    // -log sigmoid(margin), in a form that cannot overflow.
    loss: Math.max(0, -margin) + Math.log1p(Math.exp(-Math.abs(margin))),
    /** Of the loss, by the chosen answer's token losses. By the rejected one's, it is the opposite. */
    slope: beta / (1 + Math.exp(margin)),
    figures: {
      reward_chosen: chosen,
      reward_rejected: rejected,
      reward_margin: margin,
      reward_accuracy: Number(margin > 0),
    },
  };
}
