import { proxy } from "comlink";
import { create } from "zustand";
import type { DatasetManifest } from "../../data/dataset.ts";
import type { ReadOptions } from "../../data/read/source.ts";
import { choiceOf, type LayoutChoice } from "../../data/shapes/layout-choice.ts";
import { messageOf } from "../../errors.ts";
import { MARKOV_SAMPLE } from "../../evaluate/markov.ts";
import { CAPTION_SAMPLE } from "../../models/built-in.ts";
import { TASK_SAMPLES } from "../../tasks/descriptions.ts";
import { dataEngine, onDataEngineFailure } from "../engine/data-client.ts";
import type { DataSource, DatasetSummary, HubSource } from "../engine/data-worker.ts";
import type { LocalFolder } from "../engine/kept-model.ts";
import { navigate } from "../route.ts";
import { stayUnfrozenWhile } from "../stay-unfrozen.ts";
import { runService } from "./runs.ts";

const SAMPLE = "three-voices.jsonl";

export function isSample(name: string): boolean {
  return [
    SAMPLE,
    MARKOV_SAMPLE,
    CAPTION_SAMPLE,
    ...Object.values(TASK_SAMPLES).map(({ file }) => file),
  ].includes(name);
}

/** The name of text that was pasted. */
export const PASTED = "Pasted text";

export type Source = DataSource & {
  /** What was dropped together, if that was more than one folder. */
  parts?: string[];
  /** It is one file, which the user's disk does not have. */
  isOnlyHere?: boolean;
};

interface DatasetState {
  /** Absent until storage has been read. */
  saved?: DatasetManifest[];
  /** Why a stored dataset cannot be opened. */
  refused?: string;
  dataset?: DatasetSummary;
  /** How far an import or a change of layout has come, while one runs. */
  progress?: number;
  /** Why the Hub keeps an import from going on. */
  delay?: string;
  /** While the files of a dropped folder are being found. */
  isListing?: boolean;
  error?: string;
  /** What could not be read without knowing its encoding. */
  undecoded?: Source;
  /** A dataset on the Hub whose subset or split is yet to be chosen. */
  unchosen?: HubSource;
  /** Where the last import came from, so that it can be read again in another way. */
  lastRead?: { id: string; source: Source; options: ReadOptions };
}

export const useDataset = create<DatasetState>(() => ({}));
stayUnfrozenWhile(useDataset, ({ progress }) => progress !== undefined);

export function showDataError(error: unknown): void {
  useDataset.setState({ error: messageOf(error), undecoded: undefined });
}

/** Shows the list as it is. A dataset that has gone from it is no longer in use. */
export async function refreshDatasets(): Promise<void> {
  const { saved, refused } = await dataEngine.list();
  useDataset.setState(({ dataset }) => ({
    saved,
    refused,
    dataset: saved.some(({ id }) => id === dataset?.id) ? dataset : undefined,
  }));
}

/** Makes a change in storage, and then shows the dataset that it gives and the list as it is. */
async function change(work: () => Promise<DatasetSummary | undefined>): Promise<void> {
  useDataset.setState({ error: undefined, undecoded: undefined, unchosen: undefined });
  try {
    const dataset = await work();
    if (dataset) useDataset.setState({ dataset });
    await refreshDatasets();
  } catch (error) {
    useDataset.setState(({ saved = [] }) => ({ saved, error: messageOf(error) }));
  }
}

/** One at a time. The dataset in use stays as it is until the work is whole. */
async function withProgress(
  work: (
    onProgress: (fraction: number) => void,
    onWait: (message: string) => void,
  ) => Promise<DatasetSummary | undefined>,
): Promise<void> {
  if (useDataset.getState().progress !== undefined) {
    return showDataError("A dataset is still being read. Wait for it, or cancel it.");
  }
  useDataset.setState({ progress: 0, delay: undefined });
  let running = true;
  const onProgress = (progress: number): void => {
    if (running) useDataset.setState({ progress, delay: undefined });
  };
  const onWait = (delay: string): void => {
    if (running) useDataset.setState({ delay });
  };
  await change(() => work(proxy(onProgress), proxy(onWait)));
  running = false;
  useDataset.setState({ progress: undefined });
}

onDataEngineFailure(() => {
  useDataset.setState(({ saved = [] }) => ({ saved, progress: undefined }));
  showDataError("The part of the page that reads data has stopped. Reload the page.");
});

export function restoreDataset(): Promise<void> {
  return change(async () => {
    const [latest] = (await dataEngine.list()).saved;
    const restored = latest && (await dataEngine.summary(latest.id));
    return useDataset.getState().dataset ?? restored;
  });
}

/** A first visit does not need it. */
const beside = () => import("../data/beside-dataset.ts");

/** What `--data` would be, where that is not the files' own names. */
function givenBy(source: Source): string[] | undefined {
  // The command line takes a bare name for a file's.
  if ("hub" in source) return [source.hub.trim().replace(/^[^/]+$/, "hf://datasets/$&")];
  return source.folder === undefined ? undefined : (source.parts ?? [source.folder]);
}

export function importSource(source: Source, options: ReadOptions = {}): Promise<void> {
  return withProgress(async (...watch) => {
    const dataset = await dataEngine
      .import(source, { ...options, given: givenBy(source) }, ...watch)
      .catch((error) => {
        if (error.name === "UnknownEncodingError") useDataset.setState({ undecoded: source });
        if (error.name !== "ChoiceNeededError" || !("hub" in source)) throw error;
        useDataset.setState({ unchosen: source });
      });
    if (!dataset) return undefined;
    if (source.isOnlyHere && "files" in source)
      await (await beside()).keepOriginal(dataset.id, source.files[0][1]);
    useDataset.setState({ lastRead: { id: dataset.id, source, options } });
    navigate("home");
    return dataset;
  });
}

export function importFiles(files: File[]): Promise<void> {
  return importSource({ files: files.map((file) => [file.name, file]) });
}

export function importFolder({ name, files }: LocalFolder, parts?: string[]): Promise<void> {
  return importSource({ folder: name, files, parts });
}

export async function importSample(sample = SAMPLE): Promise<void> {
  const stored = useDataset.getState().saved?.find(({ name }) => name === sample);
  if (stored?.layout.origin === "recognised") return chooseDataset(stored.id);
  const response = await fetch(`samples/${sample}`).catch(() => undefined);
  if (response?.ok) return importSource({ files: [[sample, await response.blob()]] });
  showDataError("The sample did not load. Check the connection and try again.");
}

/**
 * Replaces the dataset by its files, read with other options. Its questions go with it to the new
 * one. One that a run has used stays.
 */
export function readAgain(
  old: DatasetSummary,
  source: Source,
  options: ReadOptions,
): Promise<void> {
  const { name, given, layout, dropDuplicates } = old;
  const kept = {
    ...choiceOf(layout),
    rules: undefined,
    name,
    given,
    drop_duplicates: dropDuplicates,
  };
  return withProgress(async (onProgress) => {
    const { asOnlyWriter, betweenEdits, copyBeside } = await beside();
    return asOnlyWriter(old.id, async () => {
      const dataset = await dataEngine.import(source, { ...options, ...kept }, onProgress);
      if (!dataset) return undefined;
      await betweenEdits(async () => {
        await copyBeside(old.id, dataset.id);
        useDataset.setState({ dataset, lastRead: { id: dataset.id, source, options } });
        if ((await runService().namesOfRunsOn(old.id)).length === 0)
          await runService().deleteDataset(old.id);
      });
      return dataset;
    });
  });
}

export function cancelImport(): Promise<void> {
  return dataEngine.cancel();
}

/** The rows are then read by today's rules. A run that began with older ones keeps its own. */
export function changeLayout(dataset: DatasetSummary, choice: LayoutChoice): Promise<void> {
  const whole = { ...choiceOf(dataset.layout), rules: undefined, ...choice };
  return withProgress((onProgress) => dataEngine.remap(dataset.id, whole, onProgress));
}

export function setDropDuplicates(id: string, dropDuplicates: boolean): Promise<void> {
  return change(() => dataEngine.update(id, { dropDuplicates }));
}

export async function chooseDataset(id: string): Promise<void> {
  await change(() => dataEngine.update(id, { usedAt: Date.now() }));
  if (useDataset.getState().dataset?.id === id) navigate("home");
}

export function renameDataset(id: string, name: string): Promise<void> {
  return change(async () => {
    const renamed = await dataEngine.update(id, { name });
    return useDataset.getState().dataset?.id === id ? renamed : undefined;
  });
}

/** Asks first, and names the runs that need it. One that is under way refuses. */
export function removeDataset({ id, name }: DatasetManifest): Promise<void> {
  return change(async () => {
    const runs = await runService().namesOfRunsOn(id);
    const questions = (await (await beside()).hasQuestions(id))
      ? " The questions and answers that were written from it are deleted too, with your changes."
      : "";
    const cost =
      runs.length > 0
        ? ` To resume ${runs.join(", ")} or see the held-out rows, you would have to add them again.`
        : "";
    if (confirm(`Delete ${name} from this browser? Your own files stay.${questions}${cost}`))
      await runService().deleteDataset(id);
    return undefined;
  });
}
