import { sum } from "../numbers.ts";
import { chunkLogits } from "../ops/head.ts";
import type { Head } from "../ops/matrix.ts";
import type { Pass } from "../ops/pass.ts";
import { readTensor, type Tensor } from "../ops/tensor.ts";

/** The logits of each row of `hidden`, on the host. Training never needs them; see score.ts. */
export async function readLogits(pass: Pass, head: Head, hidden: Tensor): Promise<Float32Array[]> {
  const width = sum(head.table.map(({ matrix }) => matrix.rows));
  const rows = Array.from({ length: hidden.rows }, () => new Float32Array(width));
  for (const chunk of head.table) {
    const logits = chunkLogits(pass, hidden, head, chunk);
    const values = await readTensor(pass.gpu, logits);
    pass.arena.discard(logits);
    for (const [index, row] of rows.entries()) {
      row.set(
        values.subarray(index * logits.columns, (index + 1) * logits.columns),
        chunk.firstToken,
      );
    }
  }
  return rows;
}
