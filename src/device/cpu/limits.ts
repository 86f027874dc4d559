/** What a host may want to know of the CPU device without loading it. */

/** What a run may hold. WebAssembly addresses 4 GiB, and gaps between buffers take some of that. */
export const CPU_MEMORY_BYTES = 3.75 * 2 ** 30;

/** More would mostly wait for each other, with models of this size. */
const MOST_THREADS = 16;

/** Threads share their memory, which a browser allows only on a cross-origin isolated page. */
export function threadsFor(cores: number, canShareMemory: boolean): number {
  return canShareMemory ? Math.max(1, Math.min(cores, MOST_THREADS)) : 1;
}

export function cpuName(threads: number): string {
  return `CPU, ${threads} ${threads === 1 ? "thread" : "threads"}`;
}
