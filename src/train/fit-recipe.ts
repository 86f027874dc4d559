/** Makes a recipe agree with the model, and with the adapters that a run starts from. */

import { ChoraleError } from "../errors.ts";
import type { AdapterWeights, LoraSettings } from "../formats/peft.ts";
import { checkClassifierFit } from "../models/classifier.ts";
import type { ModelDescription } from "../models/model.ts";
import type { ModuleShape } from "../ops/adapter-weights.ts";
import { checkFit } from "../ops/adapter-weights.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { SINGLE_HYPOTHESIS_REASONS } from "../recipe/task-names.ts";
import { taskOf } from "../tasks/index.ts";
import { namesOf, targetModules } from "./targets.ts";

export interface StartingAdapters {
  settings: LoraSettings;
  hypotheses: AdapterWeights[];
}

export function fitToModel(
  given: Recipe,
  base: ModelDescription,
): { recipe: Recipe; warnings: string[] } {
  const task = taskOf(given);
  if (base.isEncoder && !task.classifies) {
    throw new ChoraleError(
      `${base.name} is an encoder, which labels texts and writes none. Give it the task classification, or choose another model.`,
    );
  }
  const max_length = Math.min(given.max_length, base.maxPositions ?? given.max_length);
  const recipe = { ...given, ...base.quantized, max_length };
  const warnings: string[] = [];
  if (recipe.quantization !== given.quantization) {
    warnings.push(`${base.name} was saved in ${recipe.quantization}, and is loaded as it is.`);
  }
  if (max_length < given.max_length) {
    warnings.push(`${base.name} has only ${max_length} positions, so that is the max_length.`);
  }
  const adjusted = task.adjust?.(recipe, (message) => warnings.push(message));
  return { recipe: adjusted ?? recipe, warnings };
}

/** The modules that they adapt. Throws unless they belong to this model. */
export function checkAdapters(
  base: ModelDescription,
  { settings, hypotheses }: StartingAdapters,
): ModuleShape[] {
  const targets = checkFit(base.modules, settings.r, hypotheses);
  checkClassifierFit(base, hypotheses[0].classifier);
  return targets;
}

/** The adapters decide which modules are trained. A single one is the start of every hypothesis. */
export function fitToAdapters(
  given: Recipe,
  base: ModelDescription,
  start: StartingAdapters,
): Recipe {
  const { settings, hypotheses } = start;
  const differs = (key: string, theirs: unknown): ChoraleError =>
    new ChoraleError(
      `The adapters to start from have ${key} ${theirs}, and the recipe asks for something else. ` +
        `Leave ${key} unset, or start afresh.`,
    );
  for (const key of ["r", "lora_alpha", "use_rslora", "use_dora"] as const) {
    const theirs = settings[key] ?? false;
    if (given[key] !== theirs) throw differs(key, theirs);
  }
  if (hypotheses.length > 1 && SINGLE_HYPOTHESIS_REASONS[given.task]) {
    throw new ChoraleError(
      `${given.task} trains one hypothesis, and there are ${hypotheses.length} to start from. Start from one of the lora folders.`,
    );
  }
  if (hypotheses.length > 1 && hypotheses.length !== given.num_hyps) {
    throw differs("num_hyps", hypotheses.length);
  }
  const targets = checkAdapters(base, start);
  const names = namesOf(targets, base);
  const asked = targetModules(given.target_modules, base);
  if (asked.length === targets.length && asked.every((each) => targets.includes(each)))
    return given;
  if (given.target_modules !== "all-linear") throw differs("target_modules", names);
  return { ...given, target_modules: names };
}
