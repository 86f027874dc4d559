/** What a host that keeps many runs, as the studio does, hands to the service. */

import type { Device } from "../device/device.ts";
import type { KeptModel } from "../runs/record.ts";
import type { RunStore } from "../runs/run-store.ts";
import type { Storage } from "../storage/storage.ts";
import type { MetricsLine } from "../train/metrics.ts";
import type { ModelFinder } from "./base-model.ts";
import type { StepEvent } from "./training.ts";

export interface RunHost {
  store: RunStore;
  datasets: Storage;
  claims: Claims;
  /** The caller has the device to itself, until it returns it. */
  openDevice(): Promise<Device>;
  returnDevice(device: Device): void;
  emit(event: RunEvent, id?: string): void;
}

export type RunEvent =
  | StepEvent
  | { type: "preparing"; activity: string; fraction?: number }
  /** Training begins, or begins again, from here. */
  | { type: "begun"; step: number; totalSteps: number; metrics: readonly MetricsLine[] }
  /** A record or its checkpoints have changed. */
  | { type: "stored" };

/** Which tab has which run. A claim ends with its tab, however that ends. */
export interface Claims {
  /** False if another tab still has the run after `patience` milliseconds. */
  take(id: string, patience: number): Promise<boolean>;
  /** Tells whichever tab has the run to save and stop. */
  requestHandover(id: string): void;
  release(id: string): void;
  own(): Set<string>;
  /** By any tab. */
  all(): Promise<Set<string | undefined>>;
}

/** A run's model: as its record names it, and the way to get it. */
export interface RunModel {
  kept: KeptModel;
  finder(listener: LoadListener): ModelFinder;
}

export interface LoadListener {
  signal: AbortSignal;
  onWait(activity: string): void;
  onWarning(message: string): void;
}
