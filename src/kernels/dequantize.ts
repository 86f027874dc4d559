import { type Matrix, matrixDefines } from "./matrix.ts";
import type { BatchContext, Context } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

export function dequantize({ device, arena }: Context, matrix: Matrix, scale = 1): Tensor {
  const { rows, columns } = matrix;
  const output = arena.tensor("dequantized", rows, columns);
  device.run({
    shader: "dequantize",
    defines: { ...matrixDefines(matrix), LOOK_UP: false },
    buffers: { ...matrix.buffers, output: output.buffer },
    params: { rows, matrix_rows: rows, columns, first_row: 0, scale },
    threads: rows * Math.ceil(columns / 8),
  });
  return output;
}

/** Writes the rows of `output` whose token, or position, is in this chunk of a table. */
export function lookUpRows(
  { device, batch }: BatchContext,
  chunk: Matrix,
  { buffer, rows, columns }: Tensor,
  { by, firstRow, scale }: { by: "token" | "position"; firstRow: number; scale: number },
): void {
  device.run({
    shader: "dequantize",
    defines: { ...matrixDefines(chunk), LOOK_UP: by },
    buffers: { ...chunk.buffers, batch: batch.buffer, output: buffer },
    params: { rows, matrix_rows: chunk.rows, columns, first_row: firstRow >>> 0, scale },
    threads: rows * Math.ceil(columns / 8),
  });
}
