/**
 * The output head and its loss, a chunk of the vocabulary at a time: logits for the whole
 * vocabulary never exist. The backward pass computes each chunk again.
 */

import { addToSoftmaxes, crossEntropyBackward, type Softmaxes } from "../kernels/logits.ts";
import type { Head } from "../kernels/matrix.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { chunkGradient, chunkLogits } from "./head.ts";
import type { Pass } from "./pass.ts";

export interface LabelScores extends Softmaxes {
  /** -log p(label) for each row. They come back with the device's next read. */
  losses: Promise<Float64Array>;
}

export function crossEntropy(
  pass: Pass,
  hidden: Tensor,
  head: Head,
  labelIds: Uint32Array,
): LabelScores {
  const { device, arena } = pass;
  const { rows } = hidden;
  const labels = arena.upload("labels", labelIds);
  const running = arena.tensor("running softmax", rows, 4).buffer;
  for (const chunk of head.table) {
    const logits = chunkLogits(pass, hidden, head, chunk);
    addToSoftmaxes(pass, logits, chunk.firstToken, { labels, running });
    arena.discard(logits);
  }
  const losses = device.readLater(running).then((bytes) => {
    const state = new Float32Array(bytes);
    return Float64Array.from(
      labelIds,
      (_, row) => state[4 * row] + Math.log(state[4 * row + 1]) - state[4 * row + 2],
    );
  });
  return { losses, labels, running };
}

/** The gradient of sum(weight * loss). `hidden` has one row for each target, a row of `scores`. */
export function crossEntropyGradient(
  pass: Pass,
  hidden: Tensor,
  head: Head,
  scores: LabelScores,
  targets: readonly { row: number; weight: number }[],
): Tensor {
  const { arena } = pass;
  const terms = arena.upload(
    "loss terms",
    Float32Array.from(targets.flatMap(({ row, weight }) => [row, weight])),
  );
  let gradient: Tensor | undefined;
  for (const chunk of head.table) {
    const logits = chunkLogits(pass, hidden, head, chunk);
    crossEntropyBackward(pass, logits, chunk.firstToken, scores, terms, head.softCap);
    gradient = chunkGradient(pass, hidden, head, chunk, logits, gradient);
    arena.discard(logits);
  }
  if (!gradient) throw new Error("The output head is empty.");
  return gradient;
}
