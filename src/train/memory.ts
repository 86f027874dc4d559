/**
 * Chooses how many rows go through the model at once, and whether to checkpoint, by counting what
 * each choice would allocate: the real forward and backward pass, on a GPU that computes nothing.
 */

import { ROWS_PER_PASS } from "../data/batches.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import { DryGpu } from "../gpu/dry-gpu.ts";
import { newClassifier } from "../models/classifier.ts";
import type { ModelOutline } from "../models/model.ts";
import { backpropagate } from "../models/score.ts";
import { range } from "../numbers.ts";
import { AdamW } from "../ops/adamw.ts";
import type { ModuleShape } from "../ops/adapter-weights.ts";
import { Adapters } from "../ops/adapters.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { taskOf } from "../tasks/index.ts";
import { sharingFor } from "./shared-ranks.ts";

export interface BatchPlan {
  /** The most rows in one pass. An example has a row for each token under each hypothesis. */
  rows: number;
  /** The most in the layers that the hypotheses share, where an example has one for each token. */
  sharedRows: number;
  checkpointing: boolean;
  /** The most tokens in an example. */
  longest: number;
  /** All that the run holds on the GPU. */
  peakBytes: number;
  /** The part of that which one pass needs. */
  activationBytes: number;
}

/** WebGPU does not say how much memory there is, so passes keep to what any laptop can spare. */
const ACTIVATION_ALLOWANCE = 2 ** 29;
const DEFAULT_BINDING_LIMIT = 2 ** 27;
/** With fewer rows than this, decoding the weights costs more than checkpointing would. */
const FEWEST_UNCHECKPOINTED_ROWS = 256;

/** `longest` is the most tokens that a sequence has. */
export function planBatches(
  base: ModelOutline,
  targets: readonly ModuleShape[],
  recipe: Recipe,
  longest: number,
  classifier = taskOf(recipe).classifies ? newClassifier(base, ["no", "yes"], 0) : undefined,
): BatchPlan {
  const example = taskOf(recipe).sequencesPerExample(recipe) * longest;
  const budget = recipe.max_tokens_per_pass ?? Math.max(example, ROWS_PER_PASS);
  const most = Math.max(longest, Math.min(budget, example * recipe.per_device_train_batch_size));
  const sizes = [most];
  while (recipe.max_tokens_per_pass === null && sizes[sizes.length - 1] > longest) {
    const rows = sizes[sizes.length - 1];
    // Below one example's rows, its hypotheses cost a second forward pass; so that size is tried.
    sizes.push(Math.max(rows > example ? example : longest, Math.ceil(rows / 2)));
  }
  const asked = recipe.gradient_checkpointing;
  const choices = (asked === null ? [false, true] : [asked]).flatMap((checkpointing) =>
    sizes
      .filter(
        (rows) =>
          checkpointing || asked === false || rows >= Math.min(most, FEWEST_UNCHECKPOINTED_ROWS),
      )
      .map((rows) => ({
        rows,
        sharedRows: Math.max(longest, Math.ceil(rows / recipe.num_hyps)),
        checkpointing,
      })),
  );
  for (let index = 0; ; index++) {
    const { largestBuffer, ...plan } = countMemory(
      base,
      targets,
      recipe,
      choices[index],
      classifier,
    );
    const fits =
      plan.activationBytes <= ACTIVATION_ALLOWANCE && largestBuffer <= DEFAULT_BINDING_LIMIT;
    if (fits || index === choices.length - 1) return { ...plan, longest };
  }
}

function countMemory(
  base: ModelOutline,
  targets: readonly ModuleShape[],
  recipe: Recipe,
  choice: Pick<BatchPlan, "rows" | "sharedRows" | "checkpointing">,
  classifier?: ClassifierWeights,
): Omit<BatchPlan, "longest"> & { largestBuffer: number } {
  const { rows: capacity, sharedRows: sharedCapacity, checkpointing } = choice;
  const gpu = new DryGpu();
  const model = base.allocate(gpu, recipe);
  const adapters = new Adapters(gpu, targets, recipe, recipe.num_hyps, {
    trainable: true,
    classifier,
    sharing: sharingFor(recipe, targets),
  });
  new AdamW(gpu, adapters, recipe);
  const lasting = gpu.pool.allocatedBytes;

  // Every tensor is reserved for the full number of rows, so two short sequences stand for any.
  const tokens = [0, 0];
  const sequences = range(2).map(() => ({
    tokens,
    supervised: [1],
    labelId: classifier && 0,
    adapter: 0,
  }));
  const options = { adapters, checkpointing, capacity, sharedCapacity };
  if (!adapters.sharing) void backpropagate(model, sequences, options, [1, 1]);
  const everyLoserLearns = recipe.wta_training_mode === "relaxed-wta" && !recipe.wta_sample_losers;
  if (recipe.num_hyps > 1 && !everyLoserLearns)
    void backpropagate(model, sequences, options, [1, 0]);
  const { peakBytes } = gpu.pool;
  return {
    ...choice,
    peakBytes,
    activationBytes: peakBytes - lasting,
    largestBuffer: gpu.largestBuffer,
  };
}
