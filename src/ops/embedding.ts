import { matrixDefines, type VocabularyTable } from "./matrix.ts";
import type { Pass } from "./pass.ts";
import type { Tensor } from "./tensor.ts";

/** Each row of the batch looks up its token, or its position. */
export function embed(
  { gpu, arena, batch }: Pass,
  table: VocabularyTable,
  { by = "token", scale = 1 }: { by?: "token" | "position"; scale?: number } = {},
): Tensor {
  const { rows } = batch;
  const { columns } = table[0].matrix;
  const output = arena.tensor("embedded", rows, columns);
  for (const { firstToken, matrix } of table) {
    gpu.run({
      shader: "dequantize",
      defines: { ...matrixDefines(matrix), LOOK_UP: by },
      buffers: { ...matrix.buffers, batch: batch.buffer, output: output.buffer },
      params: { rows, matrix_rows: matrix.rows, columns, first_row: firstToken, scale },
      threads: rows * Math.ceil(columns / 8),
    });
  }
  return output;
}
