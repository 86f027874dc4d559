/** WebGPU does not say how much memory there is. These are the hints that a browser gives. */
export interface MemoryHints {
  isCpu: boolean;
  /** The adapter's `maxBufferSize`. It is low on a small device, but on Windows 2 GiB for any GPU. */
  largestBufferBytes?: number;
  /** `navigator.deviceMemory`, which only Chromium has. */
  systemGiB?: number;
}

const USUAL_SYSTEM_GIB = 8;
const LEAST_GIB = 1;

/**
 * Decides which models are suggested, and is never shown as what the GPU has. It is half of the
 * system's memory, which most GPUs share, and at most two of the largest buffers.
 * A CPU gets the least, since it is too slow for a larger model.
 */
export function guessRoomGiB(hints: MemoryHints): number {
  const { isCpu, largestBufferBytes = Infinity, systemGiB = USUAL_SYSTEM_GIB } = hints;
  const room = Math.min(systemGiB / 2, (2 * largestBufferBytes) / 2 ** 30);
  return isCpu ? LEAST_GIB : Math.max(LEAST_GIB, Math.round(room));
}
