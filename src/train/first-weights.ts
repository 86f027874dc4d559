/** What a run starts from. */

import type { AdapterWeights, ClassifierWeights } from "../formats/peft.ts";
import { newClassifier } from "../models/classifier.ts";
import { range } from "../numbers.ts";
import { initialWeights } from "../ops/adapter-weights.ts";
import { labelsOf } from "../tasks/classification/labels.ts";
import type { StartingAdapters } from "./fit-recipe.ts";
import type { RunPlan } from "./plan.ts";

/** A head that the adapters bring is kept if it has every label of the data. */
export async function firstClassifier(
  { recipe, base, dataset }: Pick<RunPlan, "recipe" | "base" | "dataset">,
  start: StartingAdapters | undefined,
  warnings: string[],
): Promise<ClassifierWeights | undefined> {
  if (recipe.task !== "classification") return undefined;
  const labels = await labelsOf(dataset);
  const given = start?.hypotheses[0].classifier;
  const lacking = given && labels.find((label) => !given.labels.includes(label));
  if (given && lacking === undefined) return given;
  if (given)
    warnings.push(`The adapter's head lacks the label "${lacking}", so a new head is trained.`);
  return newClassifier(base, labels, recipe.seed);
}

export function firstWeights(
  { recipe, targets, classifier }: Pick<RunPlan, "recipe" | "targets" | "classifier">,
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
