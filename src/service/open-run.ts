/** Opens a run, or a bare model, to use it. */

import type { Ensemble } from "../decode/generate.ts";
import type { Folder } from "../formats/folder.ts";
import { withAddedTokens, withTokensOf } from "../models/added-tokens.ts";
import type { Model, ModelDescription } from "../models/model.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { Adapters } from "../parameters/adapters.ts";
import { findSharing } from "../parameters/sharing.ts";
import { parseRecipe, type Recipe } from "../recipe/recipe.ts";
import { describeRunFolder, readRun, type StoredRun } from "../runs/run-folder.ts";
import { checkAdapters, fitToModel } from "../train/fit-recipe.ts";
import { baseSettingsOf, findBase, type ModelFinder } from "./base-model.ts";

export interface OpenedRun {
  run?: StoredRun;
  base: ModelDescription;
  /** The run's, with the user's settings over it. */
  recipe: Recipe;
  tokenizer: Tokenizer;
  warnings: string[];
  /** Puts the adapters on `base`, once it is loaded. `dispose` frees them, and leaves the model. */
  attach(model: Model): Ensemble & { dispose(): void };
}

/** Reads none of the model's weights, so that what cannot work is refused at little cost. */
export async function openRun(
  finder: ModelFinder,
  run?: StoredRun,
  settings: Readonly<Record<string, unknown>> = {},
): Promise<OpenedRun> {
  const given = parseRecipe({ ...run?.recipe, ...settings });
  const warnings: string[] = [];
  const found = await findBase(finder, run, (message) => warnings.push(message));
  const base = await withAddedTokens(found, given.added_tokens);
  if (run) checkAdapters(base, run);
  const { recipe, warnings: ofRecipe } = fitToModel(given, base);
  warnings.push(...ofRecipe);
  const tokenizer = tokenizerFor(base.tokenizer, recipe);
  function attach(model: Model): Ensemble & { dispose(): void } {
    const { device, modules } = model;
    const sharing = run && findSharing(run.hypotheses, run.settings.r);
    const adapters =
      run && new Adapters(device, modules, run.settings, run.hypotheses, { sharing, base: model });
    const reference =
      run?.reference &&
      new Adapters(device, modules, run.settings, [run.reference], { base: model });
    function dispose(): void {
      adapters?.dispose();
      reference?.dispose();
    }
    return { model: withTokensOf(model, adapters), tokenizer, adapters, reference, dispose };
  }
  return { run, base, recipe, tokenizer, warnings, attach };
}

/** One of a run's `lora` folders, with what the run around it says of its base and its prompts. */
export async function readHypothesis(folder: Folder, runFolder: Folder): Promise<StoredRun> {
  const [own, around] = [await readRun(folder), await describeRunFolder(runFolder)];
  const recipe = { ...baseSettingsOf(around), ...own.recipe };
  const { model = own.facts.model, model_revision, model_identity, model_place } = around.facts;
  const { partial_rope, total_steps } = around.facts;
  const facts = { model, model_revision, model_identity, model_place, partial_rope, total_steps };
  return { ...own, recipe, facts, style: around.style };
}
