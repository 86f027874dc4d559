import type { Recipe } from "../recipe/recipe.ts";
import type { RewardName } from "../tasks/grpo/rewards.ts";

export function formatCount(value: number): string {
  return Math.round(value).toLocaleString("en-US");
}

export function plural(count: number, one: string, many = `${one}s`): string {
  return `${formatCount(count)} ${count === 1 ? one : many}`;
}

export function formatLoss(value: number | null | undefined): string {
  return value == null || !Number.isFinite(value) ? "–" : value.toFixed(3);
}

export function formatShare(value: number | undefined): string {
  return value === undefined || Number.isNaN(value) ? "–" : `${Math.round(100 * value)}%`;
}

/** The CSS variable that holds a hypothesis's colour. */
export function hypothesisColour(k: number): string {
  return `--hypothesis-${k}`;
}

/** `null` is the base model. */
export function hypothesisName(k: number | null, names: readonly string[] = []): string {
  return k === null ? "Base" : names[k]?.trim() || `Hypothesis ${k}`;
}

export const REWARD_TITLES: Record<RewardName, string> = {
  exact_match: "Exact match",
  numeric_match: "Numeric match",
  regex: "Regular expression",
  json: "Valid JSON",
  length: "Length",
};

/** For grpo, the held-out loss is the reward negated. */
export function describeBest({ task }: Recipe, loss?: number): { name: string; value: string } {
  return task === "grpo"
    ? { name: "reward", value: formatLoss(loss && -loss) }
    : { name: "loss", value: formatLoss(loss) };
}

export function describeKind({ task, num_hyps }: Recipe): string {
  if (task === "sft") return plural(num_hyps, "hypothesis", "hypotheses");
  return task === "classification" ? task : task.toUpperCase();
}
