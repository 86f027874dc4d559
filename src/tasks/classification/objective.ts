import type { Ensemble } from "../../decode/generate.ts";
import { classifierOf } from "../../parameters/classifier.ts";
import type { Objective } from "../objective.ts";

/** The mean over the step's texts of -log p(label), or of the loss of a yes or no to each label. */
export function labelObjective({ adapters }: Ensemble): Objective {
  const { labels, isMultiLabel } = classifierOf(adapters);
  return {
    forStep: ({ length }) => ({
      sequencesOf({ tokens, target = "", labels: own = [target] }) {
        const ids = own.map((label) => labels.indexOf(label));
        return [{ tokens, supervised: [], labelId: isMultiLabel ? ids : ids[0], adapter: 0 }];
      },
      weighAhead: () => [1 / length],
      weigh: (_, [[loss]]) => ({
        weights: [1 / length],
        loss: loss / length,
        hypothesisLosses: [loss],
        winner: 0,
      }),
    }),
  };
}
