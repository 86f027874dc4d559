import type { Segment } from "../kernels/batch.ts";
import type { Head } from "../kernels/matrix.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { chunkLogits, tokensIn } from "../ops/head.ts";
import { Pass, type PassOptions } from "../ops/pass.ts";
import { headOf } from "./head.ts";
import type { Model } from "./model.ts";

/** The logits of each row of `hidden`, on the host. Neither training nor decoding needs them. */
export async function readLogits(pass: Pass, head: Head, hidden: Tensor): Promise<Float32Array[]> {
  const width = tokensIn(head);
  const rows = Array.from({ length: hidden.rows }, () => new Float32Array(width));
  const reads = head.table.map(async (chunk) => {
    const logits = chunkLogits(pass, hidden, head, chunk);
    const pending = pass.device.readLater(logits.buffer);
    pass.arena.discard(logits);
    const values = new Float32Array(await pending);
    for (const [index, row] of rows.entries()) {
      const start = 4 * index * quadsIn(logits.columns);
      row.set(values.subarray(start, start + logits.columns), chunk.firstToken);
    }
  });
  pass.device.collect();
  await Promise.all(reads);
  return rows;
}

/** The logits after every token of the segments, in the order of the batch's rows. */
export async function allLogits(
  model: Model,
  segments: readonly Segment[],
  options: PassOptions,
): Promise<Float32Array[]> {
  return Pass.run(model.device, await model.lookUp(segments, options.adapters), options, (pass) =>
    readLogits(
      pass,
      headOf(model, options.adapters, segments[0].adapter === null),
      model.forward(pass),
    ),
  );
}
