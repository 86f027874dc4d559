/** What a tab that trains for hours needs of the browser. */
import { stayUnfrozenWhile } from "./stay-unfrozen.ts";
import { noteRunsOnLeaving } from "./stores/left-runs.ts";
import { isUnderWay, refreshRuns, runService, useRuns } from "./stores/runs.ts";

export function guardTheTab(): void {
  let wakeLock: Promise<WakeLockSentinel | undefined> | undefined;
  const isTraining = (): boolean =>
    !!useRuns
      .getState()
      .runs?.some((run) => isUnderWay(run) && run.status !== "paused" && run.status !== "queued");

  // The browser takes the lock away from a hidden tab, so it is asked for again on return.
  function keepAwake(): void {
    if (isTraining() && !document.hidden) {
      wakeLock ??= navigator.wakeLock?.request("screen").catch(() => undefined);
    } else {
      void wakeLock?.then((lock) => lock?.release());
      wakeLock = undefined;
    }
  }
  useRuns.subscribe(keepAwake);
  stayUnfrozenWhile(useRuns, ({ runs }) => runs?.some(isUnderWay));
  noteRunsOnLeaving();
  document.addEventListener("visibilitychange", () => {
    keepAwake();
    if (document.hidden && isTraining()) void runService().saveSoon();
    // A tab that closes tells no one that it has let its run go.
    if (!document.hidden && useRuns.getState().runs?.length) void refreshRuns();
  });
  window.addEventListener("beforeunload", (event) => {
    if (useRuns.getState().unsaved) event.preventDefault();
  });
}

/**
 * Gives whether a service worker will serve the next visit. A new version waits until every tab is
 * closed, so that a run's tab never loses its files.
 */
export async function workOffline(): Promise<boolean> {
  if (!import.meta.env.PROD) return false;
  await new Promise((loaded) => window.addEventListener("load", loaded));
  const registration = await navigator.serviceWorker
    ?.register("service-worker.js")
    .catch(() => undefined);
  if (registration?.waiting && navigator.serviceWorker.controller) {
    useRuns.setState({
      notice: "A new version of Chorale is ready. Close all of its tabs to get it.",
    });
  }
  const worker = registration?.active ?? registration?.waiting ?? registration?.installing;
  while (worker && worker.state !== "activated" && worker.state !== "redundant")
    await new Promise((changed) => worker.addEventListener("statechange", changed, { once: true }));
  return worker?.state === "activated";
}
