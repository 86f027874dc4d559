/** What a run starts from. */

import type { AdapterWeights } from "../formats/peft.ts";
import { range } from "../numbers.ts";
import { initialWeights, type ModuleShape } from "../parameters/adapter-weights.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { StartingAdapters } from "./fit-recipe.ts";

export function firstWeights(
  {
    recipe,
    targets,
    classifier,
    changes,
  }: { recipe: Recipe; targets: readonly ModuleShape[] } & Pick<
    AdapterWeights,
    "classifier" | "changes"
  >,
  start?: StartingAdapters,
): AdapterWeights[] {
  return range(recipe.num_hyps).map((k) => {
    const given = start?.hypotheses[k % start.hypotheses.length];
    const weights = given
      ? new Map(given)
      : initialWeights(targets, recipe.r, recipe.seed, "adapter", k);
    return Object.assign(weights, classifier && { classifier }, changes && { changes });
  });
}
