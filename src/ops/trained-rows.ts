import type { Batch } from "../kernels/batch.ts";
import type { Weight } from "../kernels/matrix.ts";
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

const WORDS_PER_ENTRY = 3;

/** Writes the trained rows of a table over those of `embedded`, which came from the base's. */
export function withTrainedRows(
  pass: Pass,
  embedded: Tensor,
  table: ChangedTable,
  lookUp: LookUp,
): Tensor {
  function run({ device, arena, batch }: Pass, activations: Tensor, backward: boolean): void {
    const { words, parts } = usesOf(batch, table, lookUp, backward);
    if (parts.length === 0) return;
    const uses = arena.upload("uses of trained rows", words);
    const { columns } = activations;
    for (const { weight, first_entry, entries } of parts) {
      device.run({
        shader: "table_rows",
        defines: { BACKWARD: backward },
        buffers: {
          uses,
          activations: activations.buffer,
          table: backward ? weight.gradient : weight.matrix.buffers.weights,
        },
        params: { first_entry, entries, columns, scale: lookUp.scale ?? 1 },
        threads: entries * columns,
      });
    }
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

/** The list that shaders/table_rows.wgsl takes, and each weight's stretch of its entries. */
function usesOf(
  { segments, starts }: Batch,
  table: ChangedTable,
  { rowOf, padding }: LookUp,
  backward: boolean,
) {
  const users = new Map<number, number[]>();
  segments.forEach(({ tokens, past = 0 }, index) => {
    for (let at = 0; at < tokens.length; at++) {
      const row = rowOf(tokens[at], past + at);
      if (!users.has(row)) users.set(row, []);
      users.get(row)?.push(starts[index] + at);
    }
  });
  const byWeight = new Map<Weight, { own: number; rows: number[] }[]>();
  for (const [row, rows] of users) {
    const found = !(backward && row === padding) && find(table, row);
    if (found) byWeight.set(found[0], [...(byWeight.get(found[0]) ?? []), { own: found[1], rows }]);
  }
  const all = [...byWeight.values()].flat();
  let end = WORDS_PER_ENTRY * all.length;
  const entries = all.flatMap(({ own, rows }) => {
    end += rows.length;
    return [own, end - rows.length, end];
  });
  let count = 0;
  const parts = [...byWeight].map(([weight, { length }]) => {
    count += length;
    return { weight, first_entry: count - length, entries: length };
  });
  return { words: Uint32Array.from([...entries, ...all.flatMap(({ rows }) => rows)]), parts };
}
