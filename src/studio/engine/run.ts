import { zipSync } from "fflate";
import { Dataset } from "../../data/dataset.ts";
import { ChoraleError, messageOf } from "../../errors.ts";
import { readRun, runFiles, untrainedHypotheses } from "../../export/run-folder.ts";
import { requestAdapter } from "../../gpu/adapter.ts";
import { describeModel } from "../../models/model.ts";
import { Cache } from "../../storage/cache.ts";
import type { Storage } from "../../storage/storage.ts";
import { isEvaluation, type MetricsLine } from "../../train/metrics.ts";
import { describeBatches } from "../../train/pace.ts";
import { planRun, type RunPlan } from "../../train/plan.ts";
import { prepareGpu } from "../../train/prepare-gpu.ts";
import type { Recipe } from "../../train/recipe.ts";
import { describeParameters } from "../../train/targets.ts";
import { type Snapshot, Trainer, type TrainingEvent } from "../../train/trainer.ts";
import { Checkpoints } from "./checkpoints.ts";
import {
  type LocalFolder,
  type ModelChoice,
  openLocalFolder,
  openModelFolder,
} from "./model-choice.ts";
import { type Samples, sampleAnswers } from "./samples.ts";

export interface RunRequest {
  datasetId: string;
  model: ModelChoice;
  recipe: Recipe;
  /** Adapters to start from. */
  start?: LocalFolder;
  /** Answer a held-out prompt at each evaluation. */
  samples?: boolean;
}

export type RunEvent =
  | Exclude<TrainingEvent, { type: "save" }>
  | { type: "preparing"; activity: string; fraction?: number }
  | { type: "planned"; totalSteps: number; training: number; heldOut: number; details: string[] }
  /** The adapters of this step can be downloaded. */
  | { type: "saved"; step: number; checkpoints: number[] }
  | ({ type: "samples" } & Samples)
  | { type: "paused" }
  | { type: "ended"; outcome: "finished" | "stopped" | "failed"; error?: string };

/** One run in the worker. The GPU is given back when it ends; the adapters stay, to download. */
export class Run {
  private readonly stopping = new AbortController();
  readonly checkpoints = new Checkpoints();
  private readonly metrics: MetricsLine[] = [];
  private pausing?: { resumed: Promise<void>; resume: () => void };
  private saved?: { plan: RunPlan; snapshot: Snapshot };

  constructor(
    private readonly storage: Storage,
    private readonly emit: (event: RunEvent) => void,
  ) {}

  async execute(request: RunRequest): Promise<void> {
    try {
      const finished = await this.prepareAndTrain(request);
      this.emit({ type: "ended", outcome: finished ? "finished" : "stopped" });
    } catch (error) {
      if (this.stopping.signal.aborted) this.emit({ type: "ended", outcome: "stopped" });
      else this.emit({ type: "ended", outcome: "failed", error: messageOf(error) });
    }
  }

  pause(): void {
    let resume = (): void => {};
    const resumed = new Promise<void>((resolve) => {
      resume = resolve;
    });
    this.pausing ??= { resumed, resume };
  }

  resume(): void {
    this.pausing?.resume();
    this.pausing = undefined;
  }

  stop(): void {
    this.stopping.abort();
    this.resume();
  }

  async zip(names?: string[]): Promise<Blob> {
    if (!this.saved)
      throw new ChoraleError("Nothing has been learned yet. Train for a few steps first.");
    const { plan, snapshot } = this.saved;
    const metrics = this.metrics.filter(({ step }) => step <= snapshot.step);
    // Trained weights do not compress.
    const archive = zipSync(await runFiles(plan, snapshot, metrics, names), { level: 0 });
    return new Blob([archive as Uint8Array<ArrayBuffer>], { type: "application/zip" });
  }

  private async prepareAndTrain({ datasetId, model, ...request }: RunRequest): Promise<boolean> {
    const { signal } = this.stopping;
    const preparing = (activity: string, fraction?: number): void => {
      signal.throwIfAborted();
      this.emit({ type: "preparing", activity, fraction });
    };
    const cache = new Cache(this.storage, (message) => this.warn(message));
    const adapter = navigator.gpu && (await requestAdapter(navigator.gpu));
    if (!adapter)
      throw new ChoraleError("The browser gave no GPU. Restart the browser and try again.");

    preparing("Reading the model's description");
    const base = await describeModel(await openModelFolder(model, cache, signal, preparing), cache);
    preparing("Checking the data");
    const start = request.start && (await readRun(openLocalFolder(request.start)));
    const dataset = await Dataset.open(this.storage, datasetId);
    const plan = await planRun(request.recipe, base, dataset, start);
    const { recipe, totalSteps, training, heldOut } = plan;
    const details = [describeBatches(plan.batches), describeParameters(plan)];
    this.emit({
      type: "planned",
      totalSteps,
      training: training.count,
      heldOut: heldOut.count,
      details,
    });
    for (const message of plan.warnings) this.warn(message);
    if (request.samples && heldOut.count === 0) {
      this.warn("No sample answers: nothing is held out. Set eval_fraction above 0.");
    }

    preparing("Tuning the kernels to this device");
    const gpu = await prepareGpu(adapter, cache);
    try {
      const activity =
        recipe.quantization === "none" ? "Loading the model" : "Loading and quantizing the model";
      preparing(activity, 0);
      const onProgress = (fraction: number): void => preparing(activity, fraction);
      return await this.train(
        new Trainer(await base.load(gpu, { ...recipe, signal, onProgress }), plan),
        plan,
        request.samples,
      );
    } finally {
      gpu.destroy();
    }
  }

  private async train(trainer: Trainer, plan: RunPlan, samples = false): Promise<boolean> {
    const save = async (): Promise<number[]> => {
      const snapshot = await trainer.snapshot();
      const untrained = untrainedHypotheses(snapshot);
      if (untrained.length === snapshot.hypotheses.length) return [];
      this.saved = { plan, snapshot };
      const checkpoints = this.checkpoints.add(plan, snapshot);
      this.emit({ type: "saved", step: snapshot.step, checkpoints });
      return untrained;
    };

    let finished = true;
    let sampling = samples;
    this.emit({ type: "preparing", activity: "Compiling the kernels" });
    for await (const event of trainer.run()) {
      if (event.type === "metrics") this.metrics.push(event.line);
      if (event.type === "save") await save();
      else this.emit(event);
      if (sampling && event.type === "metrics" && isEvaluation(event.line)) {
        sampling = await this.showSamples(trainer, plan, event.line.step);
      }
      // A step's metrics come right behind it, and belong with its adapters.
      if (event.type === "step" && event.step % plan.recipe.logging_steps === 0) continue;
      if (this.pausing) {
        await save();
        this.emit({ type: "paused" });
        await this.pausing?.resumed;
      }
      finished = !this.stopping.signal.aborted;
      if (!finished) break;
    }
    for (const k of await save()) {
      this.warn(
        `Hypothesis ${k} got no update, so it is the same as the base. Train longer, or use relaxed-wta.`,
      );
    }
    return finished;
  }

  /** Samples are an extra, so their failure must not end the run. Says whether they worked. */
  private async showSamples(trainer: Trainer, plan: RunPlan, step: number): Promise<boolean> {
    this.emit({ type: "preparing", activity: "Writing sample answers" });
    try {
      const samples = await sampleAnswers(trainer, plan, this.stopping.signal);
      this.emit({ type: "samples", step, ...samples });
      return true;
    } catch (error) {
      if (!this.stopping.signal.aborted) this.warn(`No sample answers: ${messageOf(error)}`);
      return false;
    }
  }

  private warn(message: string): void {
    this.emit({ type: "warning", message });
  }
}
