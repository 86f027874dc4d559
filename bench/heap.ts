import { setTimeout } from "node:timers/promises";
import type { Page } from "@playwright/test";

interface Usage {
  usedSize: number;
  /** Array buffers and strings that V8 keeps outside its heap. */
  backingStorageSize: number;
}

const SAMPLE_MS = 100;

/**
 * Samples the JavaScript heaps of a page and its workers, summed, with garbage and all. The
 * function that it returns stops that and gives the peaks.
 */
export async function watchHeap(
  page: Page,
): Promise<() => Promise<{ heapMegabytes: number; withBuffersMegabytes: number }>> {
  const session = await page.context().newCDPSession(page);
  const workers: string[] = [];
  const waiting = new Map<string | undefined, (usage: Usage) => void>();
  session.on("Target.attachedToTarget", ({ sessionId, targetInfo }) => {
    if (targetInfo.type === "worker") workers.push(sessionId);
  });
  session.on("Target.receivedMessageFromTarget", ({ sessionId, message }) => {
    const { id, result } = JSON.parse(message);
    if (id) waiting.get(sessionId)?.(result);
  });
  await session.send("Target.setAutoAttach", {
    autoAttach: true,
    waitForDebuggerOnStart: false,
    flatten: false,
  });
  const askWorker = (sessionId: string): Promise<Usage> =>
    new Promise((resolve, reject) => {
      waiting.set(sessionId, resolve);
      const message = JSON.stringify({ id: 1, method: "Runtime.getHeapUsage" });
      session.send("Target.sendMessageToTarget", { sessionId, message }).catch(reject);
    });

  let watching = true;
  async function sample() {
    const peaks = { heapMegabytes: 0, withBuffersMegabytes: 0 };
    while (watching) {
      const usages = await Promise.all([
        session.send("Runtime.getHeapUsage"),
        ...workers.map(askWorker),
      ]);
      const total = (key: keyof Usage): number =>
        usages.reduce((all, usage) => all + usage[key], 0) / 1e6;
      peaks.heapMegabytes = Math.max(peaks.heapMegabytes, total("usedSize"));
      peaks.withBuffersMegabytes = Math.max(
        peaks.withBuffersMegabytes,
        total("usedSize") + total("backingStorageSize"),
      );
      await setTimeout(SAMPLE_MS);
    }
    return peaks;
  }
  const sampling = sample();
  return () => {
    watching = false;
    if (workers.length !== page.workers().length || workers.length === 0) {
      throw new Error("Not every worker's heap was watched.");
    }
    return sampling;
  };
}
