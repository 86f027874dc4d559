/**
 * The CPU's threads share memory, which takes a cross-origin isolated page. On a static host the
 * service worker adds the headers, so a first visit has them only after a reload.
 */
import { create } from "zustand";
import { useDevice } from "./stores/device.ts";
import { isUnderWay, useRuns } from "./stores/runs.ts";

const INPUTS = ["pointerdown", "click", "keydown", "input", "dragenter", "drop", "wheel"];

/** What would give this page more than one thread. Nothing if it has them, or until that is known. */
export const useIsolation = create<{ remedy?: "reload" | "headers" }>(() => ({}));

/** Reloads a page that nobody has used yet. `started` resolves once cut-off runs have gone on. */
export async function isolate(
  hasWorker: Promise<boolean>,
  started: Promise<unknown>,
): Promise<void> {
  if (crossOriginIsolated || navigator.hardwareConcurrency === 1) return;
  const wasServedByWorker = !!navigator.serviceWorker?.controller;
  let isUsed = false;
  const use = (): void => {
    isUsed = true;
  };
  for (const type of INPUTS) window.addEventListener(type, use, { capture: true, once: true });

  if (wasServedByWorker || window.top !== window || !(await hasWorker)) {
    useIsolation.setState({ remedy: "headers" });
    return;
  }
  await started;
  const [visit] = performance.getEntriesByType("navigation") as PerformanceNavigationTiming[];
  // A reload never follows a reload, so there can be no loop.
  const mayReload =
    visit?.type === "navigate" && !isUsed && !useRuns.getState().runs?.some(isUnderWay);
  if (mayReload && useDevice.getState().status === "cpu") location.reload();
  else useIsolation.setState({ remedy: "reload" });
}
