/**
 * The training loop, as a stream of events. It runs only while someone pulls: to pause, stop
 * pulling; to stop, leave the loop. Its state is whole between any two events, so a trainer that
 * is given that state goes on to the same bits.
 */

import { ChoraleError } from "../errors.ts";
import { Measurement } from "../evaluate/measurement.ts";
import type { AdapterWeights } from "../formats/peft.ts";
import { startChanges } from "../models/base-values.ts";
import type { Model } from "../models/model.ts";
import type { Tokenizer } from "../models/tokenizer.ts";
import { tokenizerFor } from "../models/tokenizer-settings.ts";
import { startMagnitudes } from "../ops/dora.ts";
import { AdamW, type OptimizerState } from "../parameters/adamw.ts";
import { Adapters } from "../parameters/adapters.ts";
import type { SettledRecipe } from "../recipe/recipe.ts";
import { usableExamples } from "../tasks/examples.ts";
import type { Objective } from "../tasks/objective.ts";
import { temperatureAt } from "../tasks/sft/objective.ts";
import { isDue, LeftOut, stepInputs } from "./inputs.ts";
import { type BatchPlan, keepMoreLayers } from "./memory.ts";
import { averageSteps, type MetricsLine, type TrainingLine } from "./metrics.ts";
import type { RunPlan } from "./plan.ts";
import { type Progress, progressSchema } from "./progress.ts";
import { applySteps, type StepInput, type Update } from "./updates.ts";

export type TrainingEvent =
  /** `tokens` counts each example once, however many hypotheses read it. */
  | { type: "step"; step: number; tokens: number; seconds: number }
  | { type: "metrics"; line: MetricsLine }
  | { type: "evaluating"; fraction: number }
  /** It is time to keep a checkpoint: by `save_steps`, or because this step is the best so far. */
  | { type: "save" }
  | { type: "warning"; message: string };

export interface Snapshot {
  step: number;
  hypotheses: AdapterWeights[];
}

/** With the adapters, which the plan brings, all that a run needs to go on. */
export interface TrainerState {
  progress: Progress;
  optimizer: OptimizerState;
  metrics: readonly MetricsLine[];
}

export class NotFiniteError extends ChoraleError {}

const MOST_FAILURES_IN_A_ROW = 3;

/** Owns the adapters and the optimizer, but not the model. Call `dispose`. */
export class Trainer {
  readonly adapters: Adapters;
  readonly reference?: Adapters;
  readonly tokenizer: Tokenizer;
  readonly recipe: SettledRecipe;
  readonly objective: Objective;
  batches: BatchPlan;
  /** Every line since the first step. */
  readonly metrics: MetricsLine[];
  readonly progress: Progress;
  private readonly optimizer: AdamW;
  private starting?: Promise<void>;

  constructor(
    readonly model: Model,
    readonly plan: RunPlan,
    resumed?: TrainerState,
  ) {
    const { recipe, targets, sharing } = plan;
    const hypotheses = plan.firstWeights();
    this.recipe = recipe;
    this.batches = plan.batches;
    this.metrics = [...(resumed?.metrics ?? [])];
    this.progress = progressSchema.parse(resumed?.progress ?? {});
    this.tokenizer = tokenizerFor(plan.base.tokenizer, recipe);
    this.adapters = new Adapters(model.device, targets, recipe, hypotheses, {
      trainable: true,
      base: model,
      sharing,
    });
    const isNew = [...hypotheses[0].values()].some(({ magnitude }) => !magnitude);
    if (recipe.use_dora && isNew) startMagnitudes(model.device, this.adapters, model.weightOf);
    this.reference =
      plan.reference &&
      new Adapters(model.device, targets, recipe, [plan.reference], { base: model });
    this.objective = plan.objective(this, plan.batches.rows);
    if (this.progress.objective) this.objective.memory?.restore(this.progress.objective);
    this.optimizer = new AdamW(model.device, this.adapters, recipe);
    if (resumed) this.optimizer.restore(resumed.optimizer);
  }

  get stoppedEarly(): boolean {
    const patience = this.recipe.early_stopping_patience;
    return patience > 0 && this.progress.stale >= patience;
  }

  async *run(): AsyncGenerator<TrainingEvent> {
    const { recipe, plan, progress } = this;
    const left = new LeftOut();
    await this.start();
    if (progress.step === 0 || isDue(recipe.eval_steps, progress.step, plan))
      yield* this.evaluate();
    if (this.stoppedEarly) return;

    this.batches = await keepMoreLayers(this.model.device, plan);
    let started = performance.now();
    const inputs = stepInputs(plan, { ...progress }, left.add);
    for await (const update of applySteps(this, this.optimizer, inputs)) {
      const { input, outcome, tokens } = update;
      const line = this.advance(update);
      const { step } = progress;
      const trouble = `The loss or its gradient was not finite at step ${step}`;
      if (progress.failures >= Math.min(MOST_FAILURES_IN_A_ROW, plan.totalSteps)) {
        throw new NotFiniteError(`${trouble}, so training stopped. Lower the learning rate.`);
      }
      yield { type: "step", step, tokens, seconds: (performance.now() - started) / 1000 };
      if (line) yield { type: "metrics", line };
      if (!outcome) yield { type: "warning", message: `${trouble}, so that update was skipped.` };
      // The survey has already reported on a dataset that it saw whole.
      if (plan.survey.checked < plan.training.count) yield* left.report("training");
      if (input.pausesAfter) yield* this.evaluate();
      if (this.stoppedEarly) return;
      const wanted = isDue(recipe.save_steps, step, plan) || progress.best?.step === step;
      if (wanted && outcome && step < plan.totalSteps) yield { type: "save" };
      started = performance.now();
    }
    yield* this.evaluate();
  }

  async snapshot(): Promise<Snapshot> {
    await this.start();
    return { step: this.progress.step, hypotheses: await this.adapters.read() };
  }

  async state(): Promise<TrainerState> {
    const progress = structuredClone(this.progress);
    return { progress, metrics: [...this.metrics], optimizer: await this.optimizer.read() };
  }

  dispose(): void {
    this.optimizer.dispose();
    this.adapters.dispose();
    this.reference?.dispose();
  }

  /** What is trained of the base starts as the base has it, which must be read from the device. */
  private start(): Promise<void> | undefined {
    const { changes, base } = this.plan;
    this.starting ??=
      changes && startChanges(this.model, changes, this.adapters.parameters, base.addedTokens);
    return this.starting;
  }

  /** Books a step. Gives its line of metrics, if one is due. */
  private advance({
    input: { clock, learningRate, rowsRead },
    outcome,
  }: Update<StepInput & { rowsRead: number }>): TrainingLine | undefined {
    const { recipe, progress } = this;
    Object.assign(progress, { step: clock.step + 1, epoch: clock.epoch, rows: rowsRead });
    progress.objective = this.objective.memory?.read();
    progress.failures = outcome ? 0 : progress.failures + 1;
    if (!outcome) return undefined;
    progress.unlogged.push(outcome.results.map(({ weights: _, ...result }) => result));
    if (!isDue(recipe.logging_steps, progress.step, this.plan)) return undefined;
    const annealed = recipe.wta_training_mode === "annealed-wta";
    const line = {
      step: progress.step,
      epoch: clock.epoch + 1,
      ...averageSteps(progress.unlogged.splice(0)),
      learning_rate: learningRate,
      grad_norm: outcome.gradientNorm,
      ...(annealed && { temperature: temperatureAt(recipe, clock) }),
    };
    this.metrics.push(line);
    return line;
  }

  private async *evaluate(): AsyncGenerator<TrainingEvent> {
    const { progress } = this;
    const { heldOut, base } = this.plan;
    const { step } = progress;
    if (heldOut.count === 0 || progress.evaluatedAt === step) return;
    const left = new LeftOut();
    const examples = usableExamples(heldOut.rows(), base.tokenizer, this.recipe, left.add);
    const measure = new Measurement(this, this.recipe, this.batches.rows, this.plan.measure);
    let done = 0;
    yield { type: "evaluating", fraction: 0 };
    for await (const _ of measure.take(examples)) {
      yield { type: "evaluating", fraction: ++done / heldOut.count };
    }
    if (step === 0) yield* left.report("held-out");
    progress.evaluatedAt = step;
    const summary = measure.summary();
    if (!summary) return;
    const { examples: _, tokens: __, ...losses } = summary;
    if (step > 0 && losses.eval_loss < (progress.best?.loss ?? Number.POSITIVE_INFINITY)) {
      Object.assign(progress, { best: { step, loss: losses.eval_loss }, stale: 0 });
    } else if (step > 0) progress.stale++;
    const line = { step, ...losses };
    this.metrics.push(line);
    yield { type: "metrics", line };
  }
}
