/**
 * The keys and values of tokens that decoding has already read. Each token has a slot, the same in
 * every layer, and a sequence is a list of slots. So beams and samples share their common start,
 * and a fork copies nothing on the device.
 */

import type { Gpu } from "../gpu/gpu.ts";
import type { GpuBuffer } from "../gpu/pool.ts";
import { range, sum } from "../numbers.ts";
import { type AttentionSettings, NO_WINDOW } from "./attention-settings.ts";
import type { BatchContext } from "./rows.ts";
import { quadsIn, type Tensor } from "./tensor.ts";

interface LayerCache {
  keys: GpuBuffer;
  values: GpuBuffer;
  slots: number;
}

const GROWTH = 1.5;

/** Whoever makes it calls `dispose`. */
export class KeyValueCache {
  /** A sequence that grows to this many tokens has other rotations, and must be read again. */
  staleAt = Number.POSITIVE_INFINITY;
  private readonly layers = new Map<object, LayerCache>();
  private used = 0;
  private table?: GpuBuffer;

  constructor(private readonly gpu: Gpu) {}

  /**
   * Comes before a pass's layers. `lists` has the slots of each segment's past, and each is
   * extended by new slots for the segment's own tokens.
   */
  begin({ batch, arena }: BatchContext, lists: readonly number[][]): void {
    const { segments, starts, rows } = batch;
    lists.forEach((list, index) => {
      for (let i = 0; i < segments[index].tokens.length; i++) list.push(this.used++);
    });
    const words = new Uint32Array(rows + sum(lists.map(({ length }) => length)));
    let at = rows;
    lists.forEach((list, index) => {
      words.fill(at, starts[index], starts[index] + segments[index].tokens.length);
      words.set(list, at);
      at += list.length;
    });
    this.table = arena.upload("cache slots", words);
  }

  /** Like `attention`, over each segment's past as well. Any object may stand for the `layer`. */
  attend(
    pass: BatchContext,
    layer: object,
    queries: Tensor,
    newKeys: Tensor,
    newValues: Tensor,
    { headSize, scale = headSize ** -0.5, window = NO_WINDOW, softCap = 0 }: AttentionSettings,
  ): Tensor {
    const { gpu, arena, batch } = pass;
    const { rows, columns } = queries;
    const quads = quadsIn(newKeys.columns);
    const { keys, values } = this.roomFor(pass, layer, quads);
    const cached = { keys, values, slots: this.table, batch: batch.buffer };
    gpu.run({
      shader: "cache_store",
      buffers: { ...cached, new_keys: newKeys.buffer, new_values: newValues.buffer },
      params: { rows, quads },
      threads: rows * quads,
    });

    const output = arena.tensor("attended", rows, columns);
    const heads = columns / headSize;
    const WIDE = gpu.variant.shape === "tiled";
    const [THREADS, LANES] = WIDE ? [64, 16] : [8, 1];
    gpu.run({
      shader: "cache_attention",
      defines: { WIDE, THREADS, LANES, HEAD_QUADS: headSize / 4, CAPPED: softCap > 0 },
      buffers: { ...cached, queries: queries.buffer, output: output.buffer },
      params: {
        rows,
        heads,
        key_heads: newKeys.columns / headSize,
        window: Math.min(window, NO_WINDOW),
        scale,
        looks_ahead: 0,
        cap: softCap,
      },
      threads: rows * heads * LANES,
      flops: 4 * rows * batch.longestSegment * columns,
    });
    return output;
  }

  dispose(): void {
    for (const { keys, values } of this.layers.values()) {
      keys.release();
      values.release();
    }
    this.layers.clear();
  }

  /** Grows as answers do, since most end long before their limit. */
  private roomFor({ arena }: BatchContext, layer: object, quads: number): LayerCache {
    const old = this.layers.get(layer);
    if (old && old.slots >= this.used) return old;
    const slots = Math.ceil(GROWTH * this.used);
    const make = (): GpuBuffer => this.gpu.allocate("KV cache", 16 * quads * slots, "lasting");
    const grown = { keys: make(), values: make(), slots };
    this.layers.set(layer, grown);
    if (!old) return grown;
    const sources = arena.upload("old slots", Int32Array.from(range(old.slots)));
    for (const part of ["keys", "values"] as const) {
      this.gpu.run({
        shader: "gather_rows",
        buffers: { input: old[part], sources, output: grown[part] },
        params: { rows: old.slots, quads },
        threads: old.slots * quads,
      });
      old[part].release();
    }
    return grown;
  }
}
