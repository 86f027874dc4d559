/**
 * For layers that sum up a sequence in a state of fixed size: a convolution's window, or the delta
 * rule's matrices. A state belongs to the slot of the last token in it. A pass reads one state and
 * writes another, so several sequences may go on from the same one.
 */
import type { Device } from "../device/device.ts";
import type { DeviceBuffer } from "../device/pool.ts";
import type { BatchContext } from "../kernels/rows.ts";
import { range } from "../numbers.ts";

/** As declared in shaders/lib/states.wgsl. */
const WORDS_PER_PLACE = 3;

export class SequenceStates {
  private readonly layers = new Map<string, { buffer: DeviceBuffer; states: number }>();
  private bySlot = new Map<number, number>();
  private used = 0;
  private free: number[] = [];
  private places?: () => DeviceBuffer;

  constructor(private readonly device: Device) {}

  keepOnly(lists: readonly number[][]): void {
    const ends = new Set(lists.map((list) => list.at(-1)));
    this.bySlot = new Map([...this.bySlot].filter(([slot]) => ends.has(slot)));
    const held = new Set(this.bySlot.values());
    this.free = range(this.used).filter((state) => !held.has(state));
  }

  /** Each list already ends in the slots of its segment's own tokens. */
  begin({ batch, arena }: BatchContext, lists: readonly number[][]): void {
    // Most models have no such layer, and never ask.
    this.places = () =>
      arena.constant(this, "state places", 4 * WORDS_PER_PLACE, () => this.place(batch, lists));
  }

  /** What a kernel built on shaders/lib/states.wgsl takes, for a state of this many values. */
  buffersFor(layer: string, values: number): Record<"places" | "states", DeviceBuffer | undefined> {
    const places = this.places?.();
    const old = this.layers.get(layer);
    if (old && old.states >= this.used) return { places, states: old.buffer };
    const buffer = this.device.allocate("sequence states", 4 * values * this.used, "lasting");
    this.layers.set(layer, { buffer, states: this.used });
    if (old) this.device.copy(old.buffer, buffer);
    old?.buffer.release();
    return { places, states: buffer };
  }

  dispose(): void {
    for (const { buffer } of this.layers.values()) buffer.release();
    this.layers.clear();
  }

  private place(
    { segments, starts, rows }: BatchContext["batch"],
    lists: readonly number[][],
  ): Int32Array {
    const words = new Int32Array(WORDS_PER_PLACE * rows);
    lists.forEach((list, index) => {
      const { past = 0, tokens } = segments[index];
      const before = past > 0 ? this.bySlot.get(list[past - 1]) : -1;
      if (before === undefined)
        throw new Error("A sequence goes on from a state that was not kept.");
      const after = this.free.pop() ?? this.used++;
      this.bySlot.set(list[list.length - 1], after);
      for (let row = starts[index]; row < starts[index] + tokens.length; row++) {
        words.set([before, after, starts[index]], WORDS_PER_PLACE * row);
      }
    });
    return words;
  }
}
