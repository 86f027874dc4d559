import { ChoraleError } from "../errors.ts";
import type { Codecs } from "../media/codecs.ts";
import { newId } from "../random.ts";
import type { Storage } from "../storage/storage.ts";
import type { Watch } from "../watch.ts";
import type { Chunk, ChunkFacts } from "./chunks.ts";
import { withClassNames } from "./class-names.ts";
import { Dataset, type DatasetManifest, datasetKeys, type Source } from "./dataset.ts";
import { IndexBuilder, indexRows } from "./entry-index.ts";
import { splitsOf } from "./file-splits.ts";
import { whyNoRowIsUsable } from "./findings.ts";
import { NoCaptionsError } from "./gather/media-folder.ts";
import type { IndexedLines, LinesToIndex } from "./index-lines.ts";
import { MediaImport } from "./media/media-import.ts";
import { MediaStore, NO_CODECS } from "./media/store.ts";
import type { DataFile, Fields, ReadOptions, SourceRow } from "./read/source.ts";
import { readChunks } from "./read-chunks.ts";
import { type ExampleMaker, exampleMaker } from "./shapes/example-maker.ts";
import { SAMPLE_ROWS, settleLayout } from "./shapes/layout.ts";
import type { Layout, LayoutChoice } from "./shapes/layout-choice.ts";
import { MEDIA_KEYS } from "./shapes/mapping.ts";
import { namesIn } from "./shapes/template.ts";

export interface ImportOptions extends ReadOptions, LayoutChoice, Watch {
  name?: string;
  /** What the user named, if not the files themselves: a folder, or a Hub id. */
  given?: string[];
  /** What the caller has to tell of how it chose the files. */
  notes?: string[];
  drop_duplicates?: boolean;
  /** Needed for pictures and sounds. */
  codecs?: Codecs;
  /** Runs `indexLines` on another thread. */
  indexElsewhere?(lines: LinesToIndex): Promise<IndexedLines>;
}

/** Storage and other threads work on these while the next chunks are read. */
const WRITES_IN_FLIGHT = 8;
/** A smaller import would be over before other threads had started. */
const CHUNKS_PARSED_HERE = 4;
const MOST_NOTES = 50;

/** Streams files into storage. If it fails or is cancelled, nothing is left behind. */
export async function importDataset(
  storage: Storage,
  files: readonly DataFile[],
  options: ImportOptions = {},
): Promise<Dataset> {
  try {
    const first = await importOnce(storage, files, options);
    if (first instanceof Dataset) return first;
    return (await importOnce(storage, files, options, first.lateRow)) as Dataset;
  } finally {
    for (const file of files) await file.discard?.();
  }
}

/**
 * A table's first rows decide whether it is read as text, which is far quicker. If a later row has
 * a picture after all, this stores nothing and gives that row, for a second try to go by.
 */
async function importOnce(
  storage: Storage,
  files: readonly DataFile[],
  options: ImportOptions,
  lateRow?: Fields,
): Promise<Dataset | { lateRow: Fields }> {
  const id = newId();
  const name = options.name ?? nameFor(files);
  const notes = [...(options.notes ?? [])];
  function note(message: string): void {
    const text =
      notes.length < MOST_NOTES ? message : "There were more notes like these than are kept.";
    if (!notes.includes(text)) notes.push(text);
  }
  const sources: Source[] = [];
  const chunks: ChunkFacts[] = [];
  const writes: Promise<unknown>[] = [];
  const indexer = new Indexer(options);
  const mayLeaveUnread = (): boolean => chunks.length >= CHUNKS_PARSED_HERE && indexer.canShare;
  const { codecs = NO_CODECS, signal, mapping = {} } = options;
  const writeMedia = (file: string, bytes: Uint8Array): Promise<void> =>
    storage.set(datasetKeys.media(id, file), bytes);
  const store = new MediaStore(writeMedia, codecs, signal);
  const asked = MEDIA_KEYS.flatMap((key) => {
    const template = mapping[key] ?? "";
    return template.includes("{") ? namesIn(template) : template || [];
  });
  const media = new MediaImport(store, { asked, lateRow, note });
  try {
    for await (const portion of readChunks(files, options, note, mayLeaveUnread, media)) {
      const { source, rows, chunk, isUnread } = portion;
      signal?.throwIfAborted();
      if (sources.at(-1) !== source) sources.push(source);
      indexer.add(rows, source, chunks.length);
      if (!chunk) continue;
      const key = datasetKeys.chunk(id, chunks.length);
      const write =
        (chunk.blob && storage.setBlob?.(key, chunk.blob)) ?? storage.set(key, chunk.bytes());
      const indexing = isUnread ? indexer.share(chunk, source, chunks.length) : undefined;
      // A failure waits for the write, or that could land after the clean-up.
      const work = Promise.all([write, indexing]).finally(() => write);
      // It is awaited later, and must not count as unhandled until then.
      work.catch(() => {});
      if (writes.push(work) > WRITES_IN_FLIGHT) await writes.shift();
      chunks.push({ source: sources.length - 1, firstLine: chunk.firstLine });
    }
    await Promise.all(writes);
    const { unread } = indexer.builder;
    if (unread && !lateRow && (await media.wouldRead(unread))) {
      await Dataset.remove(storage, id);
      return { lateRow: unread };
    }
    await media.noteTheRest();
    if (sources.length === 0) {
      throw new ChoraleError(
        `${name} is empty, or has only a header. Check that it was saved whole.`,
      );
    }
    const splits = splitsOf(sources.map(({ split }) => split));
    const { encoding, chunk_size, chunk_overlap } = options;
    const manifest = {
      id,
      name,
      given: options.given ?? files.map((file) => file.name),
      readOptions: { encoding, chunk_size, chunk_overlap },
      usedAt: Date.now(),
      sources: sources.map((source, index) => ({ ...source, split: splits[index] })),
      chunks,
      notes,
      dropDuplicates: !!options.drop_duplicates,
    };
    return await indexer.store(storage, { ...manifest, revision: 0 });
  } catch (error) {
    await Promise.allSettled([...writes, store.close()]);
    await Dataset.remove(storage, id);
    // The notes say why a file that was meant to hold the captions gave none.
    throw error instanceof NoCaptionsError
      ? new ChoraleError([...notes, error.message].join(" "))
      : error;
  }
}

/**
 * Reads the stored rows under another layout: the one that is given, or else the one that `choice`
 * settles. The old one stays until the new one is whole.
 */
export async function remapDataset(
  dataset: Dataset,
  choice: LayoutChoice & Watch,
  layout?: Layout,
): Promise<Dataset> {
  const { storage, manifest } = dataset;
  const indexer = new Indexer(choice, layout);
  for (const chunk of manifest.chunks.keys()) {
    choice.signal?.throwIfAborted();
    indexer.add(await dataset.sourceRows(chunk), dataset.sourceOf(chunk), chunk);
    choice.onProgress?.((chunk + 1) / manifest.chunks.length);
  }
  const remapped = await indexer.store(storage, { ...manifest, revision: manifest.revision + 1 });
  await storage.remove(datasetKeys.index(manifest.id, manifest.revision));
  return remapped;
}

/** The rows that a layout is settled and previewed by. */
export function sampleOf(rows: readonly SourceRow[]): Fields[] {
  return rows.flatMap((row) => ("fields" in row ? [row.fields] : [])).slice(0, SAMPLE_ROWS);
}

function nameFor(files: readonly DataFile[]): string {
  const names = files.map(({ name }) => name);
  return names.length > 3 ? `${names[0]} and ${names.length - 1} more` : names.join(", ");
}

type Unindexed = Omit<
  DatasetManifest,
  "layout" | "chunkSizes" | "counts" | "rowCount" | "problems" | "remarks" | "digest"
>;

/** Settles the layout by the first readable rows, and indexes every row. */
class Indexer {
  readonly builder = new IndexBuilder();
  private makeExamples: ExampleMaker;

  constructor(
    private readonly choice: ImportOptions,
    private layout?: Layout,
  ) {
    this.makeExamples = exampleMaker(layout ?? { mapping: {}, origin: "recognised" });
  }

  get canShare(): boolean {
    return !!(this.layout && this.choice.indexElsewhere);
  }

  async share({ bytes, firstLine }: Chunk, source: Source, chunk: number): Promise<void> {
    const { layout, choice } = this;
    if (!layout || !choice.indexElsewhere || !firstLine)
      throw new Error("The chunk cannot be shared.");
    const { rows, parts } = await choice.indexElsewhere({
      bytes: bytes(),
      firstLine,
      source: { ...source, format: "JSON" },
      layout,
    });
    source.rows += rows;
    for (const part of parts) this.builder.add(part, chunk);
  }

  add(rows: SourceRow[], source: Source, chunk: number): void {
    if (!this.layout && rows.some((row) => "fields" in row)) {
      this.layout = settleLayout(sampleOf(rows), this.choice);
      this.makeExamples = exampleMaker(this.layout);
    }
    const { layout, makeExamples } = this;
    const own = layout ? withClassNames(makeExamples, layout, source.classes) : makeExamples;
    this.builder.add(indexRows(rows, source, own), chunk);
  }

  async store(storage: Storage, rest: Unindexed): Promise<Dataset> {
    const { layout } = this;
    const { bytes, ...facts } = await this.builder.finish();
    if (!layout || facts.counts.examples === 0) throw new ChoraleError(whyNoRowIsUsable(facts));
    const key = datasetKeys.index(rest.id, rest.revision);
    try {
      await storage.set(key, bytes);
      this.choice.signal?.throwIfAborted();
      return await new Dataset(storage, { ...rest, ...facts, layout, rowCount: 0 }).with({});
    } catch (error) {
      await storage.remove(key);
      throw error;
    }
  }
}
