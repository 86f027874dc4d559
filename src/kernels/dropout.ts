import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

/** What the mask of `site` lets through, or with `rest` what it holds back. */
export function runDropout(
  { device, arena, batch }: BatchContext,
  { rows, columns, buffer }: Tensor,
  { site, rate, rest }: { site: number; rate: number; rest: boolean },
): Tensor {
  const output = arena.tensor("dropped", rows, columns);
  const quads = quadsIn(columns);
  device.run({
    shader: "dropout",
    buffers: { batch: batch.buffer, input: buffer, output: output.buffer },
    params: { rows, quads, rest: rest ? 1 : 0, dropout_site: site, dropout_rate: rate },
    threads: rows * quads,
  });
  return output;
}
