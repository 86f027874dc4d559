import type { Dataset } from "../data/dataset.ts";
import { DeviceLostError, OutOfMemoryError } from "../device/errors.ts";
import { ChoraleError, messageOf } from "../errors.ts";
import { unpackFiles } from "../formats/bundle.ts";
import { memoryFolder } from "../formats/folder.ts";
import type { Model } from "../models/model.ts";
import { LEANEST } from "../recipe/presets.ts";
import { DamagedCheckpointError } from "../runs/checkpoints.ts";
import { ChangedError } from "../runs/origin.ts";
import type { RunRecord } from "../runs/record.ts";
import { readRun, type StoredRun } from "../runs/run-folder.ts";
import { MOST_RESTARTS, type RunMove } from "../runs/run-states.ts";
import { type RecordChange, START_KEY } from "../runs/run-store.ts";
import { checkRoomToTrain } from "../train/cpu-room.ts";
import { planBatches } from "../train/memory.ts";
import { isEvaluation } from "../train/metrics.ts";
import { describeBatches } from "../train/pace.ts";
import type { RunPlan } from "../train/plan.ts";
import { describeParameters } from "../train/targets.ts";
import { NotFiniteError } from "../train/trainer.ts";
import type { RunEvent, RunHost, RunModel } from "./host.ts";
import { type PreparedTraining, prepareTraining } from "./prepare-training.ts";
import { asTrainedOn, recordOfDataset, storedDatasetOf } from "./run-data.ts";
import { resultOf, sampleAnswers } from "./sample-answers.ts";
import { Training, type TrainingObserver } from "./training.ts";

const MOST_WARNINGS = 8;
const COMPILING = "Compiling the kernels";

type Failure = NonNullable<RunRecord["failure"]>;
export type Ending = { type: "finish" } | { type: "stop" } | { type: "fail"; failure: Failure };

/** Takes one stored run from its last checkpoint to its end, and keeps its record up to date. */
export class RecordedTraining {
  private readonly stopping = new AbortController();
  private pausing?: { resumed: Promise<void>; resume: () => void };
  private training?: Training;
  private plan?: RunPlan;
  /** From here on there is work to lose, so a failure is one even if the user has asked to stop. */
  private hasBegun = false;

  constructor(
    readonly id: string,
    private readonly model: RunModel,
    private readonly host: RunHost,
  ) {}

  async execute(): Promise<Ending> {
    for (;;) {
      try {
        return { type: (await this.attempt()) === "finished" ? "finish" : "stop" };
      } catch (error) {
        if (this.stopping.signal.aborted) {
          if (!this.hasBegun) return { type: "stop" };
          const message = `The run was stopped, and its last steps could not be saved. ${messageOf(error)}`;
          return { type: "fail", failure: { ...this.failureOf(error), message } };
        }
        const { restarts } = await this.host.store.record(this.id);
        if (!(error instanceof DeviceLostError) || restarts >= MOST_RESTARTS) {
          return { type: "fail", failure: this.failureOf(error) };
        }
        await this.note({ restarts: restarts + 1 });
        await this.warn(
          "The device was reset, so the run went on from its last checkpoint. No saved work was lost.",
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
    this.training?.saveSoon();
  }

  private readonly preparing = (activity: string, fraction?: number): void => {
    this.stopping.signal.throwIfAborted();
    this.emit({ type: "preparing", activity, fraction });
  };

  private async attempt(): Promise<"finished" | "stopped"> {
    const { signal } = this.stopping;
    this.hasBegun = false;
    await this.move({ type: "prepare" });
    const prepared = await this.prepare();
    const { plan, from } = prepared;
    const observer = await this.observer();
    this.preparing("Tuning the kernels to this device");
    const device = await this.host.openDevice();
    let model: Model | undefined;
    try {
      for (const message of device.warnings) await this.warn(message);
      checkRoomToTrain(device, plan);
      const { recipe, totalSteps } = plan;
      const activity =
        recipe.quantization === "none" ? "Loading the model" : "Loading and quantizing the model";
      // If the tab crashes here, the next visit finds this status and does not try again.
      await this.move({ type: "load" });
      this.preparing(activity, 0);
      const onProgress = (fraction: number): void => this.preparing(activity, fraction);
      model = await plan.base.load(device, { ...recipe, signal, onProgress });
      this.training = new Training(model, prepared, observer);
      await this.move({ type: "train" });
      this.emit({
        type: "begun",
        step: from?.progress.step ?? 0,
        totalSteps,
        metrics: from?.metrics ?? [],
      });
      this.preparing(COMPILING);
      device.onCompiling = (fraction) =>
        this.emit({ type: "preparing", activity: COMPILING, fraction });
      this.hasBegun = true;
      const ending = await this.training.run();
      if (ending === "finished") await this.keepResult(this.training);
      return ending;
    } finally {
      device.onCompiling = undefined;
      this.training?.dispose();
      this.training = undefined;
      model?.dispose();
      this.host.returnDevice(device);
    }
  }

  private async prepare(): Promise<PreparedTraining> {
    const { store } = this.host;
    const record = await store.record(this.id);
    const onWarning = (message: string): void => void this.warn(message);
    const finder = this.model.finder({
      signal: this.stopping.signal,
      onWait: this.preparing,
      onWarning,
    });
    const prepared = await prepareTraining({
      settings: record.recipe,
      checkpoints: store.checkpointsOf(this.id, record.finishedStep),
      start: () => this.start(),
      dataset: () => this.dataset(record),
      model: {
        name: finder.name,
        find: async (revision) => {
          this.preparing("Reading the model's description");
          const base = await finder.find(revision);
          // A local model's files may be gone by the first checkpoint.
          await base.identify();
          this.preparing("Checking the data");
          return base;
        },
      },
      onWarning,
    });
    const { plan } = prepared;
    const { recipe, base, dataset, totalSteps, usable, heldOut } = plan;
    const details = [describeBatches(plan.batches), describeParameters(plan)];
    this.plan = plan;
    await this.note({
      recipe,
      model:
        record.model.kind === "hub" ? { ...record.model, revision: base.revision } : record.model,
      dataset: { ...recordOfDataset(dataset), name: record.dataset.name },
      plan: { totalSteps, ...usable, reads: base.tokenizer.processor?.kind, details },
    });
    if (record.samples && heldOut.count === 0) {
      await this.warn("No sample answers: nothing is held out. Set eval_fraction above 0.");
    }
    return prepared;
  }

  private async start(): Promise<StoredRun | undefined> {
    const bundle = await this.host.store.storageOf(this.id).get(START_KEY);
    if (!bundle) return undefined;
    const files = await unpackFiles(bundle);
    if (files) return readRun(memoryFolder("the start", files));
    throw new ChoraleError(
      "The adapters that this run starts from are damaged. Choose them again for a new run.",
    );
  }

  private async dataset({ dataset: known }: RunRecord): Promise<Dataset> {
    this.preparing("Checking the data");
    const stored = await storedDatasetOf(this.host.datasets, known);
    // Data that has changed is refused with the other differences.
    if (stored) return (await asTrainedOn(stored, known)) ?? stored;
    throw new ChoraleError(
      `${known.name} is not in this browser. Add the same file again, and resume.`,
    );
  }

  private async observer(): Promise<TrainingObserver> {
    let sampling = !!(await this.host.store.record(this.id)).samples;
    return {
      signal: this.stopping.signal,
      onWarning: (message) => this.warn(message),
      onEvent: async (event) => {
        this.emit(event);
        if (sampling && this.training && event.type === "metrics" && isEvaluation(event.line)) {
          sampling = await this.keepSamples(this.training, event.line.step);
        }
      },
      onSaved: () => this.note({ restarts: 0 }),
      onBreak: async () => {
        if (!this.pausing) return;
        await this.training?.save();
        await this.move({ type: "pause" });
        await this.pausing?.resumed;
        await this.move({ type: "train" });
      },
    };
  }

  private keepSamples({ trainer }: Training, step: number): Promise<boolean> {
    return this.whileAnswering(async (signal) => {
      const latest = { step, ...(await sampleAnswers(trainer, trainer.plan, signal)) };
      await this.note(({ samples = [] }) => ({
        samples: [...samples.filter((earlier) => earlier.step < step), latest],
      }));
    });
  }

  private keepResult({ trainer }: Training): Promise<boolean> {
    return this.whileAnswering(async (signal) =>
      this.note({ result: await resultOf(trainer, signal) }),
    );
  }

  /** Answers are an extra, so their failure must not end the run. Says whether they worked. */
  private async whileAnswering(work: (signal: AbortSignal) => Promise<void>): Promise<boolean> {
    const { signal } = this.stopping;
    this.emit({ type: "preparing", activity: "Writing sample answers" });
    try {
      await work(signal);
      return true;
    } catch (error) {
      if (!signal.aborted) await this.warn(`No sample answers: ${messageOf(error)}`);
      return false;
    }
  }

  private failureOf(error: unknown): Failure {
    const message = messageOf(error);
    if (
      [ChangedError, NotFiniteError, DamagedCheckpointError].some((kind) => error instanceof kind)
    )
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

  private async note(change: RecordChange | ((record: RunRecord) => RecordChange)): Promise<void> {
    await this.host.store.update(this.id, typeof change === "function" ? change : () => change);
    this.emit({ type: "stored" });
  }

  private async move(move: RunMove): Promise<void> {
    await this.host.store.move(this.id, move);
    this.emit({ type: "stored" });
  }

  private emit(event: RunEvent): void {
    this.host.emit(event, this.id);
  }
}
