import { byteLength, type StoredType } from "../formats/dtypes.ts";
import { dequantize, lookUpRows } from "../kernels/dequantize.ts";
import type { VocabularyTable } from "../kernels/matrix.ts";
import type { Tensor } from "../kernels/tensor.ts";
import { range } from "../numbers.ts";
import type { Pass } from "./pass.ts";

/** Each row of the batch looks up its token, or its position, plus `offset`. */
export function embed(
  pass: Pass,
  table: VocabularyTable,
  {
    by = "token",
    scale = 1,
    offset = 0,
  }: { by?: "token" | "position"; scale?: number; offset?: number } = {},
): Tensor {
  const { arena, batch } = pass;
  const { columns, rows: chunkRows } = table[0].matrix;
  const output = arena.tensor("embedded", batch.rows, columns);
  const wanted = batch.segments.flatMap(({ tokens, past = 0 }) =>
    range(tokens.length).map((at) => (by === "token" ? tokens[at] : past + at) + offset),
  );
  const chunks = new Set(wanted.map((row) => Math.floor(row / chunkRows)));
  for (const { firstToken, matrix } of table.filter((_, chunk) => chunks.has(chunk))) {
    lookUpRows(pass, matrix, output, { by, firstRow: firstToken - offset, scale });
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
