/** Refuses, before any download, to train more weights whole than can be held and saved. */
import { ChoraleError } from "../errors.ts";
import type { Recipe } from "../recipe/recipe.ts";

/** A checkpoint's weights, and its optimizer, each have to be one buffer. */
const MOST_FILE_BYTES = 2 ** 31 - 2 ** 21;
/** WebGPU does not say how much memory there is. Few devices let a page have more. */
const MOST_GPU_BYTES = 2 ** 33;
const VALUE_BYTES = 4;

export function checkTrainedSize(
  name: string,
  recipe: Recipe,
  values: number,
  peakBytes: number,
): void {
  const fileBytes = (momentBytes: number): number => values * Math.max(VALUE_BYTES, momentBytes);
  const isSmall = recipe.optim.endsWith("8bit");
  const needed = fileBytes(isSmall ? 2 : 8);
  if (needed <= MOST_FILE_BYTES && (peakBytes <= MOST_GPU_BYTES || !recipe.full_finetuning)) return;
  const gibibytes = (bytes: number): string => `${(bytes / 2 ** 30).toFixed(1)} GiB`;
  const remedies = [
    ...(!isSmall && fileBytes(2) <= MOST_FILE_BYTES ? ["set optim to paged_adamw_8bit"] : []),
    recipe.full_finetuning
      ? "train adapters"
      : "train only some tokens, with trainable_token_indices",
    "choose a smaller model",
  ];
  throw new ChoraleError(
    `To train ${Math.round(values / 1e6).toLocaleString("en-US")} million weights of ${name} whole takes ${gibibytes(peakBytes)} of memory ` +
      `and a checkpoint file of ${gibibytes(needed)}, and the limits are ${gibibytes(MOST_GPU_BYTES)} and ${gibibytes(MOST_FILE_BYTES)}. ` +
      `You can ${remedies.join(", ")}, or run the recipe with Chorale's Python package.`,
  );
}
