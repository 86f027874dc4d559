import { wrap } from "comlink";
import type { DataEngine } from "./data-worker.ts";

const worker = new Worker(new URL("./data-worker.ts", import.meta.url), { type: "module" });

export const dataEngine = wrap<DataEngine>(worker);

/** Calls to a worker that failed would otherwise wait for ever. */
export function onDataEngineFailure(listener: () => void): void {
  worker.addEventListener("error", listener);
}
