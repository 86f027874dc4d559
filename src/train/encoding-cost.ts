/** How much work a run gives the encoder of its pictures or sounds, judged by the surveyed rows. */
import type { BaseChanges } from "../formats/base-changes.ts";
import { MOST_ENCODING_BYTES } from "../models/media/cache-bound.ts";
import { keepsProjectedRows } from "../models/media/cached-rows.ts";
import type { ModelOutline } from "../models/model.ts";
import type { Survey } from "./survey.ts";

interface Surveyed {
  base: Pick<ModelOutline, "encoder" | "hiddenSize" | "matrices">;
  changes?: BaseChanges;
  survey: Survey;
  training: { count: number };
  heldOut: { count: number };
}

function cachedWidth({ base, changes }: Surveyed): number {
  const [inputs, outputs] = [base.encoder?.width ?? 0, base.hiddenSize];
  return keepsProjectedRows({ inputs, outputs }, base.matrices, changes?.whole) ? outputs : inputs;
}

function rowsOf(plan: Surveyed) {
  const { survey, training, heldOut } = plan;
  const usable = Math.max(1, survey.checked - survey.unusable);
  const distinct = (survey.distinctMediaTokens * (training.count + heldOut.count)) / usable;
  const bytes = 4 * distinct * cachedWidth(plan);
  return { distinct, bytes, perExample: survey.mediaTokens / usable };
}

/** The rows that the encoder makes, from an empty cache, while so many examples are read. */
export function encodedRows(plan: Surveyed, examples: number): number {
  const { distinct, bytes, perExample } = rowsOf(plan);
  const missing = Math.max(0, 1 - MOST_ENCODING_BYTES / bytes);
  const used = examples * perExample;
  return Math.min(used, distinct + missing * Math.max(0, used - distinct));
}

export function encodingWarnings(plan: Surveyed): string[] {
  const { bytes } = rowsOf(plan);
  if (bytes <= MOST_ENCODING_BYTES) return [];
  const isWidened = cachedWidth(plan) > cachedWidth({ ...plan, changes: undefined });
  const gibibytes = (count: number): string => `${(count / 2 ** 30).toFixed(1)} GiB`;
  return [
    `Encoded, these files take about ${gibibytes(bytes)}, and the cache keeps ${gibibytes(MOST_ENCODING_BYTES)}. ` +
      "The rest will be encoded again at each use, which is slower. To avoid that, use fewer files, " +
      "or set do_image_splitting to false if pictures are cut into tiles." +
      (isWidened ? " They take less room if the projector is not trained." : ""),
  ];
}
