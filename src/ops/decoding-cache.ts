/**
 * What decoding remembers of the tokens that it has read. A sequence is a list of slots, one for
 * each token, and nothing that a slot stands for ever changes. So to fork is to copy the list.
 */
import type { Device } from "../device/device.ts";
import type { BatchContext } from "../kernels/rows.ts";
import { KeyValueCache } from "./key-value-cache.ts";
import { SequenceStates } from "./sequence-states.ts";

export interface ForkingState {
  /** Forgets whatever these sequences do not need. */
  keepOnly(lists: readonly number[][]): void;
  /** Comes before a pass's layers, with the list of each of its segments. */
  begin(pass: BatchContext, lists: readonly number[][]): void;
  dispose(): void;
}

/** Whoever makes it calls `dispose`. */
export class DecodingCache implements ForkingState {
  /** A sequence that grows to this many tokens has other rotations, and must be read again. */
  staleAt = Number.POSITIVE_INFINITY;
  readonly keysAndValues: KeyValueCache;
  readonly states: SequenceStates;
  private readonly parts: ForkingState[];

  constructor(device: Device, mostSlots?: number) {
    this.keysAndValues = new KeyValueCache(device, mostSlots);
    this.states = new SequenceStates(device);
    // The first gives the new tokens their slots.
    this.parts = [this.keysAndValues, this.states];
  }

  keepOnly(lists: readonly number[][]): void {
    for (const part of this.parts) part.keepOnly(lists);
  }

  begin(pass: BatchContext, lists: readonly number[][]): void {
    for (const part of this.parts) part.begin(pass, lists);
  }

  dispose(): void {
    for (const part of this.parts) part.dispose();
  }
}
