import type { Ensemble } from "../decode/generate.ts";
import { inChatFormat, type Tokenizer } from "../models/tokenizer.ts";
import type { Recipe } from "../recipe/recipe.ts";
import type { StoredRun } from "../runs/run-folder.ts";
import { openEnsemble } from "../service/open-run.ts";
import { checkAdapters, fitToModel } from "../train/fit-recipe.ts";
import { findAdapters, findModel, loadModel } from "./host.ts";
import { type RecipeFlags, recipeFromFlags } from "./recipe-flags.ts";
import { warn } from "./report.ts";

export interface EnsembleFlags extends RecipeFlags {
  model: string;
  adapters?: string;
}

export const ADAPTERS_HELP = "a run folder, whose recipe then applies, or a PEFT adapter";

/** Everything but the model's weights, which wait until the rest of the command is known to be sound. */
export async function findEnsemble(flags: EnsembleFlags): Promise<{
  run?: StoredRun;
  recipe: Recipe;
  tokenizer: Tokenizer;
  load(): Promise<Ensemble>;
}> {
  const run = flags.adapters === undefined ? undefined : await findAdapters(flags.adapters);
  const given = await recipeFromFlags(flags, run?.recipe);
  const base = await findModel(flags.model);
  if (run) checkAdapters(base, run);
  const { recipe, warnings } = fitToModel(given, base);
  warnings.forEach(warn);
  const tokenizer = inChatFormat(base.tokenizer, recipe.chat_format);
  const load = async (): Promise<Ensemble> =>
    openEnsemble(await loadModel(base, recipe), base, recipe, run);
  return { run, recipe, tokenizer, load };
}
