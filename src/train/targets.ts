/** Which of a model's modules get adapters, and how many parameters that trains. */

import { closest } from "fastest-levenshtein";
import { ChoraleError } from "../errors.ts";
import { type BaseChanges, moduleOf } from "../formats/base-changes.ts";
import { type ClassifierWeights, classifierTensors } from "../formats/peft.ts";
import { partsOf } from "../models/form.ts";
import type { ModelDescription } from "../models/model.ts";
import { textName } from "../models/multimodal.ts";
import { product, sum } from "../numbers.ts";
import type { ModuleShape } from "../parameters/adapter-weights.ts";
import { adapterShapes } from "../parameters/adapters.ts";
import { countValues } from "../parameters/registry.ts";
import type { Sharing } from "../parameters/sharing.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { changedParameters, frozenEncoder } from "./changes.ts";

type Base = Pick<ModelDescription, "name" | "modules"> &
  Partial<Pick<ModelDescription, "matrices" | "projector">>;

/** PEFT's rule: a name picks the modules whose path ends in it. */
function targetModules(names: Recipe["target_modules"], base: Base): ModuleShape[] {
  if (names === "all-linear") return [...base.modules];
  const picks = (name: string, module: { name: string }): boolean =>
    `.${module.name}`.endsWith(`.${name}`);
  const stray = names.find((name) => !base.modules.some((module) => picks(name, module)));
  if (stray !== undefined) {
    const { part } =
      base.matrices?.find(({ tensor }) => picks(stray, { name: moduleOf(tensor) })) ?? {};
    if (part === "encoder") throw frozenEncoder(`target_modules names "${stray}"`, base);
    if (part === "projector" || stray === base.projector) {
      throw new ChoraleError(
        `The projector of ${base.name} takes no adapter. To train it, put "${base.projector}" in modules_to_save.`,
      );
    }
    const known = shortNames(base.modules);
    throw new ChoraleError(
      `${base.name} has no module "${stray}". Did you mean "${closest(stray, known)}"? ` +
        `It has ${known.join(", ")}.`,
    );
  }
  return base.modules.filter((module) => names.some((name) => picks(name, module)));
}

/** As in PEFT, a module that is trained whole gets no adapter. */
export function adaptedModules(
  { target_modules }: Recipe,
  base: Base,
  changes?: BaseChanges,
): ModuleShape[] {
  const targets = targetModules(target_modules, base).filter(
    ({ name }) => !changes?.whole.has(`${name}.weight`),
  );
  if (targets.length > 0 || changes?.full) return targets;
  throw new ChoraleError(
    "modules_to_save leaves no module for an adapter. Name fewer, or use full_finetuning.",
  );
}

/** Names that pick exactly these modules: their last parts if those will do, else their paths. */
export function namesOf(targets: readonly ModuleShape[], base: Base): string[] {
  const short = shortNames(targets);
  // In a multimodal model, the other towers have modules of the same short names.
  const isWhole = targets.every(({ name }) => textName(name) === name);
  const exact = isWhole && targetModules(short, base).length === targets.length;
  return exact ? short : targets.map(({ name }) => name);
}

export function adapterParameters(targets: readonly ModuleShape[], rank: number): number {
  return rank * sum(targets.map(({ inputs, outputs }) => inputs + outputs));
}

interface Counted {
  base: ModelDescription;
  targets: readonly ModuleShape[];
  classifier?: ClassifierWeights;
  changes?: BaseChanges;
  sharing?: Sharing;
  recipe: Recipe;
}

function headParameters({ classifier }: Counted): number {
  return classifier ? sum(classifierTensors(classifier).map(({ values }) => values.length)) : 0;
}

/** Over all the hypotheses. What they share counts once. */
export function trainedParameters(plan: Counted): number {
  const { targets, recipe, sharing } = plan;
  return (
    countValues(adapterShapes(targets, recipe, sharing).flat(), recipe.num_hyps) +
    headParameters(plan) +
    changedParameters(plan.changes, plan.base)
  );
}

/** The line that PEFT's `print_trainable_parameters` gives. */
export function describeParameters(plan: Counted): string {
  const { parameterCount, form, hiddenSize, vocabularySize } = plan.base;
  const trainable = trainedParameters(plan);
  // A classifier takes the place of the language head, and PEFT keeps a frozen copy of it.
  const replaced =
    plan.classifier && form.head !== form.embedding
      ? vocabularySize * (hiddenSize + Number(!!form.headBias))
      : 0;
  // To transformers, Gemma 4's factor for each layer is a buffer.
  const buffers = partsOf("scale", ...form.layers).filter(({ scaling }) => scaling.by === "stored");
  const frozen = parameterCount - buffers.length - replaced + headParameters(plan);
  const encoder = sum(
    [...(plan.changes?.frozen?.values() ?? [])].map(({ shape }) => product(shape)),
  );
  const all = trainable + (plan.changes?.full ? encoder : frozen);
  const [some, total] = [trainable, all].map((count) => count.toLocaleString("en-US"));
  const percent = ((100 * trainable) / all).toFixed(4);
  return `trainable params: ${some} || all params: ${total} || trainable%: ${percent}`;
}

function shortNames(modules: readonly ModuleShape[]): string[] {
  return [...new Set(modules.map(({ name }) => name.slice(name.lastIndexOf(".") + 1)))];
}
