/** Sampled answers with their rewards. */

import { answerAll, type Ensemble } from "../../decode/generate.ts";
import { parseDecoding } from "../../decode/settings.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { TaskExample } from "../task-example.ts";
import { type Reward, rewarder } from "./rewards.ts";

export interface Rollout extends Reward {
  text: string;
  tokens: number[];
}

/** `count` answers to each example in turn, drawn from the model's own distribution. */
export async function* rollouts(
  ensemble: Ensemble,
  examples: readonly TaskExample[],
  recipe: Recipe,
  { count, seed }: { count: number; seed: number },
  rewardOf = rewarder(recipe),
): AsyncGenerator<Rollout[]> {
  const settings = parseDecoding({
    temperature: 1,
    max_new_tokens: recipe.max_completion_length,
    num_return_sequences: count,
    seed,
  });
  const adapter = ensemble.adapters ? 0 : null;
  const requests = examples.map(({ tokens, media }) => ({ prompt: tokens, media, adapter }));
  let at = 0;
  for await (const answers of answerAll(ensemble, requests, settings)) {
    const { prompt = "", target = "", fields: row = {} } = examples[at++];
    yield await Promise.all(
      answers.map(async ({ text, tokens }) => ({
        text,
        tokens,
        ...(await rewardOf({ prompt, completion: text, length: tokens.length, target, row })),
      })),
    );
  }
}
