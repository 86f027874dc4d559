import { EventEmitter, once } from "node:events";
import { setTimeout } from "node:timers/promises";
import type { Page } from "@playwright/test";

interface Usage {
  usedSize: number;
  /** Array buffers and strings that V8 keeps outside its heap. */
  backingStorageSize: number;
}

interface Peaks {
  heapMegabytes: number;
  withBuffersMegabytes: number;
}

interface HeapWatch {
  stop(): Promise<Peaks>;
  /** With buffers: the peak since the stage before, and what is left once garbage is collected. */
  endStage(): Promise<{ peakMegabytes: number; keptMegabytes: number }>;
}

const SAMPLE_MS = 100;
const NO_PEAKS: Peaks = { heapMegabytes: 0, withBuffersMegabytes: 0 };

/** A page or a worker, as the DevTools protocol reaches it. */
interface Target {
  /** Gives nothing once the target has ended. */
  send(method: string, params?: object): Promise<unknown>;
  events: EventEmitter;
}

function workerOf(parent: Target, sessionId: string): Target {
  const events = new EventEmitter().setMaxListeners(0);
  let [sent, ended] = [0, false];
  parent.events.on("Target.receivedMessageFromTarget", (event) => {
    if (event.sessionId !== sessionId) return;
    const { id, result, method, params } = JSON.parse(event.message);
    events.emit(id ? `answer ${id}` : method, id ? result : params);
  });
  parent.events.on("Target.detachedFromTarget", (event) => {
    if (event.sessionId !== sessionId) return;
    ended = true;
    for (let id = 1; id <= sent; id++) events.emit(`answer ${id}`);
  });
  async function send(method: string, params?: object): Promise<unknown> {
    if (ended) return undefined;
    const id = ++sent;
    const answer = once(events, `answer ${id}`);
    const message = JSON.stringify({ id, method, params });
    await parent.send("Target.sendMessageToTarget", { sessionId, message });
    return (await answer)[0];
  }
  return { send, events };
}

/** Samples the JavaScript heaps of a page, its workers and theirs, summed, with garbage and all. */
export async function watchHeap(page: Page): Promise<HeapWatch> {
  const targets: Target[] = [];
  async function watch(target: Target): Promise<void> {
    targets.push(target);
    target.events.on("Target.attachedToTarget", ({ sessionId, targetInfo }) => {
      if (targetInfo.type === "worker") void watch(workerOf(target, sessionId));
    });
    await target.send("Target.setAutoAttach", {
      autoAttach: true,
      waitForDebuggerOnStart: false,
      flatten: false,
    });
  }
  let workers = page.workers().length;
  page.on("worker", () => workers++);
  await watch(
    await page
      .context()
      .newCDPSession(page)
      .then((session) => ({
        send: session.send.bind(session) as Target["send"],
        events: session as unknown as EventEmitter,
      })),
  );

  async function usage(): Promise<Peaks> {
    const usages = (await Promise.all(
      targets.map((target) => target.send("Runtime.getHeapUsage")),
    )) as (Usage | undefined)[];
    const total = (key: keyof Usage): number =>
      usages.reduce((all, each) => all + (each?.[key] ?? 0), 0) / 1e6;
    const heapMegabytes = total("usedSize");
    return { heapMegabytes, withBuffersMegabytes: heapMegabytes + total("backingStorageSize") };
  }
  let watching = true;
  let peaks = NO_PEAKS;
  async function sample(): Promise<void> {
    while (watching) {
      const now = await usage();
      peaks = {
        heapMegabytes: Math.max(peaks.heapMegabytes, now.heapMegabytes),
        withBuffersMegabytes: Math.max(peaks.withBuffersMegabytes, now.withBuffersMegabytes),
      };
      await setTimeout(SAMPLE_MS);
    }
  }
  const sampling = sample();
  return {
    async stop() {
      watching = false;
      if (targets.length - 1 < Math.max(1, workers))
        throw new Error("Not every worker's heap was watched.");
      await sampling;
      return peaks;
    },
    async endStage() {
      const peakMegabytes = peaks.withBuffersMegabytes;
      await Promise.all(targets.map((target) => target.send("HeapProfiler.collectGarbage")));
      const keptMegabytes = (await usage()).withBuffersMegabytes;
      peaks = NO_PEAKS;
      return { peakMegabytes, keptMegabytes };
    },
  };
}
