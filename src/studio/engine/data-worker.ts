/** Datasets have a worker of their own, so that reading or tokenizing one never holds up a run. */
import { IndexWorkers } from "./index-workers.ts";
import "../no-eval.ts";
import { expose, proxy } from "comlink";
import { Dataset, type DatasetManifest } from "../../data/dataset.ts";
import { isRow } from "../../data/entry.ts";
import { type Gathered, gatherFromHub, pickFiles } from "../../data/gather.ts";
import { type ImportOptions, importDataset, remapDataset, sampleOf } from "../../data/import.ts";
import type { Fields } from "../../data/read/source.ts";
import type { LayoutChoice } from "../../data/shapes/layout.ts";
import { messageOf } from "../../errors.ts";
import { blobFile } from "../../formats/folder.ts";
import { Cache } from "../../storage/cache.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import type { Watch } from "../../watch.ts";
import { Forecaster } from "./forecast.ts";
import { type Excerpt, excerptOf, Inspector } from "./inspector.ts";

export type DataSource =
  /** With `folder`, the data files are picked from among them. */
  | { files: [path: string, content: Blob][]; folder?: string }
  | { hub: string; endpoint: string; token: string };

export interface DatasetSummary extends DatasetManifest {
  preview: (Excerpt & { position: number })[];
}

type OnProgress = (fraction: number) => void;

const PREVIEW_ROWS = 3;
const PROGRESS_MS = 100;
/** Held while a dataset is being written, so that another tab does not take it for a leftover. */
const WRITING = "chorale-dataset-writing";

const storage = indexedDbStorage();
const cache = new Cache(storage, () => {});
let cancelling = new AbortController();

async function summarize(dataset: Dataset): Promise<DatasetSummary> {
  const rows = (await dataset.entries(0)).filter(isRow).slice(0, PREVIEW_ROWS);
  const preview = rows.map((row, position) => ({ ...excerptOf(row), position }));
  return { ...dataset.manifest, preview };
}

async function gather(
  source: DataSource,
  signal?: AbortSignal,
): Promise<Partial<Gathered> & Pick<Gathered, "files">> {
  if ("hub" in source) return gatherFromHub(source.hub, { ...source, cache, signal });
  const { folder, files } = source;
  if (folder === undefined) return { files: files.map(([path, blob]) => blobFile(path, blob)) };
  const blobs = new Map(files);
  const { paths, notes } = pickFiles(folder, [...blobs.keys()]);
  return {
    name: folder,
    notes,
    files: paths.map((path) => blobFile(path, blobs.get(path) as Blob)),
  };
}

/** Gives nothing if it was cancelled. */
async function write(
  report: OnProgress,
  work: (progress: Watch) => Promise<Dataset>,
): Promise<DatasetSummary | undefined> {
  cancelling = new AbortController();
  const { signal } = cancelling;
  let reportedAt = 0;
  function onProgress(fraction: number): void {
    if (performance.now() - reportedAt < PROGRESS_MS) return;
    reportedAt = performance.now();
    report(fraction);
  }
  const run = (): Promise<Dataset> => work({ signal, onProgress });
  try {
    // A page that is not served securely has no locks, and then nothing is swept.
    return await summarize(
      await (navigator.locks?.request(WRITING, { mode: "shared" }, run) ?? run()),
    );
  } catch (error) {
    if (signal.aborted) return undefined;
    throw error;
  }
}

const engine = {
  async list(): Promise<{ saved: DatasetManifest[]; refused?: string }> {
    await navigator.locks?.request(
      WRITING,
      { ifAvailable: true },
      (lock) => lock && Dataset.sweep(storage),
    );
    let refused: string | undefined;
    const datasets = await Dataset.list(storage, (error) => {
      refused = messageOf(error);
    });
    return { saved: datasets.map(({ manifest }) => manifest), refused };
  },
  summary: async (id: string): Promise<DatasetSummary> =>
    summarize(await Dataset.open(storage, id)),
  async update(
    id: string,
    change: Partial<Pick<DatasetManifest, "name" | "usedAt" | "dropDuplicates">>,
  ) {
    return summarize(await (await Dataset.open(storage, id)).with(change));
  },

  import: (source: DataSource, options: ImportOptions, onProgress: OnProgress) =>
    write(onProgress, async (progress) => {
      const { files, ...facts } = await gather(source, progress.signal);
      const given = "hub" in source ? [source.hub] : source.folder?.split(", ");
      const workers = new IndexWorkers();
      const settings = { given, ...facts, ...options, ...progress, indexElsewhere: workers.index };
      return importDataset(storage, files, settings).finally(() => workers.stop());
    }),
  remap: (id: string, choice: LayoutChoice, onProgress: OnProgress) =>
    write(onProgress, async (progress) =>
      remapDataset(await Dataset.open(storage, id), { ...choice, ...progress }),
    ),
  cancel: (): void => cancelling.abort(),

  /** The rows that the layout was settled by. */
  async sample(id: string): Promise<Fields[]> {
    const dataset = await Dataset.open(storage, id);
    for (const chunk of dataset.manifest.chunkSizes.keys()) {
      const sample = sampleOf(await dataset.sourceRows(chunk));
      if (sample.length > 0) return sample;
    }
    return [];
  },
  forecaster: proxy(new Forecaster(storage, cache)),
  inspector: proxy(new Inspector(storage, cache)),
};

export type DataEngine = typeof engine;
expose(engine);
