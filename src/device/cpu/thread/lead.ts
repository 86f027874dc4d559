import { messageOf } from "../../../errors.ts";
import { type Batch, COMMAND, JOB, PAGE_BYTES, type Reply } from "../protocol.ts";
import { Jobs } from "./jobs.ts";

/** The thread that carries out the device's commands, in order. */
export class Lead {
  private readonly jobs: Jobs;
  private bytes: Uint8Array;
  private reply: Reply = { reads: [], milliseconds: [] };

  constructor(
    private readonly memory: WebAssembly.Memory,
    threads: number,
  ) {
    this.jobs = new Jobs(memory, 0, threads);
    this.bytes = new Uint8Array(memory.buffer);
  }

  take(batch: Batch): Reply | undefined {
    const { reply } = this;
    try {
      this.growTo(batch.pages);
    } catch {
      reply.isOutOfMemory = true;
    }
    if (!reply.isOutOfMemory) this.carryOut(batch);
    if (!batch.wantsReply) return undefined;
    this.reply = { reads: [], milliseconds: [] };
    return reply;
  }

  private growTo(pages: number): void {
    const missing = pages - this.bytes.length / PAGE_BYTES;
    if (missing <= 0) return;
    this.memory.grow(missing);
    this.bytes = new Uint8Array(this.memory.buffer);
    this.jobs.followMemory();
  }

  /** As on a GPU, a job that fails is reported by the next reply, and the others still run. */
  private run(job: Uint32Array, pages: number, isTimed: boolean): void {
    const start = isTimed ? performance.now() : 0;
    try {
      this.jobs.lead(job, pages);
    } catch (error) {
      this.reply.failure ??= { code: job[JOB.code], message: messageOf(error) };
    }
    if (isTimed) this.reply.milliseconds.push(performance.now() - start);
  }

  private carryOut({ commands, uploads, pages, isTimed }: Batch): void {
    const { bytes, reply } = this;
    let [at, uploaded] = [0, 0];
    const next = (): number => commands[at++];
    while (at < commands.length) {
      const [command, first] = [next(), next()];
      if (command === COMMAND.write) bytes.set(uploads[uploaded++], first);
      else if (command === COMMAND.clear) bytes.fill(0, first, first + next());
      else if (command === COMMAND.copy) bytes.copyWithin(next(), first, first + next());
      else if (command === COMMAND.read)
        reply.reads.push(bytes.slice(first, first + next()).buffer);
      else {
        this.run(commands.subarray(at, at + first), pages, isTimed);
        at += first;
      }
    }
  }
}
