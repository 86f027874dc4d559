/** What a run holds on the GPU, worked out from shapes alone. */
import { ROWS_PER_PASS } from "../data/batches.ts";
import { valueCount, type WeightPlan } from "../models/weights/plan.ts";
import { sum } from "../numbers.ts";
import { isEightBit } from "../ops/adamw.ts";
import type { ModuleShape } from "../ops/adapters.ts";
import type { Recipe } from "./recipe.ts";
import { adapterParameters } from "./targets.ts";

export const CHECKPOINT_ABOVE_BYTES = 2 ** 29;

/** About what the tape keeps for each row when nothing is checkpointed. */
export function savedBytesPerRow(modules: readonly ModuleShape[]): number {
  return 4 * sum(modules.map(({ inputs, outputs }) => inputs + outputs));
}

/** For a 16-bit checkpoint with adapters on every module, and batches that fill a pass. */
export function estimateMemory(
  plan: WeightPlan,
  { layers, hiddenSize }: { layers: number; hiddenSize: number },
  recipe: Recipe,
): number {
  const linearBits = recipe.quantization === "none" ? 16 : recipe.double_quant ? 4.13 : 4.5;
  const bits = { linear: linearBits, table: 16, vector: 32 };
  const weights = sum(plan.matrices.map((each) => (valueCount(each) * bits[each.role]) / 8));
  // Values, gradients and two moments.
  const adapters =
    recipe.num_hyps * adapterParameters(plan.modules, recipe.r) * (isEightBit(recipe) ? 10 : 16);

  const oneExample = recipe.num_hyps * recipe.max_length;
  const rows = Math.max(
    oneExample,
    Math.min(ROWS_PER_PASS, oneExample * recipe.per_device_train_batch_size),
  );
  const saved = rows * savedBytesPerRow(plan.modules);
  const checkpointing = recipe.gradient_checkpointing ?? saved > CHECKPOINT_ABOVE_BYTES;
  // The layer that is going backward also holds its gradients and what it does not keep.
  const working = (2.5 * saved) / layers;
  return weights + adapters + working + (checkpointing ? 4 * rows * hiddenSize * layers : saved);
}
