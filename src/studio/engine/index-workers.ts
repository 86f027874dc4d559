import { transfer, wrap } from "comlink";
import type { IndexedLines, indexLines, LinesToIndex } from "../../data/index-lines.ts";
import { ChoraleError } from "../../errors.ts";

/** More would only wait for the disk. */
const MOST_WORKERS = 4;

/** Workers that take turns at one import's lines. Each starts when it is first needed. */
export class IndexWorkers {
  private readonly count = Math.min(MOST_WORKERS, navigator.hardwareConcurrency || 1);
  private readonly started: ReturnType<typeof start>[] = [];
  private turn = 0;

  readonly index = (lines: LinesToIndex): Promise<IndexedLines> => {
    const place = this.turn++ % this.count;
    this.started[place] ??= start();
    return this.started[place].index(lines);
  };

  stop(): void {
    for (const { worker } of this.started) worker.terminate();
  }
}

function start() {
  const worker = new Worker(new URL("./index-worker.ts", import.meta.url), { type: "module" });
  const remote = wrap<typeof indexLines>(worker);
  const failure = new Promise<never>((_, reject) => {
    worker.onerror = () =>
      reject(
        new ChoraleError(
          "A part of Chorale did not load. Reload the page, and add the data again.",
        ),
      );
  });
  function index(lines: LinesToIndex): Promise<IndexedLines> {
    return Promise.race([remote(transfer(lines, [lines.bytes.buffer])), failure]);
  }
  return { worker, index };
}
