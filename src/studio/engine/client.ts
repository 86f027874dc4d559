import { wrap } from "comlink";
import type { Engine } from "./worker.ts";

const worker = new Worker(new URL("./worker.ts", import.meta.url), { type: "module" });

export const engine = wrap<Engine>(worker);

/** Calls to a worker that failed to start would otherwise wait for ever. */
export function onEngineFailure(listener: () => void): void {
  worker.addEventListener("error", listener);
}
