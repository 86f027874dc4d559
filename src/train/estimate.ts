/** What a run will cost, from its plan alone. */

import { sum } from "../numbers.ts";
import { taskOf } from "../tasks/index.ts";
import type { RunPlan } from "./plan.ts";
import { trainedParameters } from "./targets.ts";

export interface Estimate {
  steps: number;
  gpuBytes: number;
  /** For the checkpoints that are kept, and one more while it is written. */
  checkpointBytes: number;
  /** Of matmuls, in training and evaluation. */
  flops: number;
}

/** The share of a matmul's speed that whole steps reach; see docs/speed.md. */
export const STEP_EFFICIENCY = 0.7;

export function estimateRun(plan: RunPlan): Estimate {
  const { recipe, base, survey, batches, totalSteps, training, heldOut } = plan;
  const count = recipe.num_hyps;
  const usable = Math.max(1, survey.checked - survey.unusable);
  // Sampled answers are taken to be as long as is allowed.
  const task = taskOf(recipe);
  const sampled = task.sampledTokens?.(recipe) ?? 0;
  const copies = sampled > 0 ? task.sequencesPerExample(recipe) : 1;
  const tokens = copies * (survey.tokens / usable + sampled);
  const supervised = copies * (survey.supervised / usable + sampled);
  const layers = 2 * sum(base.modules.map(({ inputs, outputs }) => inputs * outputs)) * tokens;
  const head = 2 * base.hiddenSize * base.vocabularySize * supervised;
  // The reference and the sampling each go forward once more.
  const readers = count + Number(recipe.beta > 0) + Number(sampled > 0);
  const forward = readers * (layers + head);
  // Backward, the head's logits are made again, and with checkpointing so is every layer.
  const backward = learners(plan) * ((batches.checkpointing ? 2 : 1) * layers + 2 * head);

  const perStep = recipe.per_device_train_batch_size * recipe.gradient_accumulation_steps;
  const examples = (totalSteps * training.count) / Math.ceil(training.count / perStep);
  const evaluations = 1 + Math.ceil(totalSteps / (recipe.eval_steps || totalSteps));
  const bytesPerParameter = recipe.optim.endsWith("8bit") ? 6 : 12;
  return {
    steps: totalSteps,
    gpuBytes: batches.peakBytes,
    checkpointBytes: (recipe.save_total_limit + 2) * trainedParameters(plan) * bytesPerParameter,
    flops:
      examples * (forward + backward) +
      (evaluations * heldOut.count * forward) / (copies > 1 ? copies * readers : 1),
  };
}

/** How many hypotheses learn from an example, on average. */
function learners({ recipe }: RunPlan): number {
  if (recipe.num_hyps === 1 || recipe.wta_training_mode === "wta") return 1;
  return recipe.wta_sample_losers && recipe.wta_training_mode === "relaxed-wta"
    ? 1.5
    : recipe.num_hyps;
}
