import { byteLength, type StoredType } from "../formats/dtypes.ts";
import { matrixDefines, type VocabularyTable } from "../kernels/matrix.ts";
import { dequantize } from "../kernels/quantize.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import type { Pass } from "./pass.ts";

/** Each row of the batch looks up its token, or its position, plus `offset`. */
export function embed(
  { device, arena, batch }: Pass,
  table: VocabularyTable,
  {
    by = "token",
    scale = 1,
    offset = 0,
  }: { by?: "token" | "position"; scale?: number; offset?: number } = {},
): Tensor {
  const { rows } = batch;
  const { columns, rows: chunkRows } = table[0].matrix;
  const output = arena.tensor("embedded", rows, columns);
  const wanted = batch.segments.flatMap(({ tokens, past = 0 }) =>
    range(tokens.length).map((at) => (by === "token" ? tokens[at] : past + at) + offset),
  );
  const chunks = new Set(wanted.map((row) => Math.floor(row / chunkRows)));
  for (const { firstToken, matrix } of table.filter((_, chunk) => chunks.has(chunk))) {
    device.run({
      shader: "dequantize",
      defines: { ...matrixDefines(matrix), LOOK_UP: by },
      buffers: { ...matrix.buffers, batch: batch.buffer, output: output.buffer },
      params: {
        rows,
        matrix_rows: matrix.rows,
        columns,
        first_row: (firstToken - offset) >>> 0,
        scale,
      },
      threads: rows * Math.ceil(columns / 8),
    });
  }
  return output;
}

/** For a table that is not on the device: decodes the rows that the segments have brought. */
export function embedStored(
  pass: Pass,
  { name, format, columns }: { name: string; format: StoredType; columns: number },
  scale = 1,
): Tensor {
  const { rows, segments, starts } = pass.batch;
  const rowBytes = byteLength(format, columns);
  const bytes = new Uint8Array(rows * rowBytes);
  segments.forEach(({ tokens, storedRows }, at) => {
    if (!storedRows) throw new Error("A segment's tokens were not looked up.");
    // A dry run has no rows to bring.
    bytes.set(storedRows[name]?.subarray(0, tokens.length * rowBytes) ?? [], starts[at] * rowBytes);
  });
  const { buffer: weights } = pass.arena.tensor("stored rows", rows, Math.ceil(rowBytes / 4));
  pass.device.write(weights, bytes);
  return dequantize(pass, { rows, columns, format, buffers: { weights } }, scale);
}
