/**
 * Chooses how many rows go through the model at once, and whether to checkpoint, by counting what
 * each choice would allocate: the real forward and backward pass, on a GPU that computes nothing.
 */

import { ROWS_PER_PASS } from "../data/batches.ts";
import { cacheBytesPerToken, mostCachedTokens, stateInTokens } from "../decode/cache-bound.ts";
import type { Device } from "../device/device.ts";
import { DryDevice } from "../device/dry/dry-device.ts";
import { DEFAULT_BINDING_LIMIT } from "../device/pool.ts";
import type { BaseChanges } from "../formats/base-changes.ts";
import type { ClassifierWeights } from "../formats/peft.ts";
import { newClassifier } from "../models/classifier.ts";
import type { ModelOutline } from "../models/model.ts";
import { backpropagate } from "../models/score.ts";
import { range } from "../numbers.ts";
import { CACHE_GROWTH } from "../ops/key-value-cache.ts";
import { AdamW } from "../parameters/adamw.ts";
import type { ModuleShape } from "../parameters/adapter-weights.ts";
import { Adapters } from "../parameters/adapters.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { taskOf } from "../tasks/index.ts";
import { changesFor } from "./changes.ts";
import { sharingFor } from "./shared-ranks.ts";

export interface BatchPlan {
  /** The most rows in one pass. An example has a row for each token under each hypothesis. */
  rows: number;
  /** The most in the layers that the hypotheses share, where an example has one for each token. */
  sharedRows: number;
  checkpointing: boolean;
  /** With `checkpointing`: the top layers that are not computed again, since there is room. */
  keptLayers: number;
  /** The most tokens in an example. */
  longest: number;
  /** All that the run holds on the GPU. */
  peakBytes: number;
  /** The part of that which one pass needs. */
  activationBytes: number;
}

interface PlannedRun {
  base: ModelOutline;
  targets: readonly ModuleShape[];
  recipe: Recipe;
  batches: BatchPlan;
  classifier?: ClassifierWeights;
  changes?: BaseChanges;
}

/** WebGPU does not say how much memory there is, so a plan keeps to what any laptop can spare. */
const ACTIVATION_ALLOWANCE = 2 ** 29;
const LEAST_ROOM_BYTES = 2 ** 25;
/** Leaves some for evaluation, and for other programs. */
const TRIAL_MARGIN = 1.25;
/** With fewer rows than this, decoding the weights costs more than checkpointing would. */
const FEWEST_UNCHECKPOINTED_ROWS = 256;

/** `longest` is the most tokens that a sequence has. */
export function planBatches(
  base: ModelOutline,
  targets: readonly ModuleShape[],
  recipe: Recipe,
  longest: number,
  classifier = taskOf(recipe).classifies ? newClassifier(base, ["no", "yes"], 0) : undefined,
  changes = changesFor(recipe, base),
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
        keptLayers: 0,
        longest,
      })),
  );
  for (let index = 0; ; index++) {
    const { largestBuffer, ...plan } = countMemory(base, targets, recipe, choices[index], {
      classifier,
      changes,
    });
    const fits =
      plan.activationBytes <= ACTIVATION_ALLOWANCE && largestBuffer <= DEFAULT_BINDING_LIMIT;
    if (fits || index === choices.length - 1) return plan;
  }
}

/**
 * Spares as many layers their second forward pass as the device has room for. That changes no bit,
 * so a run may resume with another number. The device only hints at its memory;
 * the room is then tried, and halved for as long as the device refuses it.
 */
export async function keepMoreLayers(device: Device, plan: PlannedRun): Promise<BatchPlan> {
  const { base, targets, recipe, batches } = plan;
  if (!batches.checkpointing || recipe.gradient_checkpointing) return batches;
  const most = device.memoryHint;
  for (let room = most - batches.peakBytes; room >= LEAST_ROOM_BYTES; room /= 2) {
    let best = batches;
    for (let tooMany = base.form.layers.length + 1; tooMany > best.keptLayers + 1; ) {
      const keptLayers = (best.keptLayers + tooMany) >> 1;
      const tried = countMemory(base, targets, recipe, { ...batches, keptLayers }, plan);
      if (tried.peakBytes <= batches.peakBytes + room) best = tried;
      else tooMany = keptLayers;
    }
    if (best === batches) break;
    if (await device.hasRoomFor(TRIAL_MARGIN * best.activationBytes)) return best;
  }
  return batches;
}

/** The keys and values of the answers that a step samples. */
function samplingCacheBytes({ form }: ModelOutline, recipe: Recipe, longest: number): number {
  const task = taskOf(recipe);
  const sampled = task.sampledTokens?.(recipe);
  if (!sampled) return 0;
  const answers = task.sequencesPerExample(recipe);
  const state = stateInTokens(form);
  const perPrompt = longest + (answers - 1) * sampled + answers * state;
  const prompts = recipe.per_device_train_batch_size * recipe.gradient_accumulation_steps;
  const tokens = Math.min(CACHE_GROWTH * prompts * perPrompt, mostCachedTokens(form));
  return Math.max(longest + answers * state, tokens) * cacheBytesPerToken(form);
}

function countMemory(
  base: ModelOutline,
  targets: readonly ModuleShape[],
  recipe: Recipe,
  choice: Pick<BatchPlan, "rows" | "sharedRows" | "checkpointing" | "keptLayers" | "longest">,
  { classifier, changes }: Pick<PlannedRun, "classifier" | "changes">,
): BatchPlan & { largestBuffer: number } {
  const { rows: capacity, sharedRows: sharedCapacity, checkpointing, keptLayers } = choice;
  // Several hypotheses wait for each read before they go on.
  const device = new DryDevice(recipe.num_hyps > 1 ? 1 : 2);
  const model = base.allocate(device, recipe);
  const adapters = new Adapters(device, targets, recipe, recipe.num_hyps, {
    trainable: true,
    classifier,
    changes,
    base,
    sharing: sharingFor(recipe, targets),
  });
  new AdamW(device, adapters, recipe);
  const task = taskOf(recipe);
  // The reference, in case the run starts from adapters: the page estimates before it reads them.
  if (task.usesReference && (recipe.beta ?? task.defaults.beta) > 0)
    new Adapters(device, targets, recipe, 1);
  const lasting = device.pool.allocatedBytes;

  // The encoder's buffers stay in the pool, for the next file.
  const { media } = model;
  void media?.encode(device, media.largestInput());
  const encoded = media && [{ positions: [0], features: new Float32Array(media.projector.inputs) }];

  // Every tensor is reserved for the full number of rows, so two short sequences stand for any.
  const tokens = [0, 0];
  const sequences = range(2).map(() => ({
    tokens,
    supervised: [1],
    labelId: classifier && 0,
    adapter: 0,
    storedRows: {},
    encoded,
  }));
  const options = { adapters, checkpointing, keptLayers, capacity, sharedCapacity };
  if (!adapters.sharing) void backpropagate(model, sequences, options, [1, 1]);
  const everyLoserLearns = recipe.wta_training_mode === "relaxed-wta" && !recipe.wta_sample_losers;
  if (recipe.num_hyps > 1 && !everyLoserLearns)
    void backpropagate(model, sequences, options, [1, 0]);
  const { peakBytes } = device.pool;
  return {
    ...choice,
    peakBytes: peakBytes + samplingCacheBytes(base, recipe, choice.longest),
    activationBytes: peakBytes - lasting,
    largestBuffer: device.largestBuffer,
  };
}
