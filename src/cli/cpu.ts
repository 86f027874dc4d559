/** The CPU device in Node. */
import { availableParallelism, totalmem } from "node:os";
import { setFlagsFromString } from "node:v8";
import { Worker } from "node:worker_threads";
import { CpuDevice, type CpuHost } from "../device/cpu/cpu-device.ts";
import { threadsFor } from "../device/cpu/limits.ts";
import type { Thread } from "../device/cpu/threads.ts";
import script from "./cpu-thread.ts?script";

function startThread(): Thread {
  const worker = new Worker(script, { eval: true, execArgv: [] });
  const thread: Thread = {
    onmessage: null,
    onerror: null,
    postMessage: (message, transfer) => worker.postMessage(message, transfer),
    terminate: () => void worker.terminate(),
  };
  worker.on("message", (data) => thread.onmessage?.({ data } as MessageEvent));
  worker.on("error", ({ message }) => thread.onerror?.({ message } as ErrorEvent));
  return thread;
}

export function nodeCpu(options: Partial<CpuHost> = {}): CpuDevice {
  // Later versions have fused multiply-adds without being asked.
  if (process.versions.node.startsWith("20."))
    setFlagsFromString("--experimental-wasm-relaxed-simd");
  const threads = threadsFor(availableParallelism(), true);
  return new CpuDevice({ threads, startThread, systemBytes: totalmem(), ...options });
}
