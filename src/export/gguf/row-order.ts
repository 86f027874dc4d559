/** The projections whose outputs llama.cpp wants in another order. B's rows move as W's do. */

import type { DeltaHeads } from "../../kernels/delta-rule.ts";
import { type NetworkForm, partsOf, widthsOf } from "../../models/form.ts";
import { range, sum } from "../../numbers.ts";

const TURN_NEIGHBOURS = ["llama", "granite", "smollm3", "mistral3"];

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
    } else if (TURN_NEIGHBOURS.includes(architecture)) {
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
  for (const delta of partsOf("delta rule", ...form.layers)) {
    const { name, keyHeads, keySize, valueSize } = delta;
    const [heads, values] = [valueOrder(delta, 1), valueOrder(delta, valueSize)];
    const before = 2 * keyHeads * keySize;
    const channels = [...range(before), ...values.map((row) => before + row)];
    // The net's own tensors, A_log and dt_bias, have a value for each head.
    for (const part of ["", ".in_proj_a", ".in_proj_b"]) orders.set(name + part, heads);
    for (const part of [".in_proj_qkv", ".conv1d"]) orders.set(name + part, channels);
    orders.set(`${name}.in_proj_z`, values);
  }
  return orders;
}

/** The same for the projections whose inputs have moved. A's columns move as W's do. */
export function columnOrders(form: NetworkForm): Map<string, number[]> {
  return new Map(
    partsOf("delta rule", ...form.layers).map((delta) => [
      `${delta.name}.out_proj`,
      valueOrder(delta, delta.valueSize),
    ]),
  );
}

/** In transformers the heads that share a key are neighbours. In llama.cpp the keys take turns. */
function valueOrder({ heads, keyHeads }: DeltaHeads, size: number): number[] {
  return range(heads).flatMap((head) => {
    const old = (head % keyHeads) * (heads / keyHeads) + Math.floor(head / keyHeads);
    return range(size).map((at) => old * size + at);
  });
}

export function reorderColumns(values: Float32Array, order: readonly number[]): Float32Array {
  return values.map((_, at) => values[at - (at % order.length) + order[at % order.length]]);
}

export function reorder(values: Float32Array, order: readonly number[]): Float32Array {
  const width = values.length / order.length;
  const moved = new Float32Array(values.length);
  for (const [row, old] of order.entries())
    moved.set(values.subarray(old * width, (old + 1) * width), row * width);
  return moved;
}
