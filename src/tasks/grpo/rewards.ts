/** GRPO's rewards. Each gives an answer from 0 to 1. */

import { isJson } from "../../decode/validity.ts";
import { ChoraleError, messageOf } from "../../errors.ts";
import { sum } from "../../numbers.ts";
import type { Recipe, RewardName } from "../../recipe/recipe.ts";

type Settings = Pick<
  Recipe,
  "reward_funcs" | "reward_weights" | "reward_pattern" | "reward_length"
>;

export interface Attempt {
  text: string;
  /** In tokens. */
  length: number;
  /** What the data says that the answer is. */
  target: string;
}

export interface Reward {
  /** The weighted sum. */
  reward: number;
  parts: Partial<Record<RewardName, number>>;
}

/** A minus sign counts only where it cannot be a hyphen or a subtraction. */
const NUMBER = /(?:(?<![\w)])-)?(?:(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|(?<![\w.])\.\d+)/g;

function lastNumber(text: string): number {
  return Number(text.match(NUMBER)?.at(-1)?.replaceAll(",", ""));
}

/** Throws if the settings do not fit together. */
export function rewarder(settings: Settings): (attempt: Attempt) => Reward {
  const { reward_funcs: names, reward_length: aim } = settings;
  const weights = settings.reward_weights ?? names.map(() => 1);
  if (weights.length !== names.length) {
    throw new ChoraleError(
      `There are ${names.length} reward_funcs and ${weights.length} reward_weights. Give one weight for each.`,
    );
  }
  const pattern = names.includes("regex") ? patternOf(settings.reward_pattern) : undefined;
  const rewards: Record<RewardName, (attempt: Attempt) => number | boolean> = {
    exact_match: ({ text, target }) => text.trim() === target.trim(),
    numeric_match: ({ text, target }) => lastNumber(text) === lastNumber(target),
    regex: ({ text }) => !!pattern?.test(text.trim()),
    json: ({ text }) => isJson(text),
    length: ({ length }) => Math.min(length, aim) / Math.max(length, aim),
  };
  return (attempt) => {
    const values = names.map((name) => Number(rewards[name](attempt)));
    return {
      reward: sum(values.map((value, at) => value * weights[at])),
      parts: Object.fromEntries(names.map((name, at) => [name, values[at]])),
    };
  };
}

function patternOf(source: string): RegExp {
  if (!source) throw new ChoraleError("The regex reward has no pattern. Set reward_pattern.");
  try {
    return new RegExp(source, "su");
  } catch (error) {
    throw new ChoraleError(
      `reward_pattern cannot be used (${messageOf(error)}). Write it as in JavaScript.`,
    );
  }
}
