import type { Weight } from "./matrix.ts";
import type { Context } from "./rows.ts";
import type { Tensor } from "./tensor.ts";

/** A row of a trained table, and the rows of the batch that take it. */
export interface RowUse {
  own: number;
  rows: number[];
}

/** As `uses` in shaders/table_rows.wgsl. */
const WORDS_PER_ENTRY = 3;

/** Writes the tables' rows over those of `activations`. Backward, it adds those to their gradients. */
export function runTableRows(
  { device, arena }: Context,
  { buffer: activations, columns }: Tensor,
  byWeight: ReadonlyMap<Weight, readonly RowUse[]>,
  scale: number,
  backward: boolean,
): void {
  const all = [...byWeight.values()].flat();
  if (all.length === 0) return;
  let end = WORDS_PER_ENTRY * all.length;
  const heads = all.flatMap(({ own, rows }) => {
    end += rows.length;
    return [own, end - rows.length, end];
  });
  const words = Uint32Array.from([...heads, ...all.flatMap(({ rows }) => rows)]);
  const uses = arena.upload("uses of trained rows", words);
  let first_entry = 0;
  for (const [{ matrix, gradient }, { length: entries }] of byWeight) {
    device.run({
      shader: "table_rows",
      defines: { BACKWARD: backward },
      buffers: { uses, activations, table: backward ? gradient : matrix.buffers.weights },
      params: { first_entry, entries, columns, scale },
      threads: entries * columns,
    });
    first_entry += entries;
  }
}
