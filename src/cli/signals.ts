import { constants } from "node:os";
import { note } from "./report.ts";

let deferred: { controller: AbortController; message: string } | undefined;

/** Leaves through `process.exit`, so that temporary files are removed. */
export function handleSignals(): void {
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    process.on(signal, () => {
      process.exitCode = 128 + constants.signals[signal];
      if (!deferred || deferred.controller.signal.aborted) process.exit();
      note(deferred.message);
      deferred.controller.abort();
    });
  }
}

/** The next interrupt aborts the returned signal instead of ending the process. */
export function deferInterrupt(message: string): AbortSignal {
  deferred = { controller: new AbortController(), message };
  return deferred.controller.signal;
}
