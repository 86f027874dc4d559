/** The engine's side of the CPU's threads: it sends them commands in batches, and hears back. */
import { DeviceLostError, OutOfMemoryError, SAVE_MEMORY } from "../errors.ts";
import { type Batch, MOST_PAGES, type Reply, type Start } from "./protocol.ts";

/** The part of a web `Worker` that is needed. Its script calls `serve` of thread/serve.ts. */
export interface Thread {
  onmessage: ((event: MessageEvent<Reply>) => void) | null;
  onerror: ((event: ErrorEvent) => void) | null;
  postMessage(message: Start | Batch, transfer: ArrayBuffer[]): void;
  terminate(): void;
}

/** A phone may refuse to set aside addresses for more. */
const FEWEST_PAGES = 2 ** 12;

export function outOfMemory(): OutOfMemoryError {
  return new OutOfMemoryError(
    `The CPU ran out of memory, of which it can use 4 GB. ${SAVE_MEMORY}`,
  );
}

function sharedMemory(maximum = MOST_PAGES): [WebAssembly.Memory, pages: number] {
  try {
    return [new WebAssembly.Memory({ initial: 1, maximum, shared: true }), maximum];
  } catch (error) {
    if (maximum <= FEWEST_PAGES) throw error;
    return sharedMemory(maximum / 2);
  }
}

export class Threads {
  readonly mostPages: number;
  private readonly threads: Thread[];
  private readonly waiting: { resolve(reply: Reply): void; reject(error: Error): void }[] = [];
  /** Once set, nothing that follows can be trusted. */
  private fatal?: Error;

  /** A single thread shares no memory, so it also runs where that is forbidden. */
  constructor(count: number, start: () => Thread) {
    const [memory, pages] = count > 1 ? sharedMemory() : [undefined, MOST_PAGES];
    this.mostPages = pages;
    this.threads = Array.from({ length: count }, (_, thread) => {
      const started = start();
      started.onmessage = ({ data }) => this.hear(data);
      started.onerror = ({ message }) => this.stop(message || "its script did not load");
      started.postMessage({ thread, threads: count, memory }, []);
      return started;
    });
  }

  send(batch: Omit<Batch, "wantsReply">, wantsReply = false): void {
    const moved = [batch.commands, ...batch.uploads].map(({ buffer }) => buffer as ArrayBuffer);
    if (!this.fatal) this.threads[0].postMessage({ ...batch, wantsReply }, moved);
  }

  ask(batch: Omit<Batch, "wantsReply">): Promise<Reply> {
    if (this.fatal) return Promise.reject(this.fatal);
    this.send(batch, true);
    return new Promise((resolve, reject) => this.waiting.push({ resolve, reject }));
  }

  stop(reason: string): void {
    this.end(new DeviceLostError(`The CPU's threads stopped (${reason}). Try again, or resume.`));
  }

  private hear(reply: Reply): void {
    if (reply.isOutOfMemory) this.end(outOfMemory());
    else this.waiting.shift()?.resolve(reply);
  }

  private end(error: Error): void {
    this.fatal ??= error;
    for (const thread of this.threads) thread.terminate();
    for (const { reject } of this.waiting.splice(0)) reject(this.fatal);
  }
}
