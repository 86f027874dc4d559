import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

export function runMeanRows(
  { device, arena, batch }: BatchContext,
  { rows, columns, buffer }: Tensor,
  backward: boolean,
): Tensor {
  const output = arena.tensor("mean rows", rows, columns);
  const quads = quadsIn(columns);
  device.run({
    shader: "mean_rows",
    defines: { BACKWARD: backward },
    buffers: { batch: batch.buffer, input: buffer, output: output.buffer },
    params: { rows, quads },
    threads: rows * quads,
  });
  return output;
}
