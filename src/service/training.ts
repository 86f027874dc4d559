/** Training that can be cut off at any moment. Every host trains through this. */

import { variantName } from "../device/variant.ts";
import { modelCard } from "../export/model-card.ts";
import { usageFactsOf, usageOf } from "../export/usage.ts";
import { textBytes } from "../formats/folder.ts";
import type { Model } from "../models/model.ts";
import { isMultimodal } from "../models/multimodal.ts";
import type { Checkpoint } from "../runs/checkpoints.ts";
import { originOf } from "../runs/origin.ts";
import { CARD_FILE, type RunFiles, weightsFolder } from "../runs/run-folder.ts";
import { factsOf, runFiles, untrainedHypotheses } from "../runs/write-run.ts";
import { taskOf } from "../tasks/index.ts";
import { type Snapshot, Trainer, type TrainingEvent } from "../train/trainer.ts";
import type { PreparedTraining } from "./prepare-training.ts";

export type StepEvent = Exclude<TrainingEvent, { type: "save" | "warning" }>;

/** Training waits for each of these. */
export interface TrainingObserver {
  /** Ends the training after its step, with a save. */
  signal?: AbortSignal;
  onEvent?(event: StepEvent): unknown;
  onWarning(message: string): unknown;
  onSaved?(checkpoint: Checkpoint): unknown;
  /** Training goes on unless it throws. If the last save fails, the training does. */
  onSaveFailed?(error: unknown): void;
  /** Called wherever training could pause. */
  onBreak?(): unknown;
}

/** Owns the adapters and the optimizer, but not the model. Call `dispose`. */
export class Training {
  readonly trainer: Trainer;
  private savedAt = performance.now();
  private savedState: string;
  private saveWanted = false;

  constructor(
    model: Model,
    private readonly prepared: PreparedTraining,
    private readonly observer: TrainingObserver,
  ) {
    const { plan, from } = prepared;
    // Other kernels would add in another order, and so give other bits.
    model.device.switchVariant(from?.resumable?.kernels);
    this.trainer = new Trainer(model, plan, from?.resumable && { ...from, ...from.resumable });
    this.savedState = this.stateName();
  }

  /** Trains to the end or to the signal, and saves. */
  async run(): Promise<"finished" | "stopped"> {
    const { trainer, observer } = this;
    let ending: "finished" | "stopped" = "finished";
    for await (const event of trainer.run()) {
      if (event.type === "warning") await observer.onWarning(event.message);
      else if (event.type !== "save") await observer.onEvent?.(event);
      if (event.type === "save" || this.isSaveDue()) await this.saveOrGoOn();
      // A step's metrics come right behind it, and the host should have them before a pause.
      if (event.type === "step" && trainer.metrics.at(-1)?.step === event.step) continue;
      await observer.onBreak?.();
      if (observer.signal?.aborted) {
        ending = "stopped";
        break;
      }
    }
    await this.save();
    for (const message of await this.closingWarnings(ending === "finished"))
      await observer.onWarning(message);
    return ending;
  }

  /** Asks for a save at the next chance. */
  saveSoon(): void {
    this.saveWanted = true;
  }

  /** Does nothing if there is nothing new, or if nothing has been learned yet. */
  async save(): Promise<void> {
    const { trainer } = this;
    const { checkpoints } = this.prepared;
    const stateName = this.stateName();
    try {
      if (!checkpoints || stateName === this.savedState || trainer.progress.step === 0) return;
      const snapshot = await trainer.snapshot();
      if (untrainedHypotheses(snapshot).length === snapshot.hypotheses.length) return;
      const { progress, metrics, optimizer } = await trainer.state();
      const kernels = variantName(trainer.model.device.variant);
      const checkpoint = {
        files: await this.filesOf(snapshot),
        progress,
        metrics,
        resumable: { origin: await originOf(trainer.plan), kernels, optimizer },
      };
      await checkpoints.save(checkpoint, trainer.recipe.save_total_limit);
      await this.observer.onSaved?.(checkpoint);
      this.savedState = stateName;
    } finally {
      this.savedAt = performance.now();
      this.saveWanted = false;
    }
  }

  /** The run folder as it stands. */
  async files(): Promise<RunFiles> {
    return this.filesOf(await this.trainer.snapshot());
  }

  dispose(): void {
    this.trainer.dispose();
  }

  private async filesOf(snapshot: Snapshot): Promise<RunFiles> {
    const { plan, recipe, metrics } = this.trainer;
    const { base, style, classifier } = plan;
    const { name: model, revision } = base;
    const [facts, chosen] = [factsOf(plan, snapshot.step), [...snapshot.hypotheses.keys()]];
    const usage = usageOf("peft", {
      model,
      revision,
      style,
      folder: weightsFolder(plan, 0),
      ...usageFactsOf(snapshot.hypotheses[0], recipe),
      classifies: !!classifier,
      isMultiLabel: classifier?.isMultiLabel,
      modelType: base.config.model_type,
      multimodal: isMultimodal(base.config),
      reads: base.reads,
      partialRope: facts.partial_rope,
    });
    const card = modelCard({ format: "peft", facts, recipe, metrics, chosen, usage });
    return { ...(await runFiles(plan, snapshot, metrics)), [CARD_FILE]: textBytes(card) };
  }

  private isSaveDue(): boolean {
    const {
      recipe: { save_seconds },
      progress,
    } = this.trainer;
    const overdue = save_seconds > 0 && performance.now() - this.savedAt > 1000 * save_seconds;
    return (this.saveWanted || overdue) && progress.failures === 0;
  }

  private saveOrGoOn(): Promise<void> {
    return this.save().catch(this.observer.onSaveFailed);
  }

  private async closingWarnings(finished: boolean): Promise<string[]> {
    const { recipe, progress, stoppedEarly } = this.trainer;
    const untrained = untrainedHypotheses(await this.trainer.snapshot());
    if (untrained.length === recipe.num_hyps) {
      const { remedy } = taskOf(recipe);
      return finished
        ? [`Nothing was learned, so there are no adapters. ${remedy}, or train longer.`]
        : [];
    }
    const warnings = untrained.map(
      (k) =>
        `Hypothesis ${k} got no update, so it is the same as the base. Train longer, or use balanced-wta.`,
    );
    if (!stoppedEarly) return warnings;
    const patience = recipe.early_stopping_patience;
    const waited = patience === 1 ? "an evaluation" : `${patience} evaluations`;
    return [
      ...warnings,
      `Stopped early: the held-out loss did not improve on step ${progress.best?.step} for ${waited}.`,
    ];
  }

  private stateName(): string {
    const { step, evaluatedAt } = this.trainer.progress;
    return `${step} ${evaluatedAt === step}`;
  }
}
