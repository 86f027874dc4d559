/**
 * A dataset in storage: the rows as they were read, in chunks; an index of what they give under
 * the current layout; and a manifest. Examples are made from the rows as they are needed, so the
 * layout can change without the files, and columns that it does not use stay at hand. The manifest
 * is written last, so a dataset exists only when it is whole. Pictures and sounds lie beside the
 * chunks, each once, under the hash of its bytes.
 */

import { ChoraleError } from "../errors.ts";
import type { MediaKind } from "../media/media-file.ts";
import { hash } from "../random.ts";
import { readRecord, writeRecord } from "../storage/records.ts";
import type { Storage } from "../storage/storage.ts";
import { type ChunkFacts, decodeChunk } from "./chunks.ts";
import { withClassNames } from "./class-names.ts";
import { type Entry, entriesOf, isRow, type Problem, type Row } from "./entry.ts";
import {
  type Counts,
  decodeIndex,
  type EntryIndex,
  Status,
  withUndesirableInUse,
} from "./entry-index.ts";
import type { Split } from "./file-splits.ts";
import type { ClassNames, Format, ReadOptions, SourceRow } from "./read/source.ts";
import { type ExampleMaker, exampleMaker } from "./shapes/example-maker.ts";
import type { Layout } from "./shapes/layout-choice.ts";
import type { Remark } from "./shapes/remarks.ts";
import { rounded } from "./shapes/spellings.ts";

/** A file, or one sheet or list of it. */
export interface Source {
  name: string;
  format: Format;
  split: Split;
  rows: number;
  classes?: ClassNames;
}

export interface DatasetManifest {
  id: string;
  name: string;
  /** What `--data` would be, and how it was read. */
  given: string[];
  readOptions: ReadOptions;
  usedAt: number;
  /** What the CLI was given, by which a later command can read the same data. */
  origin?: { places: string[]; flags: Record<string, unknown> };
  sources: Source[];
  chunks: ChunkFacts[];
  /** What was decided for the user while reading. */
  notes: string[];
  layout: Layout;
  dropDuplicates: boolean;
  /** Names the index, which each change of layout writes anew. */
  revision: number;
  /** The entries of each chunk. */
  chunkSizes: number[];
  counts: Counts;
  /** A hash of the examples, in their order. */
  digest: string;
  /** The examples in use. */
  rowCount: number;
  /** The first few. `entries` has them all. */
  problems: Problem[];
  remarks: Remark[];
  /** How many different files the examples have, if any. */
  media?: Record<MediaKind, number>;
}

export const datasetKeys = {
  all: (id: string) => `datasets/${id}`,
  manifest: (id: string) => `datasets/${id}/manifest`,
  index: (id: string, revision: number) => `datasets/${id}/index/${revision}`,
  chunk: (id: string, index: number) => `datasets/${id}/chunks/${index}`,
  media: (id: string, file: string) => `datasets/${id}/media/${file}`,
};

export class Dataset {
  private readonly makeExamples: ExampleMaker;
  private loadedIndex?: Promise<EntryIndex>;

  constructor(
    readonly storage: Storage,
    readonly manifest: DatasetManifest,
    /** Answers that are marked as bad are in use too. Nothing that is stored depends on it. */
    readonly usesUndesirable = false,
  ) {
    this.makeExamples = exampleMaker(manifest.layout, (id) => this.mediaBytes(id));
  }

  static async open(storage: Storage, id: string): Promise<Dataset> {
    const manifest = await readRecord<DatasetManifest>(
      storage,
      datasetKeys.manifest(id),
      "dataset",
    );
    if (!manifest) throw gone();
    return new Dataset(storage, manifest);
  }

  /** The last used comes first. One that cannot be opened is left as it is, and reported. */
  static async list(storage: Storage, onRefused?: (error: unknown) => void): Promise<Dataset[]> {
    const datasets: Dataset[] = [];
    for (const id of (await storedIds(storage)).whole) {
      await Dataset.open(storage, id).then((dataset) => datasets.push(dataset), onRefused);
    }
    return datasets.sort((a, b) => b.manifest.usedAt - a.manifest.usedAt);
  }

  static async remove(storage: Storage, id: string): Promise<void> {
    await storage.remove(datasetKeys.manifest(id));
    await storage.remove(datasetKeys.all(id));
  }

  /** Clears what imports left when their tab was closed. No import may be running. */
  static async sweep(storage: Storage): Promise<void> {
    for (const id of (await storedIds(storage)).unfinished) await Dataset.remove(storage, id);
  }

  /** Stores a changed manifest, and gives the dataset as it then is. */
  async with(change: Partial<DatasetManifest>): Promise<Dataset> {
    const manifest = { ...this.manifest, ...change };
    const { examples, duplicate } = manifest.counts;
    manifest.rowCount = examples - (manifest.dropDuplicates ? duplicate : 0);
    await writeRecord(this.storage, datasetKeys.manifest(manifest.id), "dataset", manifest);
    return new Dataset(this.storage, manifest, this.usesUndesirable);
  }

  /** The same dataset, with its bad answers in use or not. */
  withUndesirable(areUsed: boolean): Dataset {
    if (areUsed === this.usesUndesirable) return this;
    return new Dataset(this.storage, this.manifest, areUsed);
  }

  /** How many examples `rows` gives. */
  async count(): Promise<number> {
    if (!this.usesUndesirable) return this.manifest.rowCount;
    return (await this.index()).statuses.filter((status) => this.isInUse(status)).length;
  }

  /** The same for any two datasets that give a run the same examples in the same order. */
  get identity(): string {
    const { digest, chunkSizes, rowCount } = this.manifest;
    return `${digest}-${hash(rowCount, chunkSizes.join()).toString(16)}`;
  }

  sourceOf(chunk: number): Source {
    return this.manifest.sources[this.manifest.chunks[chunk].source];
  }

  async sourceRows(chunk: number): Promise<SourceRow[]> {
    const { id, chunks } = this.manifest;
    return decodeChunk(await this.read(datasetKeys.chunk(id, chunk)), chunks[chunk]);
  }

  /** The file that a picture or a sound came from, byte for byte. */
  mediaBytes(id: string): Promise<Uint8Array> {
    return this.read(datasetKeys.media(this.manifest.id, id));
  }

  async entries(chunk: number): Promise<Entry[]> {
    const { name, classes } = this.sourceOf(chunk);
    const makeExamples = withClassNames(this.makeExamples, this.manifest.layout, classes);
    const rows = await this.sourceRows(chunk);
    // A reward may be read from any column.
    return entriesOf(this.manifest.layout.rules ? rounded(rows) : rows, name, makeExamples);
  }

  /** Where each chunk's entries start in the index. */
  chunkStarts(): number[] {
    let end = 0;
    return this.manifest.chunkSizes.map((size) => {
      end += size;
      return end - size;
    });
  }

  index(): Promise<EntryIndex> {
    const { id, revision } = this.manifest;
    this.loadedIndex ??= this.read(datasetKeys.index(id, revision))
      .then(decodeIndex)
      .then((index) => (this.usesUndesirable ? withUndesirableInUse(index) : index));
    return this.loadedIndex;
  }

  isInUse(status: number): boolean {
    return (
      status === Status.example || (status === Status.duplicate && !this.manifest.dropDuplicates)
    );
  }

  /** The examples in use, in file order. */
  async *rows(): AsyncGenerator<Row> {
    const { statuses } = await this.index();
    for (const [chunk, start] of this.chunkStarts().entries()) {
      const entries = await this.entries(chunk);
      yield* entries.filter((_, at) => this.isInUse(statuses[start + at])).filter(isRow);
    }
  }

  private async read(key: string): Promise<Uint8Array> {
    const bytes = await this.storage.get(key);
    if (!bytes) throw gone();
    return bytes;
  }
}

async function storedIds(storage: Storage): Promise<{ whole: string[]; unfinished: string[] }> {
  const keys = new Set(await storage.list("datasets"));
  const ids = [...new Set([...keys].map((key) => key.split("/")[1]))];
  const isWhole = (id: string): boolean => keys.has(datasetKeys.manifest(id));
  return { whole: ids.filter(isWhole), unfinished: ids.filter((id) => !isWhole(id)) };
}

function gone(): ChoraleError {
  return new ChoraleError(
    "The dataset was changed or deleted, perhaps in another tab. Reload, or add its file again.",
  );
}
