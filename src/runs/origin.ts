/** What a checkpoint was made from. Its place in the data means nothing for anything else. */

import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { differingKeys, type Recipe, type RecipeKey, valueAsText } from "../recipe/recipe.ts";
import type { RunPlan } from "../train/plan.ts";

export const originSchema = z.object({ data: z.string(), model: z.string() });
export type Origin = z.output<typeof originSchema>;

export class ChangedError extends ChoraleError {}

/** They change how long a run is, what it keeps, or how it fits in memory. */
const FREE_KEYS: readonly RecipeKey[] = [
  "max_steps",
  "num_train_epochs",
  "early_stopping_patience",
  "eval_steps",
  "logging_steps",
  "save_steps",
  "save_seconds",
  "save_total_limit",
  "gradient_checkpointing",
  "max_tokens_per_pass",
];

export async function originOf({
  dataset,
  base,
}: Pick<RunPlan, "dataset" | "base">): Promise<Origin> {
  return { data: dataset.identity, model: await base.identify() };
}

/** Throws, naming each difference. A setting that is left on auto is the saved one. */
export function checkSameRun(
  saved: { origin: Origin; recipe: Recipe },
  now: { origin: Origin; recipe: Recipe },
): void {
  const differences = differingKeys([saved.recipe, now.recipe])
    .filter((key) => !FREE_KEYS.includes(key))
    .map(
      (key) =>
        `${key} was ${valueAsText(saved.recipe[key])} and is now ${valueAsText(now.recipe[key])}`,
    );
  if (saved.origin.model !== now.origin.model)
    differences.unshift("the model's files are different");
  if (saved.origin.data !== now.origin.data) differences.unshift("the data is different");
  if (differences.length === 0) return;
  throw new ChangedError(
    `This run cannot be resumed, because ${differences.join(", and ")}. Go back to what it had, ` +
      "or start a new run from its weights.",
  );
}

export const OTHER_DATA_WARNING =
  "This is not the data that the run had, so it is split anew, and rows that count as held out may have been trained on.";
