/** The runs in a storage. Each lies under `runs/<id>`: its record, its checkpoints, and its start. */

import { ChoraleError } from "../errors.ts";
import { jsonBytes, parseAs } from "../formats/folder.ts";
import { migrate, stamp } from "../storage/migrations.ts";
import { readRecord, writeRecord } from "../storage/records.ts";
import { type Storage, storageAt } from "../storage/storage.ts";
import { type Curves, splitMetrics } from "../train/metrics.ts";
import type { Progress } from "../train/progress.ts";
import { Checkpoints } from "./checkpoints.ts";
import { type RunRecord, runRecordSchema } from "./record.ts";
import { RECIPE_FILE, RUN_FILE, type RunFiles } from "./run-folder.ts";
import { nextRecord, type RunMove } from "./run-states.ts";

export const RECORD_KEY = "studio.json";
/** The run folder or adapter that a run starts from. It stays, so that the run can be made again. */
export const START_KEY = "start.safetensors";

export interface RunSummary extends RunRecord {
  id: string;
  /** The steps that are kept, oldest first. */
  checkpoints: number[];
  best?: Progress["best"];
  /** False for adapters that were trained elsewhere. */
  resumable: boolean;
}

export type RecordChange = Partial<Omit<RunRecord, "status">>;

/** Runs `work` while no one else changes a record. */
export type Exclusive = <T>(work: () => Promise<T>) => Promise<T>;

export class RunStore {
  constructor(
    private readonly storage: Storage & { removeNow?(prefix: string): Promise<void> },
    private readonly exclusive: Exclusive = (work) => work(),
  ) {}

  static prefixOf(id: string): string {
    return `runs/${id}`;
  }

  storageOf(id: string): Storage {
    return storageAt(this.storage, RunStore.prefixOf(id));
  }

  checkpointsOf(id: string, pinned?: number): Checkpoints {
    return new Checkpoints(this.storageOf(id), pinned);
  }

  write(id: string, record: RunRecord): Promise<void> {
    return writeRecord(this.storageOf(id), RECORD_KEY, "run record", record);
  }

  /** At once, even on a full disk, since it may be deleted to make room. */
  remove(id: string): Promise<void> {
    const prefix = RunStore.prefixOf(id);
    return this.storage.removeNow?.(prefix) ?? this.storage.remove(prefix);
  }

  async record(id: string): Promise<RunRecord> {
    const record = await readRunRecord(this.storageOf(id));
    if (record) return record;
    throw new ChoraleError("This run was deleted, perhaps in another tab.");
  }

  update(id: string, change: (record: RunRecord) => RecordChange): Promise<void> {
    return this.exclusive(async () => {
      const record = await this.record(id);
      await this.write(id, { ...record, ...change(record) });
    });
  }

  /** False, and nothing changes, if the move does not apply. `more` is stored with it. */
  move(id: string, move: RunMove, more: Partial<RunRecord> = {}): Promise<boolean> {
    return this.exclusive(async () => {
      const next = nextRecord(await this.record(id), move);
      if (next) await this.write(id, { ...next, ...more });
      return !!next;
    });
  }

  /** Of the newest checkpoint, or 0. */
  async step(id: string): Promise<number> {
    return (await this.checkpointsOf(id).steps()).at(-1) ?? 0;
  }

  /** Newest first. One that cannot be opened is left as it is, and reported. */
  async list(onRefused: (error: unknown) => void): Promise<RunSummary[]> {
    const keys = (await this.storage.list("runs")).filter((key) => key.endsWith(`/${RECORD_KEY}`));
    const runs = await Promise.all(
      keys
        .map((key) => key.split("/")[1])
        .map((id) => this.summary(id).catch((error) => void onRefused(error))),
    );
    return runs.flatMap((run) => run ?? []).sort((a, b) => b.createdAt - a.createdAt);
  }

  async summary(id: string): Promise<RunSummary> {
    const checkpoints = this.checkpointsOf(id);
    const [record, steps, latest] = await Promise.all([
      this.record(id),
      checkpoints.steps(),
      checkpoints.summary(),
    ]);
    const resumable = !latest || !!latest.resumable;
    return { ...record, id, checkpoints: steps, best: latest?.progress.best, resumable };
  }

  async curves(id: string): Promise<Curves & { lostLines: number }> {
    const { metrics = [], lostLines = 0 } =
      (await (await this.checkpointsOf(id).summary())?.metrics()) ?? {};
    return { ...splitMetrics(metrics), lostLines };
  }

  /** A checkpoint as a run folder, with the names that the hypotheses have now. */
  async folder(id: string, step: number): Promise<RunFiles> {
    const checkpoints = this.checkpointsOf(id);
    const [{ names, dataset }, { files }, newest] = await Promise.all([
      this.record(id),
      checkpoints.openWeights(step),
      checkpoints.summary(),
    ]);
    const fieldsOf = (name: string) => JSON.parse(new TextDecoder().decode(files[name]));
    const stored = { ...fieldsOf(RUN_FILE), recipe: files[RECIPE_FILE] && fieldsOf(RECIPE_FILE) };
    const { recipe, ...facts } = migrate("run", stored);
    const known = {
      data_identity: dataset.identity,
      model_identity: newest?.resumable?.origin.model,
    };
    return {
      ...files,
      ...(!!recipe && { [RECIPE_FILE]: jsonBytes(recipe) }),
      [RUN_FILE]: jsonBytes(stamp("run", { ...known, ...facts, hypothesis_names: names })),
    };
  }
}

export async function readRunRecord(storage: Storage): Promise<RunRecord | undefined> {
  const stored = await readRecord(storage, RECORD_KEY, "run record");
  return stored ? parseAs(runRecordSchema, stored, "this run's record") : undefined;
}
