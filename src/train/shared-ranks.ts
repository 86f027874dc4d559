/** How much of their weights a recipe's hypotheses share. */

import { ChoraleError } from "../errors.ts";
import type { ModuleShape } from "../parameters/adapter-weights.ts";
import { layersOf, type Sharing } from "../parameters/sharing.ts";
import { type Recipe, sharesWeights } from "../recipe/recipe.ts";

/** docs/reference/experiments.md has the evidence for these. */
const LAYERS_PER_OWN_LAYER = 5;
const RANKS_PER_OWN_RANK = { inOneLayer: 12, inSeveral: 16 };

/** Nothing for separate adapters, or for one. */
export function sharingFor(recipe: Recipe, targets: readonly ModuleShape[]): Sharing | undefined {
  const { r, hypothesis_layers, hypothesis_rank } = recipe;
  if (!sharesWeights(recipe)) return undefined;
  const { length } = layersOf(targets);
  const layers = hypothesis_layers ?? Math.max(1, Math.floor(length / LAYERS_PER_OWN_LAYER));
  const { inOneLayer, inSeveral } = RANKS_PER_OWN_RANK;
  const rank = hypothesis_rank ?? Math.ceil(r / (layers > 1 ? inSeveral : inOneLayer));
  if (layers > length) {
    throw new ChoraleError(
      `hypothesis_layers is ${layers}, and only ${length} of the model's layers have adapters. Lower it, or leave it unset.`,
    );
  }
  if (rank > r) {
    throw new ChoraleError(
      `hypothesis_rank is ${rank}, which is more than r (${r}). Lower it, or raise r.`,
    );
  }
  return { layers, rank };
}

export function unusedSharingWarnings({
  wta_training_mode: mode,
  hypothesis_layers,
  hypothesis_rank,
}: Recipe): string[] {
  if (mode === "balanced-wta" || (hypothesis_layers ?? hypothesis_rank) === null) return [];
  return [
    `${mode} keeps separate adapters, so hypothesis_layers and hypothesis_rank do nothing. They belong to balanced-wta.`,
  ];
}
