import { ChoraleError, messageOf } from "../errors.ts";
import { packFiles } from "../formats/bundle.ts";
import type { Recipe } from "../recipe/recipe.ts";
import { type RunRecord, runRecordSchema } from "../runs/record.ts";
import { type Library, START_KEY } from "../runs/run-store.ts";
import type { Storage } from "../storage/storage.ts";
import type { Claims } from "../studio/engine/claims.ts";
import { keepModel } from "../studio/engine/kept-model.ts";
import type { LocalFolder, ModelChoice } from "../studio/engine/model-choice.ts";
import { MOST_RESTARTS, Run, type RunEvent } from "./recorded-training.ts";

export interface RunRequest {
  name: string;
  dataset: { id: string; name: string };
  model: ModelChoice;
  recipe: Recipe;
  /** Adapters to start from. */
  start?: LocalFolder;
  /** Answer a held-out prompt at each evaluation. */
  samples?: boolean;
}

/** The tab that was just reloaded may take a moment to let go. */
const RELOAD_MS = 1500;
/** Another tab has to finish its step, and save. */
const HANDOVER_MS = 180_000;
const START_FILES = /^(lora\d+\/)?((adapter_)?config\.json|adapter_model\.safetensors)$/;

/** This tab's runs, trained one after another. */
export class Queue {
  private readonly waiting = new Map<string, ModelChoice>();
  private readonly handovers = new BroadcastChannel("chorale-handovers");
  private current?: Run;

  constructor(
    private readonly library: Library,
    private readonly disk: Storage,
    private readonly claims: Claims,
    private readonly emit: (event: RunEvent, id: string) => void,
    /** Called before each run, to give the GPU's memory back. */
    private readonly makeRoom: () => void,
  ) {
    this.handovers.onmessage = ({ data: id }) => this.stop(id);
  }

  get isIdle(): boolean {
    return !this.current;
  }

  async add({ model, recipe, start, samples, ...facts }: RunRequest): Promise<string> {
    const id = crypto.randomUUID();
    await this.claims.take(id, RELOAD_MS);
    if (start) {
      const files = start.files
        .filter(([path]) => START_FILES.test(path))
        .map(async ([path, file]) => [path, new Uint8Array(await file.arrayBuffer())]);
      const bundle = packFiles(Object.fromEntries(await Promise.all(files)));
      await this.library.storageOf(id).set(START_KEY, bundle);
    }
    const record = {
      ...facts,
      createdAt: Date.now(),
      status: "queued",
      model: keepModel(model),
      asked: recipe,
      recipe,
      samples: samples ? [] : undefined,
    };
    await this.library.write(id, runRecordSchema.parse(record));
    this.enqueue(id, model);
    return id;
  }

  /** If another tab has the run, that tab saves and stops first. */
  async resume(id: string, model: ModelChoice, change: Partial<Recipe> = {}): Promise<void> {
    if (this.claims.has(id)) return this.current?.id === id ? this.current.unpause() : undefined;
    this.handovers.postMessage(id);
    if (!(await this.claims.take(id, HANDOVER_MS))) {
      throw new ChoraleError(
        "Another tab has this run and does not answer. Close that tab, and resume.",
      );
    }
    await this.reopen(id, model, ({ recipe }) => ({
      recipe: { ...recipe, ...change },
      restarts: 0,
    }));
  }

  /** Goes on with a run that a closed or crashed tab left. Gives false if it does not. */
  async recover(id: string, model: ModelChoice): Promise<boolean> {
    if (this.claims.has(id) || !(await this.claims.take(id, RELOAD_MS))) return false;
    const { status, restarts } = await this.library.record(id);
    const wasCut = status === "preparing" || status === "training";
    if (status === "queued" || (wasCut && restarts < MOST_RESTARTS)) {
      await this.reopen(id, model, () => ({ restarts: restarts + Number(wasCut) }));
      return true;
    }
    this.claims.release(id);
    return false;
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

  private async reopen(
    id: string,
    model: ModelChoice,
    change: (record: RunRecord) => Partial<RunRecord>,
  ): Promise<void> {
    try {
      await this.library.update(id, (record) => ({
        ...change(record),
        ...(model.kind === "folder" && { model: keepModel(model) }),
        status: "queued",
        failure: undefined,
        warnings: [],
      }));
    } catch (error) {
      this.claims.release(id);
      throw error;
    }
    this.enqueue(id, model);
  }

  private enqueue(id: string, model: ModelChoice): void {
    this.waiting.set(id, model);
    if (this.isIdle) void this.work();
    this.emit({ type: "stored" }, id);
  }

  private async work(): Promise<void> {
    for (const [id, model] of this.waiting) {
      this.waiting.delete(id);
      this.makeRoom();
      this.current = new Run(id, model, this.library, this.disk, (event) => this.emit(event, id));
      const ending = await this.current
        .execute()
        .catch((error) => ({ status: "failed" as const, failure: { message: messageOf(error) } }));
      await this.end(id, ending);
    }
    this.current = undefined;
  }

  private async end(id: string, ending: Partial<RunRecord>): Promise<void> {
    // It fails only if the run was deleted, and the rest of the queue must go on.
    await this.library.update(id, () => ending).catch(() => {});
    this.claims.release(id);
    this.emit({ type: "stored" }, id);
  }
}
