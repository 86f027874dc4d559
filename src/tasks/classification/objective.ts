import type { Ensemble } from "../../decode/generate.ts";
import { classifierOf } from "../../ops/classifier.ts";
import type { Objective } from "../objective.ts";

/** The mean over the step's texts of -log p(label). */
export function labelObjective({ adapters }: Ensemble): Objective {
  const { labels } = classifierOf(adapters);
  return {
    forStep: ({ length }) => ({
      sequencesOf: ({ tokens, target = "" }) => [
        { tokens, supervised: [], labelId: labels.indexOf(target), adapter: 0 },
      ],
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
