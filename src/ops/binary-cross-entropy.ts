/** The loss of a head that says yes or no to each label: the mean over the labels, as in PyTorch. */

import { binaryCrossEntropyBackward } from "../kernels/logits.ts";
import type { Head } from "../kernels/matrix.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { logisticLoss, mean } from "../numbers.ts";
import { chunkGradient, chunkLogits } from "./head.ts";
import type { Pass } from "./pass.ts";

export interface LabelSetScores {
  /** One for each row. They come back with the device's next read. */
  losses: Promise<Float64Array>;
  /** The labels that each row has. */
  labelSets: readonly (readonly number[])[];
}

export function labelSetLoss(logits: ArrayLike<number>, labelIds: readonly number[]): number {
  return mean(
    Array.from(logits, (logit, id) => logisticLoss(labelIds.includes(id) ? logit : -logit)),
  );
}

/** A classifier's head is one chunk, and its logits are few enough for the host to sum. */
export function binaryCrossEntropy(
  pass: Pass,
  hidden: Tensor,
  head: Head,
  labelSets: LabelSetScores["labelSets"],
): LabelSetScores {
  const logits = chunkLogits(pass, hidden, head, head.table[0]);
  const { columns } = logits;
  const stride = 4 * quadsIn(columns);
  const losses = pass.device.readLater(logits.buffer).then((bytes) => {
    const values = new Float32Array(bytes);
    return Float64Array.from(labelSets, (ids, row) =>
      labelSetLoss(values.subarray(row * stride, row * stride + columns), ids),
    );
  });
  pass.arena.discard(logits);
  return { losses, labelSets };
}

/** The gradient of sum(weight * loss). `hidden` has one row for each target, a row of `scores`. */
export function binaryCrossEntropyGradient(
  pass: Pass,
  hidden: Tensor,
  head: Head,
  { labelSets }: LabelSetScores,
  targets: readonly { row: number; weight: number }[],
): Tensor {
  const [chunk] = head.table;
  const logits = chunkLogits(pass, hidden, head, chunk);
  const { rows, columns } = logits;
  const quads = quadsIn(columns);
  const truths = new Float32Array(4 * quads * rows);
  for (const [at, { row }] of targets.entries())
    for (const id of labelSets[row]) truths[4 * quads * at + id] = 1;
  const weights = Float32Array.from(targets, ({ weight }) => weight / columns);
  binaryCrossEntropyBackward(pass, logits, truths, weights);
  const gradient = chunkGradient(pass, hidden, head, chunk, logits);
  pass.arena.discard(logits);
  return gradient;
}
