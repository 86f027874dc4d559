/** The engine's side of the page: everything slow happens here. */
import { expose } from "comlink";
import { Dataset, type DatasetManifest } from "../../data/dataset.ts";
import { promptAndAnswer } from "../../data/example.ts";
import { importDataset } from "../../data/import.ts";
import { blobFile } from "../../formats/folder.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import { Run, type RunEvent, type RunRequest } from "./run.ts";

export interface DatasetSummary extends DatasetManifest {
  preview: { id: string; prompt: string; answer: string }[];
}

const PREVIEW_ROWS = 3;
const PREVIEW_CHARACTERS = 400;

const storage = indexedDbStorage();
let run: Run | undefined;

async function summarize(dataset: Dataset): Promise<DatasetSummary> {
  const preview = (await dataset.chunk(0)).slice(0, PREVIEW_ROWS).map(({ file, line, example }) => {
    const { prompt, answer } = promptAndAnswer(example);
    const cut = (text: string): string => text.slice(0, PREVIEW_CHARACTERS);
    return { id: `${file}:${line}`, prompt: cut(prompt), answer: cut(answer) };
  });
  return { ...dataset.manifest, preview };
}

const engine = {
  async latestDataset(): Promise<DatasetSummary | undefined> {
    const [latest] = await Dataset.list(storage);
    return latest && summarize(latest);
  },
  async importDataset(
    files: File[],
    onProgress: (fraction: number) => void,
  ): Promise<DatasetSummary> {
    const sources = files.map((file) => blobFile(file.name, file));
    return summarize(await importDataset(storage, sources, onProgress));
  },
  removeDataset: (id: string): Promise<void> => Dataset.remove(storage, id),

  train(request: RunRequest, onEvent: (event: RunEvent) => void): Promise<void> {
    run = new Run(storage, onEvent);
    return run.execute(request);
  },
  pause: (): void => run?.pause(),
  resume: (): void => run?.resume(),
  stop: (): void => run?.stop(),
  zip: (): Promise<Blob> | undefined => run?.zip(),
};

export type Engine = typeof engine;
expose(engine);
