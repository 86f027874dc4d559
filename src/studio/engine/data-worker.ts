/** Datasets have a worker of their own, so that reading or tokenizing one never holds up a run. */
import { IndexWorkers } from "./index-workers.ts";
import "../no-eval.ts";
import { expose, proxy } from "comlink";
import { Dataset, type DatasetManifest } from "../../data/dataset.ts";
import { isRow, type Row } from "../../data/entry.ts";
import { type Gathered, gatherFolder } from "../../data/gather/folder.ts";
import { gatherFromHub, type HubContents, hubContents } from "../../data/gather/hub.ts";
import { type ImportOptions, remapDataset } from "../../data/import.ts";
import type { Fields } from "../../data/read/source.ts";
import type { Layout, LayoutChoice } from "../../data/shapes/layout-choice.ts";
import { messageOf } from "../../errors.ts";
import { blobFile, type FolderFile } from "../../formats/folder.ts";
import { firstRows, importTestData } from "../../service/run-columns.ts";
import { Cache } from "../../storage/cache.ts";
import { indexedDbStorage } from "../../storage/indexed-db.ts";
import type { Watch } from "../../watch.ts";
import { workerCodecs } from "../codecs/worker.ts";
import { Forecaster } from "./forecast.ts";
import { type Excerpt, excerptOf, Inspector } from "./inspector.ts";
import { MediaReader } from "./media-reader.ts";

export type DataSource =
  /** With `folder`, the data files are picked from among them. */
  { files: [path: string, content: Blob][]; folder?: string } | HubSource;

export interface HubSource {
  hub: string;
  endpoint: string;
  token: string;
}

export interface DatasetSummary extends DatasetManifest {
  preview: (Excerpt & { position: number })[];
  /** The examples in use for a task that also reads the answers that are marked as bad. */
  countWithUndesirable: number;
}

type OnProgress = (fraction: number) => void;
type OnWait = (message: string) => void;

const PREVIEW_ROWS = 3;
/** Each file starts a chunk, and may have only one row. */
const PREVIEW_CHUNKS = 5;
const PROGRESS_MS = 100;
/** Held while a dataset is being written, so that another tab does not take it for a leftover. */
const WRITING = "chorale-dataset-writing";

const storage = indexedDbStorage();
const cache = new Cache(storage, () => {});
let cancelling = new AbortController();

async function summarize(dataset: Dataset): Promise<DatasetSummary> {
  const rows: Row[] = [];
  for (const chunk of [...dataset.manifest.chunks.keys()].slice(0, PREVIEW_CHUNKS)) {
    if (rows.length >= PREVIEW_ROWS) break;
    const own = (await dataset.entries(chunk)).filter(isRow).filter((row) => !row.isUndesirable);
    rows.push(...own.slice(0, PREVIEW_ROWS - rows.length));
  }
  const preview = rows.map((row, position) => ({ ...excerptOf(row), position }));
  const hasUndesirable = dataset.manifest.counts.undesirable > 0;
  const countWithUndesirable = await dataset.withUndesirable(hasUndesirable).count();
  return { ...dataset.manifest, preview, countWithUndesirable };
}

async function gather(
  source: DataSource,
  signal?: AbortSignal,
  onWait?: OnWait,
): Promise<Partial<Gathered> & Pick<Gathered, "files">> {
  if ("hub" in source) return gatherFromHub(source.hub, { ...source, cache, signal, onWait });
  const { folder, files } = source;
  if (folder === undefined) return { files: files.map(([path, blob]) => blobFile(path, blob)) };
  const blobs = new Map(files);
  const open = async (path: string): Promise<FolderFile> => blobFile(path, blobs.get(path) as Blob);
  return gatherFolder({ name: folder, paths: [...blobs.keys()], open });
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

  /** `trained` is the layout of the run that the data is to measure. */
  import: (
    source: DataSource,
    options: ImportOptions,
    onProgress: OnProgress,
    onWait?: OnWait,
    trained?: Layout,
  ) =>
    write(onProgress, async (progress) => {
      const { files, ...facts } = await gather(source, progress.signal, onWait);
      const given = "hub" in source ? [source.hub] : source.folder ? [source.folder] : undefined;
      const workers = new IndexWorkers();
      const settings = { given, ...facts, ...options, ...progress, indexElsewhere: workers.index };
      return importTestData(storage, files, { ...settings, codecs: workerCodecs }, trained).finally(
        () => workers.stop(),
      );
    }),
  remap: (id: string, choice: LayoutChoice, onProgress: OnProgress) =>
    write(onProgress, async (progress) =>
      remapDataset(await Dataset.open(storage, id), { ...choice, ...progress }),
    ),
  hubContents: ({ hub, ...access }: HubSource): Promise<HubContents> =>
    hubContents(hub, { ...access, cache }),
  /** What a zip holds, without unpacking it. */
  async pathsInZip(name: string, zip: Blob): Promise<string[]> {
    const { listZip } = await import("../../data/read/zip.ts");
    return (await listZip(blobFile(name, zip))).map((entry) => entry.name);
  },
  cancel: (): void => cancelling.abort(),

  sample: async (id: string): Promise<Fields[]> => firstRows(await Dataset.open(storage, id)),
  forecaster: proxy(new Forecaster(storage, cache)),
  media: proxy(new MediaReader(storage)),
  inspector: proxy(new Inspector(storage, cache)),
};

export type DataEngine = typeof engine;
expose(engine);
