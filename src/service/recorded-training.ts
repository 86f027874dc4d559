import { ChoraleError, messageOf } from "../errors.ts";
import { unpackFiles } from "../formats/bundle.ts";
import { memoryFolder } from "../formats/folder.ts";
import { DeviceLostError, OutOfMemoryError } from "../gpu/errors.ts";
import { describeModel } from "../models/model.ts";
import type { Checkpoint } from "../runs/checkpoints.ts";
import { ChangedError } from "../runs/origin.ts";
import type { RunRecord } from "../runs/record.ts";
import { readRun } from "../runs/run-folder.ts";
import { type Library, START_KEY } from "../runs/run-store.ts";
import { Cache } from "../storage/cache.ts";
import type { Storage } from "../storage/storage.ts";
import { openDevice, returnDevice } from "../studio/engine/device.ts";
import { type ModelChoice, openModelFolder } from "../studio/engine/model-choice.ts";
import { LEANEST, planBatches } from "../train/memory.ts";
import { isEvaluation, type MetricsLine } from "../train/metrics.ts";
import { describeBatches } from "../train/pace.ts";
import { planRun, type RunPlan } from "../train/plan.ts";
import { describeParameters } from "../train/targets.ts";
import { NotFiniteError, type TrainingEvent } from "../train/trainer.ts";
import { datasetOfRun } from "./archive.ts";
import { sampleAnswers } from "./sample-answers.ts";
import {
  DurableRun,
  earlyStopMessage,
  nothingLearnedMessage,
  planResumed,
  untrainedWarning,
} from "./training.ts";

export type RunEvent =
  | Exclude<TrainingEvent, { type: "save" | "warning" }>
  | { type: "preparing"; activity: string; fraction?: number }
  /** Training begins, or begins again, from here. */
  | { type: "begun"; step: number; totalSteps: number; metrics: readonly MetricsLine[] }
  /** Its record or its checkpoints have changed. */
  | { type: "stored" };

/** Without a new checkpoint in between, a further try would only fail again. */
export const MOST_RESTARTS = 2;
const MOST_WARNINGS = 8;

/** Takes one stored run from its last checkpoint to its end. The GPU is given back afterwards. */
export class Run {
  private readonly stopping = new AbortController();
  private readonly cache: Cache;
  private pausing?: { resumed: Promise<void>; resume: () => void };
  private durable?: DurableRun;
  private plan?: RunPlan;

  constructor(
    readonly id: string,
    private readonly model: ModelChoice,
    private readonly library: Library,
    private readonly disk: Storage,
    private readonly emit: (event: RunEvent) => void,
  ) {
    this.cache = new Cache(disk, (message) => void this.warn(message));
  }

  /** Gives the status and failure that the run ends with. */
  async execute(): Promise<Pick<RunRecord, "status" | "failure">> {
    for (;;) {
      try {
        return { status: (await this.attempt()) ? "finished" : "stopped" };
      } catch (error) {
        if (this.stopping.signal.aborted) return { status: "stopped" };
        const { restarts } = await this.library.record(this.id);
        if (!(error instanceof DeviceLostError) || restarts >= MOST_RESTARTS) {
          return { status: "failed", failure: this.failureOf(error) };
        }
        await this.note({ restarts: restarts + 1 });
        await this.warn(
          "The GPU was reset, so the run went on from its last checkpoint. No saved work was lost.",
        );
      }
    }
  }

  pause(): void {
    let resume = (): void => {};
    const resumed = new Promise<void>((resolve) => {
      resume = resolve;
    });
    this.pausing ??= { resumed, resume };
  }

  unpause(): void {
    this.pausing?.resume();
    this.pausing = undefined;
  }

  stop(): void {
    this.stopping.abort();
    this.unpause();
  }

  saveSoon(): void {
    this.durable?.saveSoon();
  }

  private readonly preparing = (activity: string, fraction?: number): void => {
    this.stopping.signal.throwIfAborted();
    this.emit({ type: "preparing", activity, fraction });
  };

  private async attempt(): Promise<boolean> {
    const { signal } = this.stopping;
    await this.note({ status: "preparing" });
    const checkpoints = this.library.checkpointsOf(this.id);
    const from = await checkpoints.latest((message) => void this.warn(message));
    const plan = await this.settle(from);
    this.preparing("Tuning the kernels to this device");
    const gpu = await openDevice(this.cache);
    try {
      const { recipe, totalSteps } = plan;
      const activity =
        recipe.quantization === "none" ? "Loading the model" : "Loading and quantizing the model";
      // If the tab dies here, the next visit finds this status and does not try again.
      await this.note({ status: "loading" });
      this.preparing(activity, 0);
      const onProgress = (fraction: number): void => this.preparing(activity, fraction);
      const model = await plan.base.load(gpu, { ...recipe, signal, onProgress });
      this.durable = new DurableRun(model, plan, checkpoints, from);
      await this.note({ status: "training" });
      this.emit({
        type: "begun",
        step: from?.progress.step ?? 0,
        totalSteps,
        metrics: from?.metrics ?? [],
      });
      this.preparing("Compiling the kernels");
      return await this.train(this.durable);
    } finally {
      this.durable?.trainer.dispose();
      this.durable?.trainer.model.dispose();
      this.durable = undefined;
      returnDevice(gpu);
    }
  }

  private async settle(from?: Checkpoint): Promise<RunPlan> {
    const record = await this.library.record(this.id);
    this.preparing("Reading the model's description");
    const folder = await openModelFolder(
      this.model,
      this.cache,
      this.stopping.signal,
      this.preparing,
    );
    const base = await describeModel(folder, this.cache);
    await base.identify();
    this.preparing("Checking the data");
    const dataset = await datasetOfRun(this.disk, record.dataset);
    if (!dataset) {
      throw new ChoraleError(
        `${record.dataset.name} is not in this browser. Add the same file again, and resume.`,
      );
    }
    const files = await unpackFiles(await this.library.storageOf(this.id).get(START_KEY));
    const plan = from
      ? await planResumed(from, record.recipe, base, dataset)
      : await planRun(
          record.recipe,
          base,
          dataset,
          files && (await readRun(memoryFolder("the start", files))),
        );
    const { recipe, totalSteps, training, heldOut } = plan;
    const details = [describeBatches(plan.batches), describeParameters(plan)];
    this.plan = plan;
    await this.note({
      recipe,
      model:
        record.model.kind === "hub" ? { ...record.model, revision: base.revision } : record.model,
      dataset: { ...record.dataset, id: dataset.manifest.id, identity: dataset.identity },
      plan: { totalSteps, training: training.count, heldOut: heldOut.count, details },
    });
    for (const message of plan.warnings) await this.warn(message);
    if (record.samples && heldOut.count === 0) {
      await this.warn("No sample answers: nothing is held out. Set eval_fraction above 0.");
    }
    return plan;
  }

  private async train(durable: DurableRun): Promise<boolean> {
    const { trainer } = durable;
    let sampling = !!(await this.library.record(this.id)).samples;
    const save = async (): Promise<number[]> => {
      const saved = await durable.save();
      if (!saved) return [];
      await this.library.storageOf(this.id).remove(START_KEY);
      await this.note({ restarts: 0 });
      return saved.untrained;
    };

    let finished = true;
    for await (const event of durable.run()) {
      if (event.type === "save") await save();
      else if (event.type === "warning") await this.warn(event.message);
      else this.emit(event);
      if (sampling && event.type === "metrics" && isEvaluation(event.line)) {
        sampling = await this.keepSamples(durable, event.line.step);
      }
      // A step's metrics come right behind it, and the page should have them before a pause.
      if (event.type === "step" && trainer.metrics.at(-1)?.step === event.step) continue;
      if (this.pausing) {
        await save();
        await this.note({ status: "paused" });
        await this.pausing?.resumed;
        await this.note({ status: "training" });
      }
      finished = !this.stopping.signal.aborted;
      if (!finished) break;
    }
    for (const k of await save()) await this.warn(untrainedWarning(k));
    if (trainer.stoppedEarly) await this.warn(earlyStopMessage(trainer));
    if (finished && (await this.library.checkpointsOf(this.id).steps()).length === 0) {
      await this.warn(nothingLearnedMessage(trainer));
    }
    return finished;
  }

  /** Samples are an extra, so their failure must not end the run. Says whether they worked. */
  private async keepSamples({ trainer }: DurableRun, step: number): Promise<boolean> {
    this.emit({ type: "preparing", activity: "Writing sample answers" });
    try {
      const latest = {
        step,
        ...(await sampleAnswers(trainer, trainer.plan, this.stopping.signal)),
      };
      await this.note(({ samples = [] }) => ({
        samples: [...samples.filter((earlier) => earlier.step < step), latest],
      }));
      return true;
    } catch (error) {
      if (!this.stopping.signal.aborted) await this.warn(`No sample answers: ${messageOf(error)}`);
      return false;
    }
  }

  private failureOf(error: unknown): RunRecord["failure"] {
    const message = messageOf(error);
    if (error instanceof ChangedError || error instanceof NotFiniteError)
      return { message, final: true };
    if (!(error instanceof OutOfMemoryError || error instanceof DeviceLostError) || !this.plan)
      return { message };
    const { base, targets, recipe, batches, classifier } = this.plan;
    const { peakBytes } = planBatches(
      base,
      targets,
      { ...recipe, ...LEANEST },
      batches.longest,
      classifier,
    );
    return { message, leanBytes: peakBytes < batches.peakBytes ? peakBytes : undefined };
  }

  private warn(message: string): Promise<void> {
    return this.note(({ warnings }) => ({
      warnings: [...new Set([...warnings, message])].slice(-MOST_WARNINGS),
    }));
  }

  private async note(
    change: Partial<RunRecord> | ((record: RunRecord) => Partial<RunRecord>),
  ): Promise<void> {
    await this.library.update(this.id, typeof change === "function" ? change : () => change);
    this.emit({ type: "stored" });
  }
}
