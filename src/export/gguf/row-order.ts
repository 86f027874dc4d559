/** The projections whose outputs llama.cpp wants in another order. B's rows move as W's do. */
import { type NetworkForm, partsOf, widthsOf } from "../../models/form.ts";
import { range, sum } from "../../numbers.ts";

/** By module: for each new row, the old one. */
export function rowOrders(form: NetworkForm, architecture: string): Map<string, number[]> {
  const orders = new Map<string, number[]>();
  for (const { input, settings } of partsOf("attention", ...form.layers)) {
    const [first, second] = partsOf("dense", input);
    if (input.kind === "split" && sum(input.widths) < first.outputs) {
      // Heads that alternate become all queries, then all keys, then all values.
      const { widths } = input;
      const rows = widthsOf(input).flatMap((total, part) =>
        range(total).map(
          (row) =>
            Math.floor(row / widths[part]) * sum(widths) +
            sum(widths.slice(0, part)) +
            (row % widths[part]),
        ),
      );
      orders.set(first.name, rows);
    } else if (architecture === "llama") {
      // Its RoPE turns neighbours, where transformers turns a head's two halves.
      const size = settings.headSize;
      for (const { name, outputs } of [first, second]) {
        orders.set(
          name,
          range(outputs).map(
            (row) => row - (row % size) + ((row % size) >> 1) + ((row & 1) * size) / 2,
          ),
        );
      }
    }
  }
  return orders;
}

export function reorder(values: Float32Array, order: readonly number[]): Float32Array {
  const width = values.length / order.length;
  const moved = new Float32Array(values.length);
  for (const [row, old] of order.entries())
    moved.set(values.subarray(old * width, (old + 1) * width), row * width);
  return moved;
}
