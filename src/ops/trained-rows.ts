import type { Batch } from "../kernels/batch.ts";
import type { Weight } from "../kernels/matrix.ts";
import { type RowUse, runTableRows } from "../kernels/table-rows.ts";
import type { Tensor } from "../kernels/tensor.ts";
import type { ChangedTable } from "../parameters/changed-base.ts";
import type { Pass } from "./pass.ts";

export interface LookUp {
  /** The row of the table that a token at a position takes. */
  rowOf(token: number, position: number): number;
  scale?: number;
  /** A row that gets no gradient from here: torch's `padding_idx`. */
  padding?: number | null;
}

/** Writes the trained rows of a table over those of `embedded`, which came from the base's. */
export function withTrainedRows(
  pass: Pass,
  embedded: Tensor,
  table: ChangedTable,
  lookUp: LookUp,
): Tensor {
  function run(pass: Pass, activations: Tensor, backward: boolean): void {
    const uses = usesOf(pass.batch, table, lookUp, backward);
    runTableRows(pass, activations, uses, lookUp.scale ?? 1, backward);
  }
  run(pass, embedded, false);
  return pass.record(embedded, {
    inputs: [],
    trainable: true,
    backward: ({ pass, upstream }) => run(pass, upstream, true),
  });
}

function find({ whole, replaced, added }: ChangedTable, row: number): [Weight, number] | undefined {
  const chunk = [...(whole ?? []), ...(added ? [added] : [])].find(
    ({ firstToken, matrix }) => row >= firstToken && row < firstToken + matrix.rows,
  );
  if (chunk) return [chunk, row - chunk.firstToken];
  for (const [firstToken, rows] of replaced) {
    const at = rows.indices.indexOf(row - firstToken);
    if (at >= 0) return [rows, at];
  }
  return undefined;
}

function usesOf(
  { segments, starts }: Batch,
  table: ChangedTable,
  { rowOf, padding }: LookUp,
  backward: boolean,
): Map<Weight, RowUse[]> {
  const users = new Map<number, number[]>();
  segments.forEach(({ tokens, past = 0 }, index) => {
    for (let at = 0; at < tokens.length; at++) {
      const row = rowOf(tokens[at], past + at);
      if (!users.has(row)) users.set(row, []);
      users.get(row)?.push(starts[index] + at);
    }
  });
  const byWeight = new Map<Weight, RowUse[]>();
  for (const [row, rows] of users) {
    const found = !(backward && row === padding) && find(table, row);
    if (found) byWeight.set(found[0], [...(byWeight.get(found[0]) ?? []), { own: found[1], rows }]);
  }
  return byWeight;
}
