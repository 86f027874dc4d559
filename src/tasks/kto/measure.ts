import { grouped } from "../../data/batches.ts";
import type { Ensemble } from "../../decode/generate.ts";
import { mean, sum } from "../../numbers.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import { answersOf } from "../dpo/pairs.ts";
import { scoreInPasses } from "../losses.ts";
import type { TaskMeasure } from "../task.ts";
import { baselineOf } from "./answers.ts";

/** In batches of the training's size, since the KL is a batch's. */
export function measureAnswers(ensemble: Ensemble, recipe: Recipe, capacity?: number): TaskMeasure {
  const { model, adapters } = ensemble;
  const good: number[] = [];
  const bad: number[] = [];
  return {
    async *losses(examples) {
      for await (const batch of grouped(examples, recipe.per_device_train_batch_size)) {
        const { judge } = await baselineOf(ensemble, batch, recipe, capacity);
        const sequences = batch.map((example) => answersOf(example, adapters ? 0 : null));
        const own = await scoreInPasses(model, sequences.flat(), { adapters, capacity });
        for (const [at, example] of batch.entries()) {
          const answers = judge(example, own.splice(0, sequences[at].length));
          for (const { isGood, reward } of answers) (isGood ? good : bad).push(reward);
          yield { tokens: answers.length, nll: [sum(answers.map(({ loss }) => loss))] };
        }
      }
    },
    findings: () => ({
      scores: {
        ...(good.length > 0 && { eval_reward_chosen: mean(good) }),
        ...(bad.length > 0 && { eval_reward_rejected: mean(bad) }),
        ...(good.length > 0 && bad.length > 0 && { eval_reward_margin: mean(good) - mean(bad) }),
      },
    }),
  };
}
