/** The run service as the page calls it: with the page's choices of model, its files, and its storage. */

import { messageOf } from "../../errors.ts";
import { readFiles } from "../../formats/folder.ts";
import { unzipAdapters, zipOf } from "../../formats/zip.ts";
import type { Recipe } from "../../recipe/recipe.ts";
import type { RunRecord } from "../../runs/record.ts";
import { RunStore } from "../../runs/run-store.ts";
import { packRun, unpackRun } from "../../service/archive.ts";
import type { RunHost, RunModel } from "../../service/host.ts";
import { storedDatasetOf } from "../../service/run-data.ts";
import { type NewRun, RunQueue } from "../../service/run-queue.ts";
import {
  deleteDataset,
  deleteRun,
  listRuns,
  type RunListing,
  runsOnDataset,
} from "../../service/stored-runs.ts";
import { Cache } from "../../storage/cache.ts";
import type { MeasuredStorage } from "../../storage/indexed-db.ts";
import { OverflowStorage } from "../../storage/overflow.ts";
import { LockClaims } from "./claims.ts";
import { keepModel, type LocalFolder, localFolderOf, type ModelChoice } from "./kept-model.ts";
import { modelFinder, openLocalFolder } from "./model-choice.ts";
import { type StoredItem, storedItems } from "./usage.ts";
import { openDevice, returnDevice } from "./worker-device.ts";

export interface RunRequest extends Omit<NewRun, "model" | "start"> {
  model: ModelChoice;
  start?: LocalFolder;
}

export type Runs = ReturnType<typeof openRuns>;

/** `makeRoom` is called before each run, to give the device's memory back. */
export function openRuns(disk: MeasuredStorage, emit: RunHost["emit"], makeRoom: () => void) {
  const storage = new OverflowStorage(disk);
  const store = new RunStore(
    storage,
    (work) => navigator.locks?.request("chorale-records", work) ?? work(),
  );
  const host: RunHost = {
    store,
    datasets: disk,
    claims: new LockClaims((id) => void queue.handOver(id)),
    openDevice: () => openDevice(new Cache(disk, () => {})),
    returnDevice,
    emit,
  };
  const queue = new RunQueue(host, makeRoom);
  const modelOf = (choice: ModelChoice): RunModel => ({
    kept: keepModel(choice),
    finder: ({ signal, onWait, onWarning }) =>
      modelFinder(choice, new Cache(disk, onWarning), signal, onWait),
  });
  /** What waited in memory for room is written, and every tab lists the runs again. */
  async function flush(): Promise<void> {
    await storage.flush();
    emit({ type: "stored" });
  }

  return {
    store,
    isIdle: (): boolean => queue.isIdle,
    start: ({ model, start, ...rest }: RunRequest): Promise<string> =>
      queue.start({ ...rest, model: modelOf(model), start: start && openLocalFolder(start) }),
    resume: (id: string, model: ModelChoice, change?: Partial<Recipe>): Promise<void> =>
      queue.resume(id, modelOf(model), change),
    continue: (
      id: string,
      model: ModelChoice,
      steps: number,
      change?: Partial<Recipe>,
    ): Promise<void> => queue.continue(id, modelOf(model), steps, change),
    /** Takes each run's model by the run's id. */
    recover: (models: Record<string, ModelChoice>, left: string[]): Promise<void> =>
      queue.recover(({ id }) => models[id] && modelOf(models[id]), left),
    pause: (): void => queue.pause(),
    stop: (id: string): Promise<void> => queue.stop(id),
    saveSoon: (): void => queue.saveSoon(),

    /** `unsaved` says why some work is only in memory. */
    async list(): Promise<RunListing & { unsaved?: string }> {
      const listing = await listRuns(host);
      return { ...listing, unsaved: storage.failure ? messageOf(storage.failure) : undefined };
    },
    curves: (id: string) => store.curves(id),
    rename: (id: string, change: Partial<Pick<RunRecord, "name" | "names">>): Promise<void> =>
      store.update(id, () => change).then(flush),
    async datasetId(id: string): Promise<string | undefined> {
      return (await storedDatasetOf(disk, (await store.record(id)).dataset))?.manifest.id;
    },
    async folder(id: string, step: number): Promise<LocalFolder> {
      const { name } = await store.record(id);
      return localFolderOf(`${name}, step ${step}`, await store.folder(id, step));
    },
    adapters: async (id: string, step: number): Promise<Blob> =>
      zipOf(await store.folder(id, step)),
    async export(id: string): Promise<{ zip: Blob; hasDataset: boolean }> {
      const { files, hasDataset } = await packRun(store, disk, id);
      return { zip: await zipOf(files), hasDataset };
    },
    async import(folder: LocalFolder): Promise<string> {
      const { name, files: given } = folder;
      const files = await (given.length === 1
        ? unzipAdapters(name, given[0][1])
        : readFiles(openLocalFolder(folder)));
      return unpackRun(store, disk, name, files).finally(flush);
    },

    usage: (): Promise<StoredItem[]> => storedItems(disk, store),
    flush,
    deleteRun: (id: string): Promise<void> => deleteRun(host, id).then(flush),
    deleteDataset: (id: string): Promise<void> => deleteDataset(host, id).then(flush),
    namesOfRunsOn: async (datasetId: string): Promise<string[]> =>
      (await runsOnDataset(host, datasetId)).map(({ name }) => name),
    async free({ kind, prefix }: StoredItem): Promise<void> {
      const [, id] = prefix.split("/");
      if (kind === "model" || kind === "encodings") await disk.remove(prefix);
      else await (kind === "run" ? deleteRun : deleteDataset)(host, id);
      await flush();
    },
  };
}
