/** What a run will cost, from its plan alone. */

import type { Rates } from "../device/rates.ts";
import { partsOf, widthsOf } from "../models/form.ts";
import { sum } from "../numbers.ts";
import type { ModuleShape } from "../parameters/adapter-weights.ts";
import { firstOwnLayer, layerOf } from "../parameters/sharing.ts";
import { taskOf } from "../tasks/index.ts";
import { encodedRows } from "./encoding-cost.ts";
import type { RunPlan } from "./plan.ts";
import { trainedParameters } from "./targets.ts";

export interface Estimate {
  steps: number;
  peakBytes: number;
  /** For the checkpoints that are kept, and one more while it is written. */
  checkpointBytes: number;
  /** In training and evaluation. */
  flops: Pick<Rates, "matmul" | "attention">;
}

/** The share of a matmul's speed that steps reach apart from attention (docs/reference/speed.md). */
const STEP_EFFICIENCY = 0.8;

export function secondsFor({ flops }: Estimate, rates: Rates): number {
  return flops.matmul / (STEP_EFFICIENCY * rates.matmul) + flops.attention / rates.attention;
}

export function estimateRun(plan: RunPlan): Estimate {
  const { recipe, base, survey, batches, totalSteps, training, heldOut, targets, sharing } = plan;
  const count = recipe.num_hyps;
  const usable = Math.max(1, survey.checked - survey.unusable);
  // Sampled answers are taken to be as long as is allowed.
  const task = taskOf(recipe);
  const sampled = task.sampledTokens?.(recipe) ?? 0;
  const copies = sampled > 0 ? task.sequencesPerExample(recipe) : 1;
  const tokens = copies * (survey.tokens / usable + sampled);
  const supervised = copies * (survey.supervised / usable + sampled);
  const flopsOf = (modules: readonly ModuleShape[]): number =>
    2 * sum(modules.map(({ inputs, outputs }) => inputs * outputs)) * tokens;
  const split = sharing ? firstOwnLayer(targets, sharing) : 0;
  const layers = flopsOf(base.modules);
  const sharedLayers = flopsOf(base.modules.filter(({ name }) => layerOf(name) < split));
  const head = 2 * base.hiddenSize * base.vocabularySize * supervised;
  // The reference and the sampling each go forward once more.
  const readers = count + Number(recipe.beta > 0) + Number(sampled > 0);
  const attention = attentionFlops(plan, tokens / copies).map((each) => copies * each);

  const perStep = recipe.per_device_train_batch_size * recipe.gradient_accumulation_steps;
  const examples = (totalSteps * training.count) / Math.ceil(training.count / perStep);
  const evaluations = 1 + Math.ceil(totalSteps / (recipe.eval_steps || totalSteps));
  /** From what one forward pass takes in all the layers, in the shared ones, and in the head. */
  function total(all: number, shared: number, top: number, backwardFactor: number): number {
    const forward = readers * (all + top) - (count - 1) * shared;
    // Backward, the head's logits are made again, and with checkpointing so is every layer.
    const backward =
      learners(plan) * ((backwardFactor + Number(batches.checkpointing)) * all + 2 * top);
    const evaluated = (evaluations * heldOut.count) / (copies > 1 ? copies * readers : 1);
    return examples * (forward + backward) + evaluated * forward;
  }
  const encoded = encodedRows(plan, examples + evaluations * heldOut.count);
  const encoding = base.encoder?.flopsPerRow ?? { matmul: 0, attention: 0 };
  // Each hypothesis is saved whole, and the optimizer has what they share once.
  const weightBytes = 4 * trainedParameters({ ...plan, sharing: undefined });
  const optimizerBytes = (recipe.optim.endsWith("8bit") ? 2 : 8) * trainedParameters(plan);
  return {
    steps: totalSteps,
    peakBytes: batches.peakBytes,
    checkpointBytes: (recipe.save_total_limit + 2) * (weightBytes + optimizerBytes),
    flops: {
      // A weight that is trained whole has a gradient of its own, which takes as long again.
      matmul:
        total(layers, sharedLayers, head, recipe.full_finetuning ? 2 : 1) +
        encoded * encoding.matmul,
      // Attention has two products forward, and seven backward.
      attention:
        total(sum(attention), sum(attention.slice(0, split)), 0, 3.5) +
        encoded * encoding.attention,
    },
  };
}

/** Of each layer, forward, for one sequence. */
function attentionFlops({ base }: RunPlan, tokens: number): number[] {
  return partsOf("attention", ...base.form.layers).map(({ input, settings }) => {
    const window = Math.min(tokens, settings.window ?? tokens);
    const pairs = tokens * window - (settings.bidirectional ? 0 : window ** 2 / 2);
    return 4 * pairs * widthsOf(input)[0];
  });
}

/** How many hypotheses learn from an example, on average. */
function learners({ recipe, sharing }: RunPlan): number {
  if (recipe.num_hyps === 1 || sharing || recipe.wta_training_mode === "wta") return 1;
  return recipe.wta_sample_losers && recipe.wta_training_mode === "relaxed-wta"
    ? 1.5
    : recipe.num_hyps;
}
