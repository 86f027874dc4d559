/** Tells the next visit which runs a tab left by reloading or closing. A crash tells nothing. */
import { isUnderWay, useRuns } from "./runs.ts";

const PREFIX = "chorale-left-";

export function noteRunsOnLeaving(): void {
  window.addEventListener("pagehide", () => {
    for (const { id } of useRuns.getState().runs?.filter(isUnderWay) ?? [])
      localStorage.setItem(PREFIX + id, "");
  });
}

/** Each is told once, so that a later crash is not taken for a reload. */
export function takeLeftRuns(): string[] {
  const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX));
  for (const key of keys) localStorage.removeItem(key);
  return keys.map((key) => key.slice(PREFIX.length));
}
