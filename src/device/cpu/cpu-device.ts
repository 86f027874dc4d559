/** Runs the same WGSL on the CPU: each shader is compiled to WebAssembly, and threads share it out. */
import { ChoraleError } from "../../errors.ts";
import type { Assembled } from "../assemble.ts";
import { Device, type Launch } from "../device.ts";
import { BufferPool, type DeviceBuffer } from "../pool.ts";
import { CPU_VARIANTS } from "../variant.ts";
import { compile } from "./compiler/compile.ts";
import type { Target } from "./compiler/target.ts";
import { findTarget } from "./features.ts";
import { type Block, Heap } from "./heap.ts";
import { CPU_MEMORY_BYTES, cpuName } from "./limits.ts";
import { type Batch, COMMAND, PAGE_BYTES, type Reply, scratchOf } from "./protocol.ts";
import { outOfMemory, type Thread, Threads } from "./threads.ts";

/** What the CPU device needs from its host. */
export interface CpuHost {
  /** See `threadsFor`. No bit of any result depends on it. */
  threads: number;
  startThread(): Thread;
  /** The computer's memory, if it is known. */
  systemBytes?: number;
  /** For tests: an index out of range fails, where it would read a neighbour. */
  checksIndices?: boolean;
}

const USUAL_SYSTEM_BYTES = 2 ** 33;
/** Threads begin on these while the rest of a step is being recorded. */
const JOBS_PER_BATCH = 32;
/** A shorter chunk is not worth handing to another thread. */
const SHORTEST_CHUNK_SECONDS = 4e-6;
/** An engine swaps in optimized code only between calls, and the last chunk is waited for. */
const LONGEST_CHUNK_SECONDS = 2e-4;
const CHUNKS_PER_THREAD = 2;
/** The memory grows in steps, since each one interrupts every thread. */
const GROWTH_PAGES = 2 ** 8;

const floatBits = new Float32Array(1);
const wordOfFloat = new Uint32Array(floatBits.buffer);

function bitsOf(value: number): number {
  floatBits[0] = value;
  return wordOfFloat[0];
}

const addressOf = ({ raw, offset = 0 }: DeviceBuffer): number => (raw as Block).address + offset;

export class CpuDevice extends Device {
  readonly pool: BufferPool;
  readonly memoryHint: number;
  override readonly cores: number;
  private readonly target: Target;
  private readonly threads: Threads;
  private readonly heap: Heap;
  private readonly kernels = new Map<Assembled, Block>();
  private commands: number[] = [];
  private uploads: Uint8Array[] = [];
  private jobs = 0;
  private reads: { resolve(contents: ArrayBuffer): void; reject(error: unknown): void }[] = [];
  private timed?: { shaders: Assembled[]; milliseconds: number[] };

  constructor({ threads, startThread, systemBytes = USUAL_SYSTEM_BYTES, checksIndices }: CpuHost) {
    super(cpuName(threads), [...CPU_VARIANTS]);
    const target = findTarget({ isShared: threads > 1, checksIndices: !!checksIndices });
    if (!target) throw new ChoraleError("This browser is too old to train on the CPU. Update it.");
    this.target = target;
    this.cores = threads;
    this.threads = new Threads(threads, startThread);
    // A page is left over at the end, so that a read just past a buffer is always harmless.
    const end = (this.threads.mostPages - 1) * PAGE_BYTES;
    this.heap = new Heap(scratchOf(threads), end);
    this.memoryHint = Math.min(CPU_MEMORY_BYTES, end, systemBytes / 3);
    this.pool = new BufferPool({
      largest: 2 ** 31,
      create: (_, size, kind) => {
        const { untouched } = this.heap;
        const block = this.take(size);
        const used = Math.min(size, untouched - block.address);
        if (kind === "lasting" && used > 0) this.commands.push(COMMAND.clear, block.address, used);
        return block;
      },
      destroy: (raw) => this.heap.give(raw as Block),
    });
  }

  copy(source: DeviceBuffer, target: DeviceBuffer, offset = 0, bytes = source.bytes): void {
    this.commands.push(COMMAND.copy, addressOf(source), addressOf(target) + offset, bytes);
  }

  readLater(buffer: DeviceBuffer, bytes = buffer.bytes): Promise<ArrayBuffer> {
    this.commands.push(COMMAND.read, addressOf(buffer), bytes);
    return new Promise((resolve, reject) => this.reads.push({ resolve, reject }));
  }

  collect(): void {
    // The reads report a failure.
    if (this.reads.length > 0) this.finish().catch(() => {});
  }

  async finish(): Promise<void> {
    const { reads, timed } = this;
    this.reads = [];
    this.bytesUnderWay = 0;
    let reply: Reply;
    try {
      reply = await this.threads.ask(this.takeBatch());
      if (reply.failure) throw this.errorOf(reply.failure);
    } catch (error) {
      for (const { reject } of reads) reject(error);
      throw error;
    }
    for (const each of reply.milliseconds) timed?.milliseconds.push(each);
    for (const [at, { resolve }] of reads.entries()) resolve(reply.reads[at]);
  }

  async hasRoomFor(bytes: number): Promise<boolean> {
    return bytes <= this.heap.freeBytes;
  }

  destroy(): void {
    this.threads.stop("the device was closed");
  }

  protected send(buffer: DeviceBuffer, bytes: Uint8Array, offset: number): void {
    if (offset + bytes.length > buffer.bytes) throw new Error("A write runs past its buffer.");
    this.queueWrite(addressOf(buffer) + offset, bytes.slice());
  }

  protected launch({ shader, buffers, params, workgroups, seconds }: Launch): void {
    const code = this.kernels.get(shader) ?? this.install(shader);
    const { commands } = this;
    const length = 4 + 2 * buffers.length + params.length;
    const chunk = this.chunkSize(workgroups, seconds);
    commands.push(COMMAND.run, length, code.address, code.size, workgroups, chunk);
    for (const buffer of buffers) commands.push(addressOf(buffer), buffer.bytes);
    shader.params.forEach(({ type }, at) => {
      commands.push(type === "f32" ? bitsOf(params[at]) : params[at]);
    });
    this.timed?.shaders.push(shader);
    if (++this.jobs === JOBS_PER_BATCH) this.threads.send(this.takeBatch());
  }

  protected async timeLaunches(work: () => Promise<unknown>): Promise<[Assembled, number][]> {
    await this.finish();
    const timed: CpuDevice["timed"] = { shaders: [], milliseconds: [] };
    this.timed = timed;
    try {
      await work();
      await this.finish();
    } finally {
      this.timed = undefined;
    }
    return timed.shaders.map((shader, at) => [shader, timed.milliseconds[at]]);
  }

  private errorOf({ code, message }: NonNullable<Reply["failure"]>): Error {
    const [shader] = [...this.kernels].find(([, { address }]) => address === code) ?? [];
    return new Error(`CPU error in ${shader?.label}: ${message}`);
  }

  /** In workgroups. */
  private chunkSize(workgroups: number, seconds: number): number {
    const ofOneCore = seconds * this.cores;
    const chunks = Math.max(
      Math.min(this.cores * CHUNKS_PER_THREAD, ofOneCore / SHORTEST_CHUNK_SECONDS),
      ofOneCore / LONGEST_CHUNK_SECONDS,
      1,
    );
    return Math.ceil(workgroups / Math.floor(chunks));
  }

  private install(shader: Assembled): Block {
    const code = compile(shader.code, this.target);
    const block = this.take(code.length);
    this.queueWrite(block.address, code);
    this.kernels.set(shader, block);
    return block;
  }

  private take(size: number): Block {
    const block = this.heap.take(size);
    if (!block) throw outOfMemory();
    return block;
  }

  /** Takes over `bytes`. */
  private queueWrite(address: number, bytes: Uint8Array): void {
    this.commands.push(COMMAND.write, address);
    this.uploads.push(bytes);
  }

  private takeBatch(): Omit<Batch, "wantsReply"> {
    const { commands, uploads } = this;
    this.commands = [];
    this.uploads = [];
    this.jobs = 0;
    const steps = Math.ceil((this.heap.untouched / PAGE_BYTES + 1) / GROWTH_PAGES);
    const pages = Math.min(steps * GROWTH_PAGES, this.threads.mostPages);
    return { commands: new Uint32Array(commands), uploads, pages, isTimed: !!this.timed };
  }
}
