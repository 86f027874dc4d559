/** The export that is being chosen, and the one that is under way. It goes on when the view is left. */

import { proxy, wrap } from "comlink";
import { create } from "zustand";
import { ChoraleError, messageOf } from "../../errors.ts";
import { type ExportChoice, FORMATS } from "../../export/formats.ts";
import { resultName } from "../../service/result-name.ts";
import { decodingSoundsFor } from "../codecs/page.ts";
import { download } from "../download.ts";
import { withDeviceChoice } from "../engine/device-link.ts";
import type { LocalFolder, ModelChoice } from "../engine/kept-model.ts";
import { modelKey } from "../engine/kept-model.ts";
import { stayUnfrozenWhile } from "../stay-unfrozen.ts";
import { runService } from "../stores/runs.ts";
import type { Delivery, Exporter, ExportRequest, Outcome, Preview } from "./export-worker.ts";
import { reserve } from "./staging.ts";

export interface Subject extends ExportChoice {
  runId: string;
  step: number;
  model: ModelChoice;
}

interface ExportState extends Omit<ExportChoice, "hypothesis"> {
  /** By run, since another's step 6 or hypothesis 1 is something else. */
  parts: Record<string, { step?: number; hypothesis?: number }>;
  /** The base's files, for a run whose own are no longer at hand. */
  folder?: { runId: string; files: LocalFolder };
  check: boolean;
  repository: string;
  isPublic: boolean;
  work?: { runId: string; name: string; activity: string; fraction?: number };
  /** Of the last export, whose subject had this key. */
  result?: Omit<Outcome, "zip"> & { key: string; saved?: string; error?: string };
}

/** A page is not told when a download has ended, so its file is kept for this long. */
const KEEP_MS = 15 * 60_000;

export const useExport = create<ExportState>(() => ({
  format: "peft",
  parts: {},
  check: true,
  repository: "",
  isPublic: false,
}));
stayUnfrozenWhile(useExport, ({ work }) => work);

export function choosePart(runId: string, change: ExportState["parts"][string]): void {
  useExport.setState(({ parts }) => ({
    parts: { ...parts, [runId]: { ...parts[runId], ...change } },
  }));
}

export function keyOf({ runId, step, hypothesis, format, precision, model }: Subject): string {
  const base = FORMATS[format].needsBase && modelKey(model);
  return JSON.stringify([
    runId,
    step,
    hypothesis,
    format,
    precision ?? FORMATS[format].precisions[0],
    base,
  ]);
}

function fileNameOf({ step, hypothesis, format, precision }: Subject, name: string): string {
  const part = hypothesis !== undefined && `lora${hypothesis}`;
  return resultName(
    [name, `step-${step}`, part, format, precision ?? FORMATS[format].precisions[0]],
    "zip",
  );
}

function startWorker() {
  const worker = decodingSoundsFor(
    withDeviceChoice(
      new Worker(new URL("./export-worker.ts", import.meta.url), { type: "module" }),
    ),
  );
  let end = (_: unknown): void => {};
  const ended = new Promise<never>((_, reject) => {
    end = reject;
  });
  ended.catch(() => worker.terminate());
  worker.addEventListener("error", () =>
    end(new ChoraleError("The exporter stopped. Reload the page and try again.")),
  );
  return { exporter: wrap<Exporter>(worker), ended, end };
}

async function requestOf({ runId, step, ...choice }: Subject): Promise<ExportRequest> {
  return {
    ...choice,
    run: await runService().folder(runId, step),
    datasetId: await runService().datasetId(runId),
  };
}

let previewer: ReturnType<typeof startWorker> | undefined;
let working: typeof previewer;

export async function previewOf(subject: Subject): Promise<Preview> {
  previewer ??= startWorker();
  return Promise.race([previewer.exporter.preview(await requestOf(subject)), previewer.ended]);
}

/** Each export has a worker of its own, whose end frees all that a check has loaded. */
export async function deliver(
  subject: Subject,
  name: string,
  push?: Delivery["push"],
): Promise<void> {
  if (working) return;
  const own = startWorker();
  working = own;
  const [key, about] = [keyOf(subject), { runId: subject.runId, name }];
  const report = (activity: string, fraction?: number): void => {
    if (working === own) useExport.setState({ work: { ...about, activity, fraction } });
  };
  const warnOnLeaving = (event: Event): void => event.preventDefault();
  window.addEventListener("beforeunload", warnOnLeaving);
  useExport.setState({ work: { ...about, activity: "Preparing" }, result: undefined });
  const staging = await reserve();
  let saved: string | undefined;
  try {
    const delivery = { staging: staging.name, check: useExport.getState().check, push };
    const work = own.exporter.deliver(await requestOf(subject), delivery, proxy(report));
    const { zip, ...outcome } = await Promise.race([work, own.ended]);
    saved = zip && fileNameOf(subject, name);
    if (zip && saved) download(saved, zip);
    useExport.setState({ result: { ...outcome, key, saved } });
  } catch (error) {
    if (error) useExport.setState({ result: { key, error: messageOf(error) } });
  } finally {
    stop();
    working = undefined;
    window.removeEventListener("beforeunload", warnOnLeaving);
    useExport.setState({ work: undefined });
    setTimeout(staging.release, saved ? KEEP_MS : 1000);
  }
}

export function stop(): void {
  working?.end(undefined);
}
