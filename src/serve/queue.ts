import { Refusal } from "./refusal.ts";

/** One request has the device at a time, and a bounded number wait for it in order. */
export class Queue {
  private readonly line: (() => void)[] = [];

  constructor(private readonly mostWaiting: number) {}

  get running(): number {
    return Math.min(1, this.line.length);
  }

  get waiting(): number {
    return this.line.length - this.running;
  }

  /** Throws at once if there is no room. A request whose signal aborts gives up its place. */
  run<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    if (this.line.length > this.mostWaiting) {
      throw new Refusal(429, "queue_full", "The server's queue is full. Try again in a while.");
    }
    signal.throwIfAborted();
    let start = (): void => {};
    const turn = new Promise<void>((resolve, reject) => {
      start = resolve;
      signal.addEventListener("abort", () => reject(signal.reason));
    });
    if (this.line.push(start) === 1) start();
    return turn.then(work).finally(() => {
      this.line.splice(this.line.indexOf(start), 1);
      this.line[0]?.();
    });
  }
}
