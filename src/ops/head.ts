/** The layer that turns hidden states into logits. */
import { placeColumns } from "../kernels/columns.ts";
import { capLogits } from "../kernels/logits.ts";
import { matmul } from "../kernels/matmul.ts";
import type { Head, TableChunk, Weight } from "../kernels/matrix.ts";
import { repeatRow } from "../kernels/rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { addColumnSums, addMatrixGradient } from "../kernels/weight-gradients.ts";
import { sum } from "../numbers.ts";
import type { Pass } from "./pass.ts";

export function tokensIn({ table }: Head): number {
  return sum(table.map(({ matrix }) => matrix.rows));
}

/** The logits of one chunk of the vocabulary. */
export function chunkLogits(
  pass: Pass,
  hidden: Tensor,
  { bias, softCap }: Head,
  { firstToken, matrix, replaced }: TableChunk,
  logits = pass.arena.tensor("logits", hidden.rows, matrix.rows),
): Tensor {
  if (bias) repeatRow(pass, bias, hidden.rows, matrix.rows, firstToken, logits);
  matmul(pass, [hidden], [matrix], { into: [logits], overwrite: !bias });
  if (replaced) {
    const [few] = matmul(pass, [hidden], [replaced.matrix]);
    placeColumns(pass, few, logits, replaced.places);
    pass.arena.discard(few);
  }
  if (softCap) capLogits(pass, logits, softCap);
  return logits;
}

/**
 * From `upstream`, the gradient of a chunk's logits, which it uses up: adds to the gradients of
 * whatever is trained, and gives that of `hidden`, added to `earlier`.
 */
export function chunkGradient(
  pass: Pass,
  hidden: Tensor,
  { biasGradient }: Head,
  chunk: TableChunk,
  upstream: Tensor,
  earlier?: Tensor,
): Tensor {
  function through({ matrix, gradient }: Weight, dy: Tensor, into?: Tensor): Tensor {
    addMatrixGradient(pass, gradient, dy, hidden);
    return matmul(pass, [dy], [matrix], { backward: true, into: into && [into] })[0];
  }
  addColumnSums(pass, biasGradient, upstream, { first: chunk.firstToken });
  const { replaced } = chunk;
  if (!replaced) return through(chunk, upstream, earlier);
  const few = pass.arena.tensor("trained tokens' logits", hidden.rows, replaced.matrix.rows);
  placeColumns(pass, few, upstream, replaced.places, true);
  const total = through(chunk, upstream, through(replaced, few, earlier));
  pass.arena.discard(few);
  return total;
}

/** A head of one chunk that is trained, as a layer whose result goes on to others. */
export function throughHead(pass: Pass, input: Tensor, head: Head): Tensor {
  const [chunk] = head.table;
  return pass.record(chunkLogits(pass, input, head, chunk), {
    inputs: [input],
    trainable: true,
    saved: [input],
    backward: ({ pass, upstream, saved: [x], gradients }) =>
      gradients.add(input, chunkGradient(pass, x, head, chunk, upstream)),
  });
}
