/**
 * How threads share a dispatch. The lead puts the job in memory, and gives each thread a share of
 * its chunks. These are consecutive, since a core reads weights much faster in one long stream. A
 * thread claims a chunk at a time, and goes on to what is left of the others' shares. Nobody waits
 * for a thread that has claimed nothing, so a busy core only slows the others by the chunk that it holds.
 */
import { JOB, scratchOf } from "../protocol.ts";

type Kernel = (args: number, scratch: number, firstWorkgroup: number, end: number) => void;

// Words of the memory, on cache lines of their own.
const UNFINISHED = 16;
const PUBLISHED = 32;
const FAILED = 33;
const PAGES = 34;
const THE_JOB = 48;
const unclaimedOf = (thread: number): number => 1024 + 16 * thread;

/** About 50 µs. The next job usually comes sooner, and waking a thread takes as long. */
const SPINS = 10_000;

export class Jobs {
  private words: Int32Array;
  private readonly kernels = new Map<number, Kernel>();
  private pages = 0;
  private failure?: unknown;

  constructor(
    private readonly memory: WebAssembly.Memory,
    private readonly thread: number,
    private readonly threads: number,
  ) {
    this.words = new Int32Array(memory.buffer);
  }

  /** Memory that is not shared leaves its views empty when it grows. */
  followMemory(): void {
    this.words = new Int32Array(this.memory.buffer);
  }

  /** For the lead. It returns when the job is done. */
  lead(job: Uint32Array, pages: number): void {
    const { words } = this;
    words.set(job, THE_JOB);
    const chunks = Math.ceil(job[JOB.workgroups] / job[JOB.chunk]);
    if (chunks === 1 || this.threads === 1) {
      for (let chunk = 0; chunk < chunks; chunk++) this.runChunk(chunk);
      return;
    }
    this.failure = undefined;
    words[PAGES] = pages;
    Atomics.store(words, UNFINISHED, chunks);
    for (let owner = 0; owner < this.threads; owner++)
      Atomics.store(words, unclaimedOf(owner), this.endOf(owner) - this.endOf(owner - 1));
    Atomics.add(words, PUBLISHED, 1);
    Atomics.notify(words, PUBLISHED, chunks - 1);
    this.claimChunks();
    for (let left = chunks; left > 0; ) left = this.nextValue(UNFINISHED, left);
    if (Atomics.exchange(words, FAILED, 0))
      throw this.failure ?? new Error("It failed on another thread.");
  }

  /** For every other thread. It never returns. */
  help(): never {
    for (let published = 0; ; ) {
      published = this.nextValue(PUBLISHED, published);
      this.claimChunks();
    }
  }

  /** The chunk at which a thread's share ends. */
  private endOf(owner: number): number {
    const { words } = this;
    const chunks = Math.ceil(words[THE_JOB + JOB.workgroups] / words[THE_JOB + JOB.chunk]);
    return Math.ceil((chunks * (owner + 1)) / this.threads);
  }

  private claimChunks(): void {
    for (let next = 0; next < this.threads; next++)
      this.claimShare((this.thread + next) % this.threads);
  }

  private claimShare(owner: number): void {
    const { words } = this;
    const unclaimed = unclaimedOf(owner);
    let done = 0;
    // The job cannot change while a thread holds a chunk of it, so it is read only after the claim.
    for (; Atomics.load(words, unclaimed) > 0; done++) {
      const left = Atomics.sub(words, unclaimed, 1);
      if (left <= 0) break;
      try {
        // An engine may not notice by itself that another thread has grown the memory.
        if (this.pages < words[PAGES]) this.pages = this.memory.grow(0);
        this.runChunk(this.endOf(owner) - left);
      } catch (error) {
        this.failure = error;
        Atomics.store(words, FAILED, 1);
      }
    }
    if (done > 0 && Atomics.sub(words, UNFINISHED, done) === done)
      Atomics.notify(words, UNFINISHED);
  }

  private runChunk(chunk: number): void {
    const { words } = this;
    const size = words[THE_JOB + JOB.chunk];
    const end = Math.min((chunk + 1) * size, words[THE_JOB + JOB.workgroups]);
    this.kernel()(4 * (THE_JOB + JOB.arguments), scratchOf(this.thread), chunk * size, end);
  }

  /** Its code lies in the memory, since a helper never returns to receive a message. */
  private kernel(): Kernel {
    const { memory, words } = this;
    const address = words[THE_JOB + JOB.code] >>> 0;
    let kernel = this.kernels.get(address);
    if (!kernel) {
      const code = new Uint8Array(memory.buffer, address, words[THE_JOB + JOB.codeBytes]).slice();
      const instance = new WebAssembly.Instance(new WebAssembly.Module(code), { env: { memory } });
      kernel = instance.exports.run as Kernel;
      this.kernels.set(address, kernel);
    }
    return kernel;
  }

  /** Waits until the word is no longer `old`. */
  private nextValue(word: number, old: number): number {
    for (let spin = 0; ; spin++) {
      const value = Atomics.load(this.words, word);
      if (value !== old) return value;
      if (spin >= SPINS) Atomics.wait(this.words, word, old);
    }
  }
}
