import { Dataset } from "../data/dataset.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { packFiles } from "../formats/bundle.ts";
import { type Folder, readFiles } from "../formats/folder.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { type RunRecord, runRecordSchema } from "../runs/record.ts";
import { readRun } from "../runs/run-folder.ts";
import { type RunSummary, START_KEY } from "../runs/run-store.ts";
import type { RunHost, RunModel } from "./host.ts";
import { inheritedSettings } from "./prepare-training.ts";
import { MOST_RESTARTS, RecordedTraining } from "./recorded-training.ts";
import { recordOfDataset } from "./run-data.ts";

export interface NewRun {
  name: string;
  datasetId: string;
  model: RunModel;
  recipe: Recipe;
  /** Adapters to start from. */
  start?: Folder;
  /** Answer a held-out prompt at each evaluation. */
  samples?: boolean;
}

/** The tab that was just reloaded may take a moment to let go. */
const RELOAD_MS = 1500;
/** Another tab has to finish its step, and save. */
const HANDOVER_MS = 180_000;
export const START_FILES =
  /^((lora\d+\/)?((adapter_)?config\.json|adapter_model\.safetensors)|model\/(config\.json|model\.safetensors)|(run|recipe)\.json)$/;

/** This tab's runs, trained one after another. */
export class RunQueue {
  private readonly waiting = new Map<string, RunModel>();
  private current?: RecordedTraining;

  constructor(
    private readonly host: RunHost,
    /** Called before each run, to give the device's memory back. */
    private readonly makeRoom: () => void = () => {},
  ) {}

  get isIdle(): boolean {
    return !this.current;
  }

  async start({ name, datasetId, model, recipe, start, samples }: NewRun): Promise<string> {
    const { store, claims, datasets } = this.host;
    const record = runRecordSchema.parse({
      name,
      createdAt: Date.now(),
      status: "queued",
      model: model.kept,
      // As it is now: its columns may be changed while the run waits.
      dataset: recordOfDataset(await Dataset.open(datasets, datasetId)),
      start: start && { name: start.name, settings: inheritedSettings(await readRun(start)) },
      asked: recipe,
      recipe,
      samples: samples ? [] : undefined,
    });
    const bundle = start && packFiles(await readFiles(start, START_FILES));
    const id = crypto.randomUUID();
    await claims.take(id, RELOAD_MS);
    if (bundle) await store.storageOf(id).set(START_KEY, bundle);
    await store.write(id, record);
    this.enqueue(id, model);
    return id;
  }

  /** If another tab has the run, that tab saves and stops first. */
  async resume(id: string, model: RunModel, change: Partial<Recipe> = {}): Promise<void> {
    const { claims } = this.host;
    if (claims.own().has(id)) return this.current?.id === id ? this.current.unpause() : undefined;
    claims.requestHandover(id);
    if (!(await claims.take(id, HANDOVER_MS))) {
      throw new ChoraleError(
        "Another tab has this run and does not answer. Close that tab, and resume.",
      );
    }
    await this.reopen(id, model, ({ recipe }) => ({
      recipe: { ...recipe, ...change },
      restarts: 0,
    }));
  }

  /** Trains a run that has ended for so many steps more. */
  async continue(id: string, model: RunModel, steps: number): Promise<void> {
    const { checkpoints, plan } = await this.host.store.summary(id);
    const step = checkpoints.at(-1) ?? 0;
    const stoppedEarly = step < (plan?.totalSteps ?? 0);
    return this.resume(id, model, {
      max_steps: step + steps,
      ...(stoppedEarly && { early_stopping_patience: 0 }),
    });
  }

  /** Goes on with what a reload or a crash cut off: first what was under way, then the oldest. */
  async recover(modelOf: (run: RunSummary) => RunModel | undefined): Promise<void> {
    const waits = ({ status }: RunSummary): number => Number(status === "queued");
    const unfinished = (await this.host.store.list(() => {}))
      .filter(({ status }) => ["queued", "preparing", "loading", "training"].includes(status))
      .sort((a, b) => waits(a) - waits(b) || a.createdAt - b.createdAt);
    for (const run of unfinished) {
      const model = modelOf(run);
      // What ended the first may well end those behind it.
      if (!model || !(await this.recoverOne(run.id, model))) return;
    }
  }

  pause(): void {
    this.current?.pause();
  }

  saveSoon(): void {
    this.current?.saveSoon();
  }

  async stop(id: string): Promise<void> {
    if (this.current?.id === id) this.current.stop();
    else if (this.waiting.delete(id)) await this.end(id, { status: "stopped" });
  }

  private async recoverOne(id: string, model: RunModel): Promise<boolean> {
    const { claims, store } = this.host;
    if (claims.own().has(id) || !(await claims.take(id, RELOAD_MS))) return false;
    const { status, restarts } = await store.record(id);
    const wasCut = status === "preparing" || status === "training";
    if (status === "queued" || (wasCut && restarts < MOST_RESTARTS)) {
      await this.reopen(id, model, () => ({ restarts: restarts + Number(wasCut) }));
      return true;
    }
    claims.release(id);
    return false;
  }

  private async reopen(
    id: string,
    model: RunModel,
    change: (record: RunRecord) => Partial<RunRecord>,
  ): Promise<void> {
    try {
      await this.host.store.update(id, (record) => ({
        ...change(record),
        ...(model.kept.kind === "folder" && { model: model.kept }),
        status: "queued",
        failure: undefined,
        warnings: [],
      }));
    } catch (error) {
      this.host.claims.release(id);
      throw error;
    }
    this.enqueue(id, model);
  }

  private enqueue(id: string, model: RunModel): void {
    this.waiting.set(id, model);
    if (this.isIdle) void this.work();
    this.host.emit({ type: "stored" }, id);
  }

  private async work(): Promise<void> {
    for (const [id, model] of this.waiting) {
      this.waiting.delete(id);
      this.makeRoom();
      this.current = new RecordedTraining(id, model, this.host);
      const ending = await this.current
        .execute()
        .catch((error) => ({ status: "failed" as const, failure: { message: messageOf(error) } }));
      await this.end(id, ending);
    }
    this.current = undefined;
  }

  private async end(id: string, ending: Partial<RunRecord>): Promise<void> {
    // It fails only if the run was deleted, and the rest of the queue must go on.
    await this.host.store.update(id, () => ending).catch(() => {});
    this.host.claims.release(id);
    this.host.emit({ type: "stored" }, id);
  }
}
