import type { MediaInfo } from "../media/media-file.ts";
import type { Sequence, TokenLosses, Weight } from "../models/score.ts";
import type { TaskExample } from "./task-example.ts";

/** Where a run stands. Both count from 0. */
export interface Clock {
  step: number;
  epoch: number;
}

/** A prompt, and what the model answered. */
export interface Sampled {
  prompt: string;
  media?: MediaInfo[];
  answers: { text: string; reward: number }[];
}

/** What an objective made of one example. */
export interface ExampleResult {
  /** One for each of the example's sequences: the slope of the step's loss by its token losses. */
  weights: Weight[];
  /** The example's part of the step's loss. */
  loss: number;
  /** The example's own loss under each hypothesis. */
  hypothesisLosses: number[];
  winner: number;
  /** A line of metrics has their means. */
  figures?: Record<string, number>;
  /** A line of metrics has the last. */
  samples?: Sampled;
}

/** Turns the model's scores into weights for the backward pass. The loop knows nothing more. */
export interface Objective {
  /**
   * `examples` are all those of the step, over every batch of the accumulation. It may first use
   * the model, to sample from it or to score a reference.
   */
  forStep(examples: readonly TaskExample[], clock: Clock): StepRules | Promise<StepRules>;
  /** What it carries from step to step, which checkpoints keep. It then cannot `weighAhead`. */
  memory?: {
    /** Takes a step's results before the next is weighed. */
    update(results: readonly ExampleResult[]): void;
    read(): number[];
    restore(values: readonly number[]): void;
  };
}

export interface StepRules {
  sequencesOf(example: TaskExample): Sequence[];
  weigh(example: TaskExample, losses: TokenLosses): ExampleResult;
  /** Present if the weights do not depend on the losses. The backward pass then need not wait. */
  weighAhead?(example: TaskExample): Weight[];
}
