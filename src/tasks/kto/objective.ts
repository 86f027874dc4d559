import type { Ensemble } from "../../decode/generate.ts";
import { mean, sum } from "../../numbers.ts";
import type { SettledRecipe } from "../../recipe/recipe.ts";
import { answersOf } from "../dpo/pairs.ts";
import type { Objective } from "../objective.ts";
import { type Baseline, baselineOf } from "./answers.ts";

/** The mean loss of the step's answers. Each batch of the accumulation has its own KL. */
export function ktoObjective(
  ensemble: Ensemble,
  recipe: SettledRecipe,
  capacity: number,
): Objective {
  const size = recipe.per_device_train_batch_size;
  return {
    async forStep(examples) {
      const baselines: Baseline[] = [];
      for (let start = 0; start < examples.length; start += size)
        baselines.push(
          await baselineOf(ensemble, examples.slice(start, start + size), recipe, capacity),
        );
      const count = examples.flatMap((example) => answersOf(example, 0)).length;
      return {
        sequencesOf: (example) => answersOf(example, 0),
        weigh(example, losses) {
          const { kl, judge } = baselines[Math.floor(examples.indexOf(example) / size)];
          const answers = judge(example, losses);
          const own = answers.map(({ loss }) => loss);
          const rewards = answers.map(({ isGood, reward }) => [
            isGood ? "reward_chosen" : "reward_rejected",
            reward,
          ]);
          return {
            weights: answers.map(({ slope }) => slope / count),
            loss: sum(own) / count,
            hypothesisLosses: [mean(own)],
            winner: 0,
            figures: { ...Object.fromEntries(rewards), kl },
          };
        },
      };
    },
  };
}
