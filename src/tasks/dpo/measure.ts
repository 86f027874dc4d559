import { grouped } from "../../data/batches.ts";
import type { Ensemble } from "../../decode/generate.ts";
import { sum } from "../../numbers.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { referenceLosses, scoreInPasses } from "../losses.ts";
import type { TaskMeasure } from "../task.ts";
import type { TaskExample } from "../task-example.ts";
import { answersOf, pairLoss } from "./pairs.ts";

export function measurePairs(ensemble: Ensemble, recipe: Recipe, capacity?: number): TaskMeasure {
  const { model, adapters } = ensemble;
  const rowsOf = (example: TaskExample): number =>
    sum(answersOf(example, 0).map(({ tokens }) => tokens.length));
  return {
    async *losses(examples) {
      for await (const group of grouped(examples, Number.POSITIVE_INFINITY, rowsOf, capacity)) {
        const sequences = group.flatMap((example) => answersOf(example, adapters ? 0 : null));
        const own = await scoreInPasses(model, sequences, { adapters, capacity });
        const reference = await referenceLosses(ensemble, sequences, capacity);
        while (own.length > 0) {
          const { loss, figures } = pairLoss(own.splice(0, 2), reference.splice(0, 2), recipe);
          const { reward_margin: eval_reward_margin, reward_accuracy: eval_reward_accuracy } =
            figures;
          yield { tokens: 1, nll: [loss], figures: { eval_reward_margin, eval_reward_accuracy } };
        }
      }
    },
  };
}
