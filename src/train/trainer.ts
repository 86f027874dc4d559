/**
 * The training loop, as a stream of events. It runs only while someone pulls: to pause, stop
 * pulling; to stop, leave the loop. The adapters can be read between any two events.
 */
import { grouped, usableExamples } from "../data/batches.ts";
import { describeProblem, type Problem } from "../data/entry.ts";
import { ChoraleError } from "../errors.ts";
import { exampleLosses, LossTally } from "../evaluate/loss.ts";
import type { AdapterWeights } from "../formats/peft.ts";
import type { Model } from "../models/model.ts";
import { sum } from "../numbers.ts";
import { AdamW } from "../ops/adamw.ts";
import { Adapters } from "../ops/adapters.ts";
import { Random } from "../random.ts";
import type { BatchPlan } from "./memory.ts";
import { averageSteps, type MetricsLine } from "./metrics.ts";
import type { Objective, Verdict } from "./objective.ts";
import type { RunPlan, SettledRecipe } from "./plan.ts";
import { learningRateAt } from "./schedule.ts";
import { applySteps, type StepInput } from "./updates.ts";
import { temperatureAt, winnerTakesAll } from "./winner-takes-all.ts";

export type TrainingEvent =
  /** `tokens` counts each example once, however many hypotheses read it. */
  | { type: "step"; step: number; tokens: number; seconds: number }
  | { type: "metrics"; line: MetricsLine }
  | { type: "evaluating"; fraction: number }
  /** It is time to keep a `snapshot`. */
  | { type: "save" }
  | { type: "warning"; message: string };

export interface Snapshot {
  step: number;
  hypotheses: AdapterWeights[];
}

const MOST_FAILURES_IN_A_ROW = 3;

/** Owns the adapters and the optimizer, but not the model. Call `dispose`. */
export class Trainer {
  readonly adapters: Adapters;
  readonly recipe: SettledRecipe;
  readonly objective: Objective;
  readonly batches: BatchPlan;
  private readonly optimizer: AdamW;
  private step = 0;

  constructor(
    readonly model: Model,
    private readonly plan: RunPlan,
  ) {
    const { recipe, targets } = plan;
    const hypotheses = plan.firstWeights();
    this.recipe = recipe;
    this.batches = plan.batches;
    this.objective = winnerTakesAll(recipe, plan.exemplars);
    this.adapters = new Adapters(model.gpu, targets, recipe, hypotheses, { trainable: true });
    this.optimizer = new AdamW(model.gpu, this.adapters, recipe);
  }

  async *run(): AsyncGenerator<TrainingEvent> {
    const { recipe } = this;
    const { totalSteps, survey, training } = this.plan;
    const left = new LeftOut();
    let unlogged: Verdict[][] = [];
    let failures = 0;
    let evaluatedAt = 0;

    yield* this.evaluate();
    let started = performance.now();
    for await (const { input, outcome } of applySteps(this, this.optimizer, this.inputs(left))) {
      const { clock, examples, learningRate } = input;
      const step = ++this.step;
      const tokens = sum(examples.map((example) => example.tokens.length));
      yield { type: "step", step, tokens, seconds: (performance.now() - started) / 1000 };

      if (outcome) {
        failures = 0;
        unlogged.push(outcome.verdicts);
        if (this.isDue(recipe.logging_steps, step)) {
          const annealed = recipe.wta_training_mode === "annealed-wta";
          const line = {
            step,
            epoch: clock.epoch + 1,
            ...averageSteps(unlogged),
            learning_rate: learningRate,
            grad_norm: outcome.gradientNorm,
            ...(annealed && { temperature: temperatureAt(recipe, clock) }),
          };
          yield { type: "metrics", line };
          unlogged = [];
        }
        if (step < totalSteps && this.isDue(recipe.save_steps, step)) yield { type: "save" };
      } else {
        const message = `The loss or its gradient was not finite at step ${step}`;
        if (++failures === Math.min(MOST_FAILURES_IN_A_ROW, totalSteps)) {
          throw new ChoraleError(`${message}, so training stopped. Lower the learning rate.`);
        }
        yield { type: "warning", message: `${message}, so that update was skipped.` };
      }
      // The survey has already reported on a dataset that it saw whole.
      if (survey.checked < training.count) yield* left.report("training");
      if (input.pausesAfter) {
        evaluatedAt = step;
        yield* this.evaluate();
      }
      started = performance.now();
    }
    if (evaluatedAt !== this.step) yield* this.evaluate();
  }

  async snapshot(): Promise<Snapshot> {
    return { step: this.step, hypotheses: await this.adapters.read() };
  }

  dispose(): void {
    this.optimizer.dispose();
    this.adapters.dispose();
  }

  private isDue(every: number, step: number): boolean {
    return step === this.plan.totalSteps || (every > 0 && step % every === 0);
  }

  /** Each step's examples. The last step of an epoch may have fewer. */
  private async *inputs(left: LeftOut): AsyncGenerator<StepInput> {
    const { recipe } = this;
    const { training, base, totalSteps, heldOut } = this.plan;
    const size = recipe.per_device_train_batch_size * recipe.gradient_accumulation_steps;
    let step = 0;
    for (let epoch = 0; recipe.max_steps > 0 || epoch < recipe.num_train_epochs; epoch++) {
      const rows = training.rows(new Random(recipe.seed, "order", epoch));
      const usable = usableExamples(
        rows,
        base.tokenizer,
        recipe,
        epoch === 0 ? left.add : undefined,
      );
      for await (const examples of grouped(usable, size)) {
        const learningRate = learningRateAt(recipe, step, totalSteps);
        const pausesAfter = heldOut.count > 0 && this.isDue(recipe.eval_steps, step + 1);
        yield { clock: { step, epoch }, examples, learningRate, pausesAfter };
        if (++step === totalSteps) return;
      }
    }
  }

  private async *evaluate(): AsyncGenerator<TrainingEvent> {
    const { heldOut, base } = this.plan;
    if (heldOut.count === 0) return;
    const left = new LeftOut();
    const examples = usableExamples(heldOut.rows(), base.tokenizer, this.recipe, left.add);
    const tally = new LossTally();
    let done = 0;
    yield { type: "evaluating", fraction: 0 };
    for await (const loss of exampleLosses(
      this.model,
      this.adapters,
      examples,
      this.batches.rows,
    )) {
      tally.add(loss);
      yield { type: "evaluating", fraction: ++done / heldOut.count };
    }
    if (this.step === 0) yield* left.report("held-out");
    const summary = tally.summary();
    if (!summary) return;
    const { examples: _, tokens: __, ...losses } = summary;
    yield { type: "metrics", line: { step: this.step, ...losses } };
  }
}

/** Counts rows that could not be used, and speaks up each time the count has grown tenfold. */
class LeftOut {
  private count = 0;
  private reported = 0;
  private latest?: Problem;

  readonly add = (problem: Problem): void => {
    this.count++;
    this.latest = problem;
  };

  *report(side: string): Generator<TrainingEvent> {
    if (!this.latest || this.count < 10 * this.reported) return;
    this.reported = this.count;
    const example = describeProblem(this.latest);
    yield { type: "warning", message: `Left out: ${this.count} ${side} rows, such as ${example}.` };
  }
}
