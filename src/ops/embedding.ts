import { matrixDefines, type VocabularyTable } from "./matrix.ts";
import type { Pass } from "./pass.ts";
import type { Tensor } from "./tensor.ts";

export function embed({ gpu, arena, batch }: Pass, table: VocabularyTable): Tensor {
  const { columns } = table[0].matrix;
  const output = arena.tensor("embedded", batch.rows, columns);
  for (const { firstToken, matrix } of table) {
    gpu.run({
      shader: "dequantize",
      defines: { ...matrixDefines(matrix), BY_TOKEN: true },
      buffers: { ...matrix.buffers, batch: batch.buffer, output: output.buffer },
      params: { rows: batch.rows, matrix_rows: matrix.rows, columns, first_token: firstToken },
      threads: batch.rows * Math.ceil(columns / 8),
    });
  }
  return output;
}
