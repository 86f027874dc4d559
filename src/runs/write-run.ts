/** Writes a run folder. */

import { readingOf } from "../data/reading.ts";
import { ChoraleError } from "../errors.ts";
import { changedTensors } from "../formats/base-changes.ts";
import { jsonBytes, memoryFolder, textBytes } from "../formats/folder.ts";
import {
  ADDED_TOKEN_FILES,
  type AdapterWeights,
  classifierTensors,
  LABELS_FILE,
  readPeftAdapter,
  writePeftAdapter,
} from "../formats/peft.ts";
import { MODEL_WEIGHTS_FILE, writeModelWeights } from "../formats/trained-model.ts";
import { ropeForTransformers } from "../models/architectures/lfm3.ts";
import { classifierConfig } from "../models/config-files.ts";
import { isMultimodal } from "../models/multimodal.ts";
import { savedConfigFile, splittingFiles } from "../models/saved-files.ts";
import { stamp } from "../storage/migrations.ts";
import { type MetricsLine, metricsText } from "../train/metrics.ts";
import type { RunPlan } from "../train/plan.ts";
import { namesOf } from "../train/targets.ts";
import type { Snapshot } from "../train/trainer.ts";
import {
  METRICS_FILE,
  RECIPE_FILE,
  REFERENCE_FOLDER,
  RUN_FILE,
  type RunFacts,
  type RunFiles,
  weightsFolder,
} from "./run-folder.ts";

export function factsOf(
  { base, dataset, training, heldOut, totalSteps }: RunPlan,
  step: number,
): RunFacts {
  return {
    model: base.name,
    model_revision: base.revision,
    model_reads: base.reads,
    partial_rope: ropeForTransformers(base.config) && true,
    data: dataset.manifest.name,
    examples: { training: training.count, held_out: heldOut.count },
    step,
    total_steps: totalSteps,
    data_origin: dataset.manifest.origin,
    data_identity: dataset.identity,
    data_reading: readingOf(dataset.manifest),
  };
}

/**
 * All but the model card. It refuses to hand over adapters that are broken, judging by the bytes
 * that would be saved.
 */
export async function runFiles(
  plan: RunPlan,
  { step, hypotheses }: Snapshot,
  metrics: readonly MetricsLine[],
): Promise<RunFiles> {
  const { recipe, style, base } = plan;
  const identity = { model_identity: await base.identify(), model_place: base.place };
  const files: RunFiles = {};
  const folders = new Map(hypotheses.map((weights, k) => [weightsFolder(weights, k), weights]));
  if (plan.reference) folders.set(REFERENCE_FOLDER, plan.reference);
  for (const [folder, weights] of folders) {
    const isModel = weights.changes?.full;
    const own = isModel ? modelFolder(plan, weights) : adapterFolder(plan, weights);
    // A whole model is too large to be held once more.
    checkFinite(
      isModel ? weights : (await readPeftAdapter(memoryFolder(folder, own), "")).weights,
      folder,
    );
    for (const [name, bytes] of Object.entries(own)) files[`${folder}/${name}`] = bytes;
  }
  return {
    ...files,
    [RECIPE_FILE]: jsonBytes(recipe),
    [METRICS_FILE]: textBytes(metricsText(metrics)),
    [RUN_FILE]: jsonBytes(
      stamp("run", { ...factsOf(plan, step), ...identity, prompt_style: style }),
    ),
  };
}

function adapterFolder({ recipe, base, targets }: RunPlan, weights: AdapterWeights): RunFiles {
  const isNamed = recipe.target_modules !== "all-linear" && !isMultimodal(base.config);
  const target_modules = isNamed ? (recipe.target_modules as string[]) : namesOf(targets, base);
  const fan_in_fan_out = targets.some(({ transposed }) => transposed);
  const files = writePeftAdapter(weights, { ...recipe, target_modules, fan_in_fan_out }, base);
  if (weights.classifier) files[LABELS_FILE] = classifierConfig(base, weights.classifier);
  for (const name of base.addedTokens ? ADDED_TOKEN_FILES : []) {
    if (base.files[name]) files[name] = base.files[name];
  }
  return files;
}

function modelFolder({ base, recipe }: RunPlan, weights: AdapterWeights): RunFiles {
  const { classifier, changes } = weights;
  const edit = {
    dtype: "float32",
    torch_dtype: undefined,
    quantization_config: undefined,
    ...ropeForTransformers(base.config),
    vocab_size: changes?.whole.get(`${base.form.embedding}.weight`)?.shape[0],
  };
  const config = classifier
    ? classifierConfig(base, classifier, edit)
    : savedConfigFile(base, edit);
  return {
    ...base.files,
    ...splittingFiles(base, recipe.do_image_splitting),
    "config.json": config,
    [MODEL_WEIGHTS_FILE]: writeModelWeights(weights),
  };
}

/** The hypotheses whose B is still zero, and which therefore answer just as the base does. */
export function untrainedHypotheses({ hypotheses }: Pick<Snapshot, "hypotheses">): number[] {
  return [...hypotheses.keys()].filter(
    (k) =>
      !hypotheses[k].changes?.full &&
      [...hypotheses[k].values()].every(({ b }) => b.every((value) => value === 0)),
  );
}

export function checkFinite(weights: AdapterWeights, name: string): void {
  const tensors = new Map(
    [...weights].map(([module, { a, b, magnitude }]) => [module, [a, b, magnitude]]),
  );
  const { classifier } = weights;
  if (classifier)
    tensors.set(
      classifier.module,
      classifierTensors(classifier).map(({ values }) => values),
    );
  for (const { name, values } of weights.changes ? changedTensors(weights.changes) : [])
    tensors.set(name, [values]);
  for (const [module, own] of tensors) {
    if (own.every((values) => values?.every(Number.isFinite) ?? true)) continue;
    throw new ChoraleError(
      `${name} has values in ${module} that are not finite. Train again with a lower learning rate.`,
    );
  }
}
