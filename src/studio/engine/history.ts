/** The worker's side of the stored runs: all that is done to one, short of training it. */
import { ChoraleError, messageOf } from "../../errors.ts";
import { unzipAdapters, zipOf } from "../../formats/zip.ts";
import type { RunRecord } from "../../runs/record.ts";
import type { RunFiles } from "../../runs/run-folder.ts";
import { Library, type RunSummary } from "../../runs/run-store.ts";
import { datasetOfRun, packRun, unpackRun } from "../../service/archive.ts";
import type { MeasuredStorage } from "../../storage/indexed-db.ts";
import { OverflowStorage } from "../../storage/overflow.ts";
import type { Curves } from "../../train/metrics.ts";
import type { Claims } from "./claims.ts";
import { localFolderOf } from "./kept-model.ts";
import type { LocalFolder } from "./model-choice.ts";
import { type StoredItem, storedItems } from "./usage.ts";

export interface ListedRun extends RunSummary {
  /** The tab that is training it, or will. */
  holder?: "this tab" | "another tab";
}

export interface Listing {
  runs: ListedRun[];
  /** Why some runs cannot be opened. */
  refused: string[];
  /** Why some work is only in memory. */
  unsaved?: string;
}

export class History {
  readonly library: Library;
  private readonly storage: OverflowStorage;

  constructor(
    private readonly disk: MeasuredStorage,
    private readonly claims: Claims,
    private readonly onChange: () => void,
  ) {
    this.storage = new OverflowStorage(disk);
    this.library = new Library(
      this.storage,
      (work) => navigator.locks?.request("chorale-records", work) ?? work(),
    );
  }

  async list(): Promise<Listing> {
    const refused = new Set<string>();
    // Claims are read first: a run that ends in between must not look interrupted.
    const [own, claimed] = [this.claims.own(), await this.claims.all()];
    const summaries = await this.library.list((error) => refused.add(messageOf(error)));
    const runs = summaries.map((run): ListedRun => {
      const isOwn = own.has(run.id) || this.claims.has(run.id);
      return {
        ...run,
        holder: isOwn ? "this tab" : claimed.has(run.id) ? "another tab" : undefined,
      };
    });
    const { failure } = this.storage;
    return { runs, refused: [...refused], unsaved: failure ? messageOf(failure) : undefined };
  }

  curves(id: string): Promise<Curves> {
    return this.library.curves(id);
  }

  async rename(id: string, change: Partial<Pick<RunRecord, "name" | "names">>): Promise<void> {
    await this.library.update(id, () => change);
    this.onChange();
  }

  async datasetId(id: string): Promise<string | undefined> {
    return (await datasetOfRun(this.disk, (await this.library.record(id)).dataset))?.manifest.id;
  }

  async folder(id: string, step: number): Promise<LocalFolder> {
    const { name } = await this.library.record(id);
    return localFolderOf(`${name}, step ${step}`, await this.library.folder(id, step));
  }

  async adapters(id: string, step: number): Promise<Blob> {
    return zipOf(await this.library.folder(id, step));
  }

  async export(id: string): Promise<{ zip: Blob; hasDataset: boolean }> {
    const { files, hasDataset } = await packRun(this.library, this.disk, id);
    return { zip: zipOf(files), hasDataset };
  }

  async import({ name, files: given }: LocalFolder): Promise<string> {
    let files: RunFiles = {};
    if (given.length === 1) files = await unzipAdapters(name, given[0][1]);
    else for (const [path, file] of given) files[path] = new Uint8Array(await file.arrayBuffer());
    const id = await unpackRun(this.library, this.disk, name, files);
    this.onChange();
    return id;
  }

  usage(): Promise<StoredItem[]> {
    return storedItems(this.disk, this.library);
  }

  remove(id: string): Promise<void> {
    return this.free(Library.prefixOf(id));
  }

  /** Refuses what a run is using now. What waited in memory is then written. */
  async free(prefix: string): Promise<void> {
    const [, id] = prefix.split("/");
    const user = (await this.list()).runs.find(
      (run) => run.holder && (run.id === id || run.dataset.id === id),
    );
    if (user) throw new ChoraleError(`${user.name} is under way and needs this. Stop it first.`);
    await this.storage.removeNow(prefix);
    await this.flush();
  }

  async flush(): Promise<void> {
    await this.storage.flush();
    this.onChange();
  }
}
