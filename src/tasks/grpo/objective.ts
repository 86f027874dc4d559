/**
 * GRPO (Shao et al., 2024), with TRL's defaults. Each sample is learned from once, by the weights
 * that drew it, so its probability ratio is 1 and is never clipped.
 */

import { asMediaField } from "../../data/media-field.ts";
import type { Ensemble } from "../../decode/generate.ts";
import type { Sequence, TokenLosses } from "../../models/score.ts";
import { mean, meansOf, sum } from "../../numbers.ts";
import { hash } from "../../random.ts";
import type { SettledRecipe } from "../../recipe/recipe.ts";
import { referenceLosses } from "../losses.ts";
import type { Objective, StepRules } from "../objective.ts";
import type { TaskExample } from "../task-example.ts";
import type { Rewarder } from "./rewards.ts";
import { type Rollout, rollouts } from "./rollouts.ts";

/** Keeps a group whose rewards are all alike from dividing by zero. */
const STD_EPSILON = 1e-4;
const PROMPT_SHOWN = 1000;

export function grpoObjective(
  ensemble: Ensemble,
  recipe: SettledRecipe,
  capacity: number,
  rewardOf: Rewarder,
): Objective {
  return {
    async forStep(examples, { step }) {
      const draw = { count: recipe.num_generations, seed: hash(recipe.seed, "samples", step) };
      const groups: Rollout[][] = [];
      for await (const group of rollouts(ensemble, examples, recipe, draw, rewardOf))
        groups.push(group);
      return learnFromSamples(ensemble, recipe, capacity, examples, groups);
    },
  };
}

/** `groups` has the answers to each example. Every token of the step weighs alike. */
export async function learnFromSamples(
  ensemble: Ensemble,
  { beta }: SettledRecipe,
  capacity: number,
  examples: readonly TaskExample[],
  groups: readonly Rollout[][],
): Promise<StepRules> {
  const stepTokens = sum(groups.flat().map(({ tokens }) => tokens.length));
  const groupOf = (example: TaskExample): Rollout[] => groups[examples.indexOf(example)];
  const sequencesOf = (example: TaskExample): Sequence[] =>
    groupOf(example).map(({ tokens }) => ({
      tokens: [...example.tokens, ...tokens],
      supervised: tokens.map((_, at) => example.tokens.length + at),
      media: example.media,
      adapter: 0,
    }));
  const references = new Map<TaskExample, TokenLosses>();
  for (const example of beta > 0 ? examples : []) {
    references.set(example, await referenceLosses(ensemble, sequencesOf(example), capacity));
  }
  const weighAhead = (example: TaskExample): number[] =>
    standardize(groupOf(example)).advantages.map((advantage) => advantage / stepTokens);

  return {
    sequencesOf,
    weighAhead: beta > 0 ? undefined : weighAhead,
    weigh(example, losses) {
      const group = groupOf(example);
      const { advantages, reward, reward_std } = standardize(group);
      // log(reference / own), for each token.
      const reference = references.get(example) ?? losses;
      const gaps = losses.map((own, at) => own.map((loss, token) => loss - reference[at][token]));
      const divergence = sum(gaps.map((own) => sum(own.map((gap) => Math.expm1(gap) - gap))));
      const lengths = group.map(({ tokens }) => tokens.length);
      const gain = sum(advantages.map((advantage, at) => advantage * lengths[at]));
      const parts = Object.entries(meansOf(group.map((each) => each.parts)));
      const answers = group.map(({ text, reward }) => ({ text, reward }));
      return {
        weights: gaps.map((own, at) =>
          own.map((gap) => (advantages[at] + beta * gap) / stepTokens),
        ),
        loss: (beta * divergence - gain) / stepTokens,
        hypothesisLosses: [-reward],
        winner: 0,
        figures: {
          reward,
          reward_std,
          ...Object.fromEntries(parts.map(([name, value]) => [`reward_${name}`, value])),
          completion_length: mean(lengths),
          ...(beta > 0 && { kl: (examples.length * divergence) / stepTokens }),
        },
        samples:
          example === examples[0]
            ? {
                prompt: example.prompt?.slice(-PROMPT_SHOWN) ?? "",
                ...asMediaField(example.media?.map(({ file }) => file)),
                answers,
              }
            : undefined,
      };
    },
  };
}

function standardize(group: readonly Rollout[]) {
  const reward = mean(group.map((each) => each.reward));
  const deviations = group.map((each) => each.reward - reward);
  const reward_std = Math.sqrt(sum(deviations.map((each) => each ** 2)) / (group.length - 1));
  return {
    reward,
    reward_std,
    advantages: deviations.map((each) => each / (reward_std + STD_EPSILON)),
  };
}
