import type { GpuBuffer } from "../gpu/pool.ts";

/** A buffer that holds the factors of many modules, so that the optimizer needs few dispatches. */
export interface AdapterPage {
  values: GpuBuffer;
  /** Laid out like `values`. Absent when the adapters are only run. */
  gradients?: GpuBuffer;
}
