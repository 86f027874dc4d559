/** What a run starts from. */

import type { AdapterWeights, ClassifierWeights } from "../formats/peft.ts";
import { range } from "../numbers.ts";
import { initialWeights, type ModuleShape } from "../ops/adapter-weights.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { StartingAdapters } from "./fit-recipe.ts";

export function firstWeights(
  {
    recipe,
    targets,
    classifier,
  }: { recipe: Recipe; targets: readonly ModuleShape[]; classifier?: ClassifierWeights },
  start?: StartingAdapters,
): AdapterWeights[] {
  return range(recipe.num_hyps).map((k) => {
    const given = start?.hypotheses[k % start.hypotheses.length];
    const weights = given
      ? new Map(given)
      : initialWeights(targets, recipe.r, recipe.seed, "adapter", k);
    return classifier ? Object.assign(weights, { classifier }) : weights;
  });
}
