import { type Batch, MOST_PAGES, type Reply, type Start } from "../protocol.ts";
import { Jobs } from "./jobs.ts";
import { Lead } from "./lead.ts";

/** A worker's `self`, or Node's `parentPort`. */
export interface Port {
  onmessage: ((event: { data: Start | Batch }) => void) | null;
  postMessage(reply: Reply, transfer: ArrayBuffer[]): void;
}

/** All that one of the CPU device's threads does. */
export function serve(port: Port): void {
  let lead: Lead;
  port.onmessage = ({ data }) => {
    if ("thread" in data) {
      const {
        thread,
        threads,
        memory = new WebAssembly.Memory({ initial: 1, maximum: MOST_PAGES }),
      } = data;
      if (thread > 0) new Jobs(memory, thread, threads).help();
      lead = new Lead(memory, threads);
      return;
    }
    const reply = lead.take(data);
    if (reply) port.postMessage(reply, reply.reads);
  };
}
