/**
 * The output head and its loss, a chunk of the vocabulary at a time: logits for the whole
 * vocabulary never exist. The backward pass computes each chunk again.
 */

import { chunkLogits, type Head } from "./head.ts";
import { matmul } from "./matmul.ts";
import type { Pass } from "./pass.ts";
import { runOverRows } from "./row-reduce.ts";
import { quadsIn, readTensor, type Tensor } from "./tensor.ts";

export interface LabelScores {
  /** -log p(label) for each row. */
  losses: Float64Array;
  /** The log of each row's softmax denominator, which the backward pass takes. */
  logSums: Float64Array;
}

export async function crossEntropy(
  pass: Pass,
  hidden: Tensor,
  head: Head,
  labelIds: Uint32Array,
): Promise<LabelScores> {
  const { gpu, arena } = pass;
  const { rows } = hidden;
  const labels = arena.upload("labels", labelIds);
  const running = arena.tensor("running softmax", rows, 4);
  for (const chunk of head.table) {
    const { firstToken, matrix } = chunk;
    const logits = chunkLogits(pass, hidden, head, chunk);
    runOverRows(gpu, rows, {
      shader: "cross_entropy_forward",
      buffers: { logits: logits.buffer, labels, running: running.buffer },
      params: { rows, columns: matrix.rows, first_token: firstToken },
    });
    arena.discard(logits);
  }
  const state = await readTensor(gpu, running);
  const logSums = Float64Array.from(
    labelIds,
    (_, row) => state[4 * row] + Math.log(state[4 * row + 1]),
  );
  return { logSums, losses: logSums.map((logSum, row) => logSum - state[4 * row + 2]) };
}

/** The gradient of sum(weight * loss) with respect to `hidden`. */
export function crossEntropyGradient(
  pass: Pass,
  hidden: Tensor,
  head: Head,
  targets: readonly { label: number; logSum: number; weight: number }[],
): Tensor {
  const { gpu, arena } = pass;
  const { rows } = hidden;
  const labels = arena.upload(
    "labels",
    Uint32Array.from(targets, ({ label }) => label),
  );
  const pairs = targets.flatMap(({ logSum, weight }) => [logSum, weight]);
  const terms = arena.upload("loss terms", Float32Array.from(pairs));
  let gradient: Tensor | undefined;
  for (const chunk of head.table) {
    const { firstToken, matrix } = chunk;
    const logits = chunkLogits(pass, hidden, head, chunk);
    gpu.run({
      shader: "cross_entropy_backward",
      buffers: { logits: logits.buffer, labels, terms },
      params: {
        rows,
        columns: matrix.rows,
        first_token: firstToken,
        inverse_cap: head.softCap ? 1 / head.softCap : 0,
      },
      threads: rows * quadsIn(matrix.rows),
    });
    gradient = matmul(pass, logits, matrix, { backward: true, into: gradient });
    arena.discard(logits);
  }
  if (!gradient) throw new Error("The output head is empty.");
  return gradient;
}
