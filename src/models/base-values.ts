/** The first values of what a run trains of the base: the base's own, decoded. */
import { type BaseChanges, rowsName } from "../formats/base-changes.ts";
import { decodeValues } from "../formats/ggml-decode.ts";
import { Arena } from "../kernels/arena.ts";
import { dequantize } from "../kernels/dequantize.ts";
import { readTensor, transpose } from "../kernels/tensor.ts";
import { product, range } from "../numbers.ts";
import { piecesOf } from "../parameters/changed-base.ts";
import type { Parameters } from "../parameters/registry.ts";
import type { Model, ModelDescription } from "./model.ts";
import { columnsOf, type PlannedMatrix, valueCount } from "./weights/plan.ts";

/** Writes each tensor that has no values yet. An added token starts as the mean of those that spelled it. */
export async function startChanges(
  model: Model,
  { whole, rows, frozen }: BaseChanges,
  parameters: Parameters,
  addedTokens: ModelDescription["addedTokens"] = [],
): Promise<void> {
  const partsOf = (token: number): readonly number[] =>
    addedTokens.find(({ id }) => id === token)?.parts ?? [token];
  for (const [name, { shape, values }] of whole) {
    if (values.length > 0) continue;
    const [{ role, transposed, shape: own }] = piecesOf(model, name);
    const all = await decodeWhole(model, name, shape);
    const ids =
      role === "table" && own[0] === model.vocabularySize ? addedTokens.map(({ id }) => id) : [];
    for (const [at, row] of (await meansOfRows(model, name, ids.map(partsOf))).entries())
      all.set(row, ids[at] * row.length);
    parameters.write([new Map([[name, transposed ? transpose(all, own[1]) : all]])]);
    await model.device.limitUploads();
  }
  for (const [table, { indices, values }] of rows) {
    if (values.length > 0) continue;
    const found = await meansOfRows(model, table, indices.map(partsOf));
    parameters.write([
      new Map([[rowsName(table), Float32Array.from(found.flatMap((row) => [...row]))]]),
    ]);
  }
  for (const [name, tensor] of frozen ?? []) {
    if (tensor.values.length === 0) tensor.values = await decodeWhole(model, name, tensor.shape);
  }
}

/** A table that has grown ends in zeros. */
async function decodeWhole(model: Model, tensor: string, shape: number[]): Promise<Float32Array> {
  const all = new Float32Array(product(shape));
  for (const piece of piecesOf(model, tensor))
    all.set(await decode(model, piece), piece.firstRow * columnsOf(piece));
  return all;
}

/** For each list of tokens, the mean of their rows in the base's table. One past its end is zeros. */
async function meansOfRows(
  model: Model,
  table: string,
  lists: readonly (readonly number[])[],
): Promise<Float32Array[]> {
  const pieces = piecesOf(model, table);
  const width = columnsOf(pieces[0]);
  const sums = lists.map(() => new Float64Array(width));
  for (const piece of pieces) {
    const isInside = (token: number): boolean =>
      token >= piece.firstRow && token < piece.firstRow + piece.rows;
    if (!lists.some((tokens) => tokens.some(isInside))) continue;
    const values = await decode(model, piece);
    lists.forEach((tokens, at) => {
      for (const token of tokens.filter(isInside)) {
        for (const i of range(width))
          sums[at][i] += values[(token - piece.firstRow) * width + i] / tokens.length;
      }
    });
  }
  return sums.map((row) => Float32Array.from(row));
}

async function decode({ device }: Model, piece: PlannedMatrix): Promise<Float32Array> {
  const { matrix, hostRows, role } = piece;
  if (hostRows)
    return decodeValues(new Uint8Array(await hostRows.blob.arrayBuffer()), hostRows.format);
  if (!matrix) throw new Error(`${piece.tensor} is not loaded.`);
  if (role === "vector")
    return new Float32Array(await device.read(matrix.buffers.weights, 4 * valueCount(piece)));
  const arena = new Arena(device);
  try {
    return await readTensor(device, dequantize({ device, arena }, matrix));
  } finally {
    arena.dispose();
  }
}
