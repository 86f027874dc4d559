/** What the CPU device and its threads agree on: their messages, and the start of their memory. */
import { LOWEST_ADDRESS, SCRATCH_BYTES } from "./compiler/target.ts";

export const PAGE_BYTES = 2 ** 16;
/** All that 32-bit addresses reach. */
export const MOST_PAGES = 2 ** 16;

/** The job that the threads share comes first. Each one's scratch follows, and then the heap. */
export function scratchOf(thread: number): number {
  return LOWEST_ADDRESS + thread * SCRATCH_BYTES;
}

/** A command is its number and then these words. */
export const COMMAND = {
  /** The address for the batch's next upload. */
  write: 0,
  /** Address, bytes. */
  clear: 1,
  /** Source, target, bytes. */
  copy: 2,
  /** Address, bytes. */
  read: 3,
  /** The length of a job in words, and the job. */
  run: 4,
} as const;

/** The words of a job. The kernel's arguments follow. */
export const JOB = { code: 0, codeBytes: 1, workgroups: 2, chunk: 3, arguments: 4 } as const;

/** Each thread's first message. Thread 0 leads, and makes its own memory if none can be shared. */
export interface Start {
  thread: number;
  threads: number;
  memory?: WebAssembly.Memory;
}

/** The lead's other messages. */
export interface Batch {
  commands: Uint32Array;
  uploads: Uint8Array[];
  /** The memory must have this many. */
  pages: number;
  isTimed: boolean;
  wantsReply: boolean;
}

/** All that came of the batches since the last reply. */
export interface Reply {
  reads: ArrayBuffer[];
  /** Of each timed job. */
  milliseconds: number[];
  /** The first job that failed, by the address of its code. */
  failure?: { code: number; message: string };
  isOutOfMemory?: boolean;
}
