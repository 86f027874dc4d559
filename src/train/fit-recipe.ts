/** Makes a recipe agree with the model, and with the adapters that a run starts from. */

import { ChoraleError } from "../errors.ts";
import type { AdapterWeights, LoraSettings } from "../formats/peft.ts";
import { checkClassifierFit } from "../models/classifier.ts";
import { type ModelDescription, quantizationOf } from "../models/model.ts";
import { isMultimodal } from "../models/multimodal.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { checkFit, type ModuleShape } from "../parameters/adapter-weights.ts";
import { findSharing, layersOf } from "../parameters/sharing.ts";
import { type Recipe, SEPARATE_MODE } from "../recipe/recipe.ts";
import { SINGLE_HYPOTHESIS_REASONS } from "../recipe/task-names.ts";
import { taskOf } from "../tasks/index.ts";
import { checkChanges } from "./changes.ts";
import { adaptedModules, namesOf } from "./targets.ts";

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
  if (given.full_finetuning) checkFull(given, base);
  const wanted = quantizationOf(
    base,
    given.full_finetuning ? { ...given, quantization: "none" as const } : given,
  );
  const splits = tokenizerFor(base.tokenizer, { ...given, max_length }).processor?.splitting?.isOn;
  const recipe = {
    ...wanted,
    ...base.quantized,
    max_length,
    do_image_splitting: splits ?? given.do_image_splitting,
  };
  const warnings: string[] = [];
  if (given.do_image_splitting === null && base.tokenizer.processor?.splitting?.isOn && !splits) {
    warnings.push(
      `Pictures are read whole, since their tiles would not fit in max_length (${max_length} tokens). For more detail, raise max_length.`,
    );
  }
  if (recipe.quantization !== wanted.quantization) {
    warnings.push(`${base.name} was saved in ${recipe.quantization}, and is loaded as it is.`);
  } else if (given.quantization === "auto" && base.defaultQuantization && !given.full_finetuning) {
    warnings.push(
      `${base.defaultQuantization.reason}, so ${base.name} is not quantized. To save memory all the same, set quantization to nf4.`,
    );
  }
  if (max_length < given.max_length) {
    warnings.push(`${base.name} has only ${max_length} positions, so that is the max_length.`);
  }
  const adjusted = task.adjust?.(recipe, (message) => warnings.push(message));
  return { recipe: adjusted ?? recipe, warnings };
}

function checkFull({ quantization }: Recipe, base: ModelDescription): void {
  if (
    quantization !== "auto" &&
    quantization !== "none" &&
    quantization !== base.quantized?.quantization
  ) {
    throw new ChoraleError(
      `full_finetuning trains the weights themselves, so they cannot be held as ${quantization}. Set quantization to none.`,
    );
  }
  const lacking =
    isMultimodal(base.config) && !base.reads && !base.tokenizer.processor
      ? "its other towers"
      : base.classifierModules?.dense?.includes("pooler") && "a pooler";
  if (lacking)
    throw new ChoraleError(
      `A fully fine-tuned ${base.name} would be without ${lacking}. Train adapters, or choose another model.`,
    );
}

/** The modules that they adapt. Throws unless they belong to this model. */
export function checkAdapters(
  base: ModelDescription,
  { settings, hypotheses }: StartingAdapters,
): ModuleShape[] {
  const targets = checkFit(base.modules, settings.r, hypotheses);
  checkClassifierFit(base, hypotheses[0].classifier);
  checkChanges(base, hypotheses[0].changes);
  return targets;
}

/** The adapters decide which modules are trained. A single one is the start of every hypothesis. */
export function fitToAdapters(
  wanted: Recipe,
  base: ModelDescription,
  start: StartingAdapters,
): Recipe {
  const { settings, hypotheses } = start;
  if (wanted.full_finetuning || hypotheses[0].changes?.full) {
    checkAdapters(base, start);
    return wanted;
  }
  const differs = (key: string, theirs: unknown): ChoraleError =>
    new ChoraleError(
      `The adapters to start from have ${key} ${theirs}, and the recipe asks for something else. ` +
        `Leave ${key} unset, or start afresh.`,
    );
  for (const key of ["r", "lora_alpha", "use_rslora", "use_dora"] as const) {
    const theirs = settings[key] ?? false;
    if (wanted[key] !== theirs) throw differs(key, theirs);
  }
  if (hypotheses.length > 1 && SINGLE_HYPOTHESIS_REASONS[wanted.task]) {
    throw new ChoraleError(
      `${wanted.task} trains one hypothesis, and there are ${hypotheses.length} to start from. Start from one of the lora folders.`,
    );
  }
  if (hypotheses.length > 1 && hypotheses.length !== wanted.num_hyps) {
    throw differs("num_hyps", hypotheses.length);
  }
  const targets = checkAdapters(base, start);
  const given = fitSharing(wanted, targets, start);
  const names = namesOf(targets, base);
  const asked = adaptedModules(given, base, hypotheses[0].changes);
  if (asked.length === targets.length && asked.every((each) => targets.includes(each)))
    return given;
  if (given.target_modules !== "all-linear") throw differs("target_modules", names);
  return { ...given, target_modules: names };
}

/** Hypotheses can share only what the adapters to start from have alike. */
function fitSharing(
  recipe: Recipe,
  targets: readonly ModuleShape[],
  { hypotheses }: StartingAdapters,
): Recipe {
  if (hypotheses.length === 1 || recipe.wta_training_mode !== "balanced-wta") return recipe;
  const found = findSharing(hypotheses, recipe.r);
  const { layers, rank } = found ?? { layers: layersOf(targets).length, rank: recipe.r };
  const hypothesis_layers = recipe.hypothesis_layers ?? (layers || null);
  const hypothesis_rank = recipe.hypothesis_rank ?? (rank || null);
  if (!found && recipe.use_dora) {
    throw new ChoraleError(
      `balanced-wta shares DoRA's magnitudes, and the adapters to start from are separate. Use ${SEPARATE_MODE}, or start from one of the lora folders.`,
    );
  }
  if ((hypothesis_layers ?? 0) < layers || (hypothesis_rank ?? 0) < rank) {
    throw new ChoraleError(
      `The adapters to start from differ in ${rank} ranks of ${layers} layers, which cannot be shared. ` +
        "Leave hypothesis_layers and hypothesis_rank unset, or start from one of the lora folders.",
    );
  }
  return { ...recipe, hypothesis_layers, hypothesis_rank };
}
