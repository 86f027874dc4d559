/** What the playground, the hypothesis view and evaluation share: a subject, data, and the work under way. */

import { proxy, type Remote } from "comlink";
import { create } from "zustand";
import { allNotices } from "../../data/findings.ts";
import type { Answer } from "../../decode/generate.ts";
import { ChoraleError, messageOf } from "../../errors.ts";
import { unzipAdapters } from "../../formats/zip.ts";
import type { ListedRun } from "../../service/stored-runs.ts";
import { describeTask } from "../../tasks/descriptions.ts";
import { holdsMediaData, kindOf, sourceOf } from "../drop.ts";
import { engine } from "../engine/client.ts";
import { dataEngine } from "../engine/data-client.ts";
import { type LocalFolder, localFolderOf, recallModel } from "../engine/kept-model.ts";
import type { DataChoice, Lab, LabEvent, Subject } from "../engine/lab.ts";
import { namesOf } from "../format.ts";
import { refreshDatasets, useDataset } from "./dataset.ts";
import { renameRun } from "./run-actions.ts";
import { useRuns } from "./runs.ts";
import { chooseModelFolder, modelOf, useSettings } from "./settings.ts";

interface LabState {
  /** A step of the run. Absent, it is the latest, or else the opened adapters. */
  chosen?: number | "opened" | "base";
  opened?: { folder: LocalFolder; count: number; names: string[]; classifies: boolean; id: number };
  /** Absent, it is the held-out rows of the dataset in use. */
  data?: DataChoice;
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
export const useLab = create<LabState>(() => ({ warnings: [] }));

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

useRuns.subscribe(({ openId }, before) => {
  if (openId === before.openId) return;
  useLab.setState({ chosen: undefined, data: undefined, error: undefined, warnings: [] });
});

export interface Selection {
  /** The one that was opened last, or else the newest that has a checkpoint. */
  run?: ListedRun;
  chosen: NonNullable<LabState["chosen"]>;
  subject?: Subject;
  /** Results belong to the subject that has this key. */
  key: string;
  count: number;
  names: string[];
  classifies: boolean;
  heldOut?: DataChoice;
  data?: DataChoice;
}

export function useSelection(): Selection {
  const { chosen: wanted, opened, data: picked } = useLab();
  const run = useRuns(({ runs, openId }) => {
    const tried = runs?.filter(({ checkpoints }) => checkpoints.length > 0);
    return tried?.find(({ id }) => id === openId) ?? tried?.[0];
  });
  const settings = useSettings();
  const { dataset, saved } = useDataset();
  const isGone = typeof wanted === "number" && !run?.checkpoints.includes(wanted);
  const chosen =
    (isGone ? undefined : wanted) ?? run?.checkpoints.at(-1) ?? (opened ? "opened" : "base");
  const ofRun = typeof chosen === "number" && run;
  const model = ofRun ? recallModel(run.model, settings) : modelOf(settings);
  const own = ofRun
    ? {
        adapters: { runId: run.id, step: chosen },
        id: [run.id, chosen],
        count: run.recipe.num_hyps,
        names: run.names,
        classifies: !!describeTask(run.recipe).classifies,
      }
    : chosen === "opened" && opened
      ? { ...opened, adapters: opened.folder }
      : { adapters: undefined, id: null, count: 0, names: [], classifies: false };
  const exists = (id?: string): boolean => !!saved?.some((each) => each.id === id);
  const trainedOn = ofRun ? run.dataset.id : dataset?.id;
  const heldOut =
    trainedOn && exists(trainedOn) ? { datasetId: trainedOn, heldOut: true } : undefined;
  return {
    run,
    chosen,
    subject: model && { model, adapters: own.adapters },
    key: JSON.stringify([model?.kind === "hub" ? model.id : model?.name, own.id]),
    count: own.count,
    names: namesOf(own.names, own.count),
    classifies: own.classifies,
    heldOut,
    data: exists(picked?.datasetId) ? picked : heldOut,
  };
}

export function renameHypothesis(
  { run, chosen, names, count }: Selection,
  k: number,
  name: string,
) {
  const renamed = Array.from({ length: count }, (_, j) => (j === k ? name : (names[j] ?? "")));
  if (chosen === "opened") {
    useLab.setState(({ opened }) => ({ opened: opened && { ...opened, names: renamed } }));
  } else if (run) void renameRun(run.id, { names: renamed });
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
    return undefined;
  } finally {
    useLab.setState({ work: undefined });
  }
}

/** Holds on to the step, so that a result does not vanish when the run saves another. */
export function performOn<T>(
  { subject, chosen }: Selection,
  action: (subject: Subject) => Promise<T | undefined>,
): Promise<T | undefined> {
  if (typeof chosen === "number") useLab.setState({ chosen });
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
  const dataset = await dataEngine.import(sourceOf(folder), {}, onProgress);
  if (!dataset) return;
  const { id } = dataset;
  // Or it would be the dataset that the next visit offers to train on.
  await dataEngine.update(id, {
    usedAt: (useDataset.getState().dataset?.usedAt ?? Date.now()) - 1,
  });
  await refreshDatasets();
  useLab.setState({
    data: { datasetId: id, heldOut: false },
    warnings: allNotices(dataset).slice(0, MOST_WARNINGS),
  });
}

async function unzipped(folder: LocalFolder): Promise<LocalFolder> {
  const [[name, file], other] = folder.files;
  if (other || !/\.zip$/i.test(name)) return folder;
  return localFolderOf(name, await unzipAdapters(name, file));
}
