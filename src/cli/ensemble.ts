import type { Ensemble } from "../decode/generate.ts";
import { type OpenedRun, openRun } from "../service/open-run.ts";
import { findAdapters, loadModel, modelFinder } from "./host.ts";
import { type RecipeFlags, settingsFromFlags } from "./recipe-flags.ts";
import { warn } from "./report.ts";

export interface EnsembleFlags extends RecipeFlags {
  model: string;
  adapters?: string;
}

export const ADAPTERS_HELP = "a run folder, whose recipe then applies, or a PEFT adapter";

/** Everything but the model's weights, which wait until the rest of the command is known to be sound. */
export async function findEnsemble(
  flags: EnsembleFlags,
): Promise<OpenedRun & { load(): Promise<Ensemble> }> {
  const run = flags.adapters === undefined ? undefined : await findAdapters(flags.adapters);
  const opened = await openRun(modelFinder(flags.model), run, await settingsFromFlags(flags));
  opened.warnings.forEach(warn);
  return {
    ...opened,
    load: async () => opened.attach(await loadModel(opened.base, opened.recipe)),
  };
}
