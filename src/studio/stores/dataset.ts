import { proxy } from "comlink";
import { create } from "zustand";
import { ChoraleError, messageOf } from "../../errors.ts";
import { engine } from "../engine/client.ts";
import type { DatasetSummary } from "../engine/worker.ts";

const SAMPLE = "three-voices.jsonl";

interface DatasetState {
  dataset?: DatasetSummary;
  /** How far an import has come, while one runs. */
  progress?: number;
  error?: string;
}

export const useDataset = create<DatasetState>(() => ({}));

export async function restoreDataset(): Promise<void> {
  try {
    const dataset = await engine.latestDataset();
    useDataset.setState((state) => ({ dataset: state.dataset ?? dataset }));
  } catch (error) {
    useDataset.setState({ error: messageOf(error) });
  }
}

export function importFiles(files: File[]): Promise<void> {
  return replaceDataset(async () => files);
}

export function importSample(): Promise<void> {
  return replaceDataset(async () => {
    const response = await fetch(`samples/${SAMPLE}`).catch(() => undefined);
    if (!response?.ok)
      throw new ChoraleError("The sample did not load. Check the connection and try again.");
    return [new File([await response.blob()], SAMPLE)];
  });
}

export async function removeDataset(): Promise<void> {
  const { dataset } = useDataset.getState();
  useDataset.setState({ dataset: undefined, error: undefined });
  if (dataset) await engine.removeDataset(dataset.id);
}

/** The dataset in use stays until the new one is whole. */
async function replaceDataset(getFiles: () => Promise<File[]>): Promise<void> {
  if (useDataset.getState().progress !== undefined) return;
  useDataset.setState({ progress: 0, error: undefined });
  let running = true;
  const onProgress = (progress: number): void => {
    if (running) useDataset.setState({ progress });
  };
  try {
    const dataset = await engine.importDataset(await getFiles(), proxy(onProgress));
    const previous = useDataset.getState().dataset;
    useDataset.setState({ dataset });
    if (previous) await engine.removeDataset(previous.id);
  } catch (error) {
    useDataset.setState({ error: messageOf(error) });
  } finally {
    running = false;
    useDataset.setState({ progress: undefined });
  }
}
