/** Makes a recipe agree with the model, and with the adapters that a run starts from. */
import { ChoraleError } from "../errors.ts";
import type { AdapterWeights, LoraSettings } from "../formats/peft.ts";
import type { ModelDescription } from "../models/model.ts";
import { checkFit } from "../ops/adapters.ts";
import type { Recipe } from "./recipe.ts";
import { namesOf, targetModules } from "./targets.ts";

export interface StartingAdapters {
  settings: LoraSettings;
  hypotheses: AdapterWeights[];
}

export function fitToModel(
  given: Recipe,
  base: ModelDescription,
): { recipe: Recipe; warnings: string[] } {
  const max_length = Math.min(given.max_length, base.maxPositions ?? given.max_length);
  const recipe = { ...given, ...base.quantized, max_length };
  const warnings: string[] = [];
  if (recipe.quantization !== given.quantization) {
    warnings.push(`${base.name} was saved in ${recipe.quantization}, and is loaded as it is.`);
  }
  if (max_length < given.max_length) {
    warnings.push(`${base.name} has only ${max_length} positions, so that is the max_length.`);
  }
  return { recipe, warnings };
}

/** The adapters decide which modules are trained. A single one is the start of every hypothesis. */
export function fitToAdapters(
  given: Recipe,
  base: ModelDescription,
  { settings, hypotheses }: StartingAdapters,
): Recipe {
  const differs = (key: string, theirs: unknown): ChoraleError =>
    new ChoraleError(
      `The adapters to start from have ${key} ${theirs}, and the recipe asks for something else. ` +
        `Leave ${key} unset, or start afresh.`,
    );
  for (const key of ["r", "lora_alpha", "use_rslora"] as const) {
    if (given[key] !== settings[key]) throw differs(key, settings[key]);
  }
  if (hypotheses.length > 1 && hypotheses.length !== given.num_hyps) {
    throw differs("num_hyps", hypotheses.length);
  }
  const targets = checkFit(base.modules, settings.r, hypotheses);
  const names = namesOf(targets, base);
  const asked = targetModules(given.target_modules, base);
  if (asked.length === targets.length && asked.every((each) => targets.includes(each)))
    return given;
  if (given.target_modules !== "all-linear") throw differs("target_modules", names);
  return { ...given, target_modules: names };
}
