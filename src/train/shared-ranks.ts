/** How much of their weights a recipe's hypotheses share. */
import { ChoraleError } from "../errors.ts";
import type { ModuleShape } from "../ops/adapter-weights.ts";
import { layersOf, type Sharing } from "../ops/sharing.ts";
import type { Recipe } from "../recipe/recipe.ts";

/** docs/experiments.md has the evidence for these. */
const OWN_LAYER_SHARE = 1 / 5;
const OWN_RANK_SHARE = 1 / 8;

/** Nothing for separate adapters, or for one. */
export function sharingFor(recipe: Recipe, targets: readonly ModuleShape[]): Sharing | undefined {
  const { wta_training_mode, num_hyps, r, hypothesis_layers, hypothesis_rank } = recipe;
  if (wta_training_mode !== "balanced-wta" || num_hyps === 1) return undefined;
  const { length } = layersOf(targets);
  const layers = hypothesis_layers ?? Math.max(1, Math.round(OWN_LAYER_SHARE * length));
  const rank = hypothesis_rank ?? Math.max(1, Math.round(OWN_RANK_SHARE * r));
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
