/**
 * The keys and values of tokens that decoding has already read. Each token has a slot, the same in
 * every layer, and a sequence is a list of slots. So beams and samples share their common start,
 * and a fork copies nothing on the device.
 */

import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import type { AttentionSettings } from "../kernels/attention-settings.ts";
import { cacheAttention, storeInCache } from "../kernels/cache-attention.ts";
import type { BatchContext } from "../kernels/rows.ts";
import { quadsIn, type Tensor } from "../kernels/tensor.ts";
import { range, sum } from "../numbers.ts";

interface LayerCache {
  keys: DeviceBuffer;
  values: DeviceBuffer;
  slots: number;
}

export const CACHE_GROWTH = 1.5;
const SPARE_SLOTS = 256;

/** Whoever makes it calls `dispose`. */
export class KeyValueCache {
  private readonly layers = new Map<object | string, LayerCache>();
  private used = 0;
  private free: number[] = [];
  private table?: DeviceBuffer;

  /** It grows past `mostSlots` only if more tokens than that are in it at once. */
  constructor(
    private readonly device: Device,
    private readonly mostSlots = Number.POSITIVE_INFINITY,
  ) {}

  /** Lets new tokens take every other slot. */
  keepOnly(lists: readonly number[][]): void {
    const isHeld = new Uint8Array(this.used);
    for (const list of lists) for (const slot of list) isHeld[slot] = 1;
    this.free = range(this.used).filter((slot) => !isHeld[slot]);
  }

  /**
   * Comes before a pass's layers. `lists` has the slots of each segment's past, and each is
   * extended by new slots for the segment's own tokens.
   */
  begin({ batch, arena }: BatchContext, lists: readonly number[][]): void {
    const { segments, starts, rows } = batch;
    lists.forEach((list, index) => {
      for (let i = 0; i < segments[index].tokens.length; i++)
        list.push(this.free.pop() ?? this.used++);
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

  /** Like `attention`, over each segment's past as well. Any object or name may stand for the `layer`. */
  attend(
    pass: BatchContext,
    layer: object | string,
    queries: Tensor,
    newKeys: Tensor,
    newValues: Tensor,
    settings: AttentionSettings,
  ): Tensor {
    const { keys, values } = this.roomFor(layer, quadsIn(newKeys.columns));
    const cached = { keys, values, slots: this.table };
    storeInCache(pass, newKeys, newValues, cached);
    return cacheAttention(pass, queries, newKeys, cached, settings);
  }

  /** For a layer that has no keys and values of its own, and uses those that `layer` has stored. */
  attendAgain(
    pass: BatchContext,
    layer: string,
    queries: Tensor,
    newKeys: Tensor,
    settings: AttentionSettings,
  ): Tensor {
    const { keys, values } = this.roomFor(layer, quadsIn(newKeys.columns));
    return cacheAttention(pass, queries, newKeys, { keys, values, slots: this.table }, settings);
  }

  dispose(): void {
    for (const { keys, values } of this.layers.values()) {
      keys.release();
      values.release();
    }
    this.layers.clear();
  }

  /** Grows as answers do, since most end long before their limit. */
  private roomFor(layer: object | string, quads: number): LayerCache {
    const old = this.layers.get(layer);
    if (old && old.slots >= this.used) return old;
    // Past the bound, only enough to spare it growing with each token.
    const most = this.used <= this.mostSlots ? this.mostSlots : this.used + SPARE_SLOTS;
    const slots = Math.min(Math.ceil(CACHE_GROWTH * this.used), most);
    const make = (): DeviceBuffer =>
      this.device.allocate("KV cache", 16 * quads * slots, "lasting");
    const grown = { keys: make(), values: make(), slots };
    this.layers.set(layer, grown);
    if (!old) return grown;
    for (const part of ["keys", "values"] as const) {
      this.device.copy(old[part], grown[part]);
      old[part].release();
    }
    return grown;
  }
}
