import type { Recipe } from "../recipe/recipe.ts";
import { describeTask } from "../tasks/descriptions.ts";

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

/** The user's names. A lone adapter or a full fine-tune competes with nothing, so it has no number. */
export function namesOf(names: string[], count: number): string[] {
  return count === 1 && !names[0]?.trim() ? ["Fine-tuned"] : names;
}

export function describeKind(recipe: Recipe): string {
  return describeTask(recipe).shortName ?? plural(recipe.num_hyps, "hypothesis", "hypotheses");
}
