export interface Target {
  /** `fma` becomes one instruction. No other product is ever fused with a sum. */
  hasRelaxedSimd: boolean;
  /** The memory is shared between threads. */
  isShared: boolean;
  /** An index past the end of an array in memory traps, where it would reach a neighbour. */
  checksIndices: boolean;
}

/** What `scratch` must have room for. Arrays at module scope lie there. */
export const SCRATCH_BYTES = 2 ** 17;

/** No buffer and no scratch may lie below this, which lets constants move out of an index. */
export const LOWEST_ADDRESS = 2 ** 16;

export function refuse(what: string): never {
  throw new Error(`The CPU's compiler does not take ${what}.`);
}
