import { Dataset } from "../data/dataset.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { packFiles } from "../formats/bundle.ts";
import { type Folder, readFiles } from "../formats/folder.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { runRecordSchema } from "../runs/record.ts";
import { readRun } from "../runs/run-folder.ts";
import { nextRecord, type RunMove } from "../runs/run-states.ts";
import { type RunSummary, START_KEY } from "../runs/run-store.ts";
import type { RunHost, RunModel } from "./host.ts";
import { inheritedSettings } from "./prepare-training.ts";
import { type Ending, RecordedTraining } from "./recorded-training.ts";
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

type ModelOfRun = (run: RunSummary) => RunModel | undefined;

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
  /** The runs whose claim this tab is waiting for, and whether each is still wanted. */
  private readonly claiming = new Map<string, boolean>();
  private recovering?: Promise<unknown>;
  private readonly handingOver = new Set<string>();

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
  async resume(id: string, model: RunModel, change?: Partial<Recipe>): Promise<void> {
    if (this.current?.id === id) return this.current.unpause();
    await this.takeOver(id, model, async () => ({ type: "resume", change }));
  }

  /** Trains a run that has ended for so many steps more. */
  async continue(
    id: string,
    model: RunModel,
    steps: number,
    change?: Partial<Recipe>,
  ): Promise<void> {
    const { store } = this.host;
    const extend = async (): Promise<RunMove> => ({
      type: "extend",
      step: await store.step(id),
      steps,
      change,
    });
    // A view that is out of date must not take the run from a tab that has already extended it.
    if (nextRecord(await store.record(id), await extend())) await this.takeOver(id, model, extend);
  }

  /**
   * Goes on with what a reload or a crash cut off: first what was under way, then the oldest.
   * `left` are the runs whose tab was seen to reload or close.
   */
  recover(modelOf: ModelOfRun, left: readonly string[] = []): Promise<void> {
    const recovery = this.recoverAll(modelOf, left);
    this.recovering = recovery.catch(() => {});
    return recovery;
  }

  pause(): void {
    this.current?.pause();
  }

  saveSoon(): void {
    this.current?.saveSoon();
  }

  async stop(id: string): Promise<void> {
    if (this.claiming.has(id)) this.claiming.set(id, false);
    else if (this.current?.id === id) this.current.stop();
    else if (this.waiting.delete(id)) await this.end(id, { type: "stop" });
  }

  /** Stops a run so that another tab can go on with it as it is. */
  handOver(id: string): Promise<void> {
    if (this.current?.id === id || this.waiting.has(id)) this.handingOver.add(id);
    return this.stop(id);
  }

  private async recoverAll(modelOf: ModelOfRun, left: readonly string[]): Promise<void> {
    const { store } = this.host;
    const waits = ({ status }: RunSummary): number => Number(status === "queued");
    const runs = (await store.list(() => {}))
      .filter((run) => nextRecord(run, { type: "recover", crashed: false }))
      .sort((a, b) => waits(a) - waits(b) || a.createdAt - b.createdAt);
    const tooLarge = new Set<string>();
    for (const run of runs) {
      const { id, status } = run;
      const model = modelOf(run);
      if (!model || !(await this.claim(id, RELOAD_MS))) continue;
      if (tooLarge.has(run.model.name)) {
        await this.end(id, { type: "fail", failure: { message: notTriedMessage(run) } });
        continue;
      }
      const crashed = !left.includes(id);
      const goesOn = await this.reopen(id, model, async () => ({ type: "recover", crashed }));
      if (!goesOn && status === "loading") tooLarge.add(run.model.name);
    }
  }

  private async takeOver(id: string, model: RunModel, move: () => Promise<RunMove>): Promise<void> {
    const { claims } = this.host;
    if (claims.own().has(id)) return;
    claims.requestHandover(id);
    // Its own try at the claim would make this one look like a second click.
    await this.recovering;
    const claim = await this.claim(id, HANDOVER_MS);
    if (claim) await this.reopen(id, model, move);
    if (claim === false) {
      throw new ChoraleError(
        "Another tab has this run and does not answer. Close that tab, and resume.",
      );
    }
  }

  /**
   * False if another tab keeps it, and nothing if it is not to be claimed after all. A second
   * claim would wait behind the first, and start the run again after its Stop.
   */
  private async claim(id: string, patience: number): Promise<boolean | undefined> {
    const { claims } = this.host;
    if (this.claiming.has(id) || claims.own().has(id)) return undefined;
    this.claiming.set(id, true);
    const isTaken = await claims.take(id, patience);
    const isWanted = this.claiming.get(id);
    this.claiming.delete(id);
    if (!isWanted) claims.release(id);
    return isWanted ? isTaken : undefined;
  }

  /** Queues a run that has been claimed or, if the move does not apply, lets it go. */
  private async reopen(
    id: string,
    model: RunModel,
    move: () => Promise<RunMove>,
  ): Promise<boolean> {
    let isQueued = false;
    try {
      const chosen = model.kept.kind === "folder" ? { model: model.kept } : {};
      isQueued = await this.host.store.move(id, await move(), chosen);
    } finally {
      if (isQueued) this.enqueue(id, model);
      else this.release(id);
    }
    return isQueued;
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
        .catch((error): Ending => ({ type: "fail", failure: { message: messageOf(error) } }));
      await this.end(id, ending);
    }
    this.current = undefined;
  }

  private async end(id: string, ending: Ending): Promise<void> {
    const { store } = this.host;
    const isHandedOver = this.handingOver.delete(id) && ending.type === "stop";
    try {
      const step = await store.step(id);
      await store.move(id, isHandedOver ? { type: "hand over" } : { ...ending, step });
    } catch {
      // It fails only if the run was deleted, and the rest of the queue must go on.
    }
    this.release(id);
  }

  private release(id: string): void {
    this.host.claims.release(id);
    this.host.emit({ type: "stored" }, id);
  }
}

function notTriedMessage({ model }: RunSummary): string {
  return `The tab crashed while ${model.name} was loading for an earlier run, so this one did not start.`;
}
