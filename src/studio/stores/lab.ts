/** What the playground, the hypothesis view and evaluation share: a subject, data, and the work under way. */

import { proxy, type Remote } from "comlink";
import { create } from "zustand";
import { describeMapping } from "../../data/describe.ts";
import type { LayoutChoice } from "../../data/shapes/layout-choice.ts";
import type { Answer } from "../../decode/generate.ts";
import { ChoraleError, messageOf } from "../../errors.ts";
import { unzipAdapters } from "../../formats/zip.ts";
import { resultName, stemOf } from "../../service/result-name.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { holdsMediaData, kindOf, sourceOf } from "../drop.ts";
import { engine } from "../engine/client.ts";
import { dataEngine } from "../engine/data-client.ts";
import { type LocalFolder, localFolderOf, modelKey, recallModel } from "../engine/kept-model.ts";
import type { Lab, LabEvent, Subject } from "../engine/lab.ts";
import type { DataChoice } from "../engine/lab-data.ts";
import { namesOf } from "../format.ts";
import { stayUnfrozenWhile } from "../stay-unfrozen.ts";
import { refreshDatasets, useDataset } from "./dataset.ts";
import { renameRun } from "./run-actions.ts";
import { refreshRuns, useRuns } from "./runs.ts";
import { chooseModelFolder, modelOf, useSettings } from "./settings.ts";

interface LabState {
  /** The run that `chosen` is a step of. With none open, it stays when a newer one gets a checkpoint. */
  runId?: string;
  /** A step of the run. Absent, it is the latest, or else the opened adapters. */
  chosen?: number | "opened" | "base";
  opened?: { folder: LocalFolder; count: number; names: string[]; classifies: boolean; id: number };
  /** Absent, it is the held-out rows of the dataset in use. */
  data?: Pick<DataChoice, "datasetId" | "heldOut">;
  /** What the user chose in place of a run's columns, by `Selection.columnsKey`. */
  columns: Record<string, LayoutChoice | undefined>;
  /** The hypotheses' names while they are being stored, since a listing may still have older ones. */
  typed?: { runId: string; names: string[] };
  /** While it is set, dropped data goes here and is not kept. */
  takeData?(files: LocalFolder): Promise<void>;
  work?: { activity: string; fraction?: number };
  /** The answers so far, while they stream. */
  streamed?: Answer[][];
  /** The piece of a document that questions were last written from. */
  written?: Extract<LabEvent, { type: "piece" }>;
  warnings: string[];
  error?: string;
}

const MOST_WARNINGS = 5;

export const lab = engine.lab as unknown as Remote<Lab>;
export const useLab = create<LabState>(() => ({ columns: {}, warnings: [] }));
stayUnfrozenWhile(useLab, ({ work }) => work);

void lab.listen(
  proxy((event: LabEvent) =>
    useLab.setState(({ work, warnings }) => {
      if (event.type === "warning") {
        return { warnings: [...warnings, event.message].slice(-MOST_WARNINGS) };
      }
      if (event.type === "piece") return { written: event };
      // Events have a channel of their own, so one may arrive after the result.
      if (!work) return {};
      return event.type === "answers" ? { streamed: event.answers } : { work: event };
    }),
  ),
);

/** What was said of the last selection goes with it. */
export function select(change: Partial<LabState>): void {
  useLab.setState({ ...change, error: undefined, warnings: [] });
}

useRuns.subscribe(({ openId }, before) => {
  if (openId === before.openId) return;
  select({ runId: undefined, chosen: undefined, data: undefined });
});

export interface Selection {
  /** The one that was opened last, or else the newest that has a checkpoint. */
  run?: ListedRun;
  chosen: NonNullable<LabState["chosen"]>;
  subject?: Subject;
  /** Results belong to the subject that has this key. */
  key: string;
  /** The same for the data under any step of one run. */
  columnsKey: string;
  /** What the user calls the run or the opened adapters. */
  name?: string;
  count: number;
  names: string[];
  classifies: boolean;
  heldOut?: DataChoice;
  data?: DataChoice;
  dataName?: string;
}

export function useSelection(): Selection {
  const runs = useRuns((state) => state.runs);
  const openId = useRuns((state) => state.openId);
  return selectionOf(useLab(), { runs, openId }, useSettings(), useDataset());
}

function selectionOf(
  { runId, chosen: wanted, opened, data: picked, columns, typed }: LabState,
  { runs = [], openId }: { runs?: ListedRun[]; openId?: string },
  settings: ReturnType<typeof useSettings.getState>,
  { dataset, saved = [] }: ReturnType<typeof useDataset.getState>,
): Selection {
  const tried = runs.filter(({ checkpoints }) => checkpoints.length > 0);
  const withId = (wantedId?: string) => tried.find(({ id }) => id === wantedId);
  const run = withId(openId) ?? withId(runId) ?? tried.at(0);
  const isGone =
    typeof wanted === "number" && (run?.id !== runId || !run?.checkpoints.includes(wanted));
  const chosen =
    (isGone ? undefined : wanted) ?? run?.checkpoints.at(-1) ?? (opened ? "opened" : "base");
  const ofRun = typeof chosen === "number" && run;
  const model = ofRun ? recallModel(run.model, settings) : modelOf(settings);
  const own = ofRun
    ? {
        adapters: { runId: run.id, step: chosen },
        id: run.id,
        name: run.name,
        count: run.recipe.num_hyps,
        names: typed?.runId === run.id ? typed.names : run.names,
        classifies: !!describeTask(run.recipe).classifies,
      }
    : chosen === "opened" && opened
      ? { ...opened, adapters: opened.folder, name: stemOf(opened.folder.name) }
      : { adapters: undefined, id: null, name: undefined, count: 0, names: [], classifies: false };
  const stored = (id?: string) => saved.find((each) => each.id === id);
  const trainedOn = stored(ofRun ? run.dataset.id : dataset?.id);
  const heldOut = trainedOn && { datasetId: trainedOn.id, heldOut: true };
  const data = stored(picked?.datasetId) ? picked : heldOut;
  const manifest = stored(data?.datasetId);
  const columnsKey = JSON.stringify([own.id, data]);
  return {
    run,
    chosen,
    subject: model && { model, adapters: own.adapters },
    // A run's model is its own, even when its files are chosen again.
    key: JSON.stringify([own.id, chosen, !ofRun && model && modelKey(model)]),
    columnsKey,
    name: own.name,
    count: own.count,
    names: namesOf(own.names, own.count),
    classifies: own.classifies,
    heldOut,
    data: data &&
      manifest && {
        ...data,
        columns: columns[columnsKey],
        // A run's held-out rows stay the same, whatever is done to its dataset.
        known: data.heldOut && ofRun ? undefined : [manifest.revision, manifest.rowCount],
      },
    dataName: manifest?.name,
  };
}

export function chooseColumns({ columnsKey }: Selection, choice: LayoutChoice | undefined): void {
  select({ columns: { ...useLab.getState().columns, [columnsKey]: choice } });
}

/** `parts` say what the file holds, after the run and step or the model that it is from. */
export function downloadName(
  { name, chosen, subject }: Selection,
  parts: (string | false | undefined)[],
  ending: string,
): string {
  const model = subject?.model;
  const base = model?.kind === "hub" ? model.id : model?.name;
  return resultName(
    [name ?? base, typeof chosen === "number" && `step-${chosen}`, ...parts],
    ending,
  );
}

/** The parts of a download's name that tell its data, and any columns that the user chose. */
export function dataNameOf({ dataName = "", data }: Selection): string[] {
  return [stemOf(dataName), describeMapping(data?.columns?.mapping ?? {}).replace("→", "to")];
}

export async function renameHypothesis(
  { run, chosen, names, count }: Selection,
  k: number,
  name: string,
): Promise<void> {
  const renamed = Array.from({ length: count }, (_, j) => (j === k ? name : (names[j] ?? "")));
  if (chosen === "opened") {
    useLab.setState(({ opened }) => ({ opened: opened && { ...opened, names: renamed } }));
  } else if (run) {
    const typed = { runId: run.id, names: renamed };
    useLab.setState({ typed });
    await renameRun(run.id, { names: renamed });
    await refreshRuns();
    if (useLab.getState().typed === typed) useLab.setState({ typed: undefined });
  }
}

/** Gives nothing if it failed or was cancelled, or if other work is under way. */
export async function perform<T>(action: () => Promise<T | undefined>): Promise<T | undefined> {
  if (useLab.getState().work) {
    useLab.setState({ error: "Something else is under way. Wait for it, or stop it." });
    return undefined;
  }
  const work = { activity: "Starting" };
  useLab.setState({ work, streamed: undefined, error: undefined, warnings: [] });
  try {
    return await action();
  } catch (error) {
    useLab.setState({ error: messageOf(error) });
    // Another tab may have changed the data.
    await refreshDatasets().catch(() => {});
    return undefined;
  } finally {
    useLab.setState({ work: undefined });
  }
}

/** Holds on to the run and step, so that a result does not vanish when a newer one is saved. */
export function performOn<T>(
  { subject, run, chosen }: Selection,
  action: (subject: Subject) => Promise<T | undefined>,
): Promise<T | undefined> {
  if (typeof chosen === "number") useLab.setState({ runId: run?.id, chosen });
  return perform(() => {
    if (subject) return action(subject);
    throw new ChoraleError("No model is chosen. Choose one first.");
  });
}

export function stopWork(): void {
  void lab.cancel();
  void dataEngine.cancel();
}

/** Adapters to try, their model, or else data to measure on. */
export async function receiveFiles(given: LocalFolder, expected?: "adapters"): Promise<void> {
  const { takeData } = useLab.getState();
  const isMedia = !expected && (await holdsMediaData(given));
  const isData = isMedia || (!expected && kindOf(given) === "data" && !/\.zip$/i.test(given.name));
  if (isData) return takeData ? takeData(given) : openAsData(given);
  await perform(async () => {
    const folder = await unzipped(given);
    const kind = expected ?? kindOf(folder);
    if (kind === "adapters") {
      const opened = { folder, ...(await lab.describe(folder)), id: performance.now() };
      useLab.setState({ opened, chosen: "opened" });
    } else if (kind === "data") await openData(folder);
    else {
      chooseModelFolder(folder);
      useLab.setState(({ opened }) => ({ chosen: opened ? "opened" : "base" }));
    }
  });
}

export async function openAsData(folder: LocalFolder): Promise<void> {
  await perform(() => openData(folder));
}

async function openData(folder: LocalFolder): Promise<void> {
  const onProgress = proxy((fraction: number) =>
    useLab.setState(({ work }) => ({ work: work && { activity: "Reading", fraction } })),
  );
  const { subject } = selectionOf(
    useLab.getState(),
    useRuns.getState(),
    useSettings.getState(),
    useDataset.getState(),
  );
  const trained = await lab.trainedLayout(subject);
  const dataset = await dataEngine.import(sourceOf(folder), {}, onProgress, undefined, trained);
  if (!dataset) return;
  const { id } = dataset;
  // Or it would be the dataset that the next visit offers to train on.
  await dataEngine.update(id, {
    usedAt: (useDataset.getState().dataset?.usedAt ?? Date.now()) - 1,
  });
  await refreshDatasets();
  useLab.setState({ data: { datasetId: id, heldOut: false } });
}

async function unzipped(folder: LocalFolder): Promise<LocalFolder> {
  const [[name, file], other] = folder.files;
  if (other || !/\.zip$/i.test(name)) return folder;
  return localFolderOf(name, await unzipAdapters(name, file));
}
