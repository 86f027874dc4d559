import type { TokenizedExample } from "../data/tokenize.ts";
import type { Sequence, TokenLosses, Weight } from "../models/score.ts";

/** Where a run stands. Both count from 0. */
export interface Clock {
  step: number;
  epoch: number;
}

/** What an objective made of one example. */
export interface Verdict {
  /** One for each of the example's sequences. Weights times losses, summed, is the step's loss. */
  weights: Weight[];
  /** The example's part of the step's loss. */
  loss: number;
  /** Mean token loss under each hypothesis. */
  hypothesisLosses: number[];
  winner: number;
}

/** Turns the model's scores into weights for the backward pass. The loop knows nothing more. */
export interface Objective {
  sequencesOf(example: TokenizedExample): Sequence[];
  /** `examples` are all those of the step, over every batch of the accumulation. */
  forStep(examples: readonly TokenizedExample[], clock: Clock): StepRules;
}

export interface StepRules {
  judge(example: TokenizedExample, losses: TokenLosses): Verdict;
  /** Present if the weights do not depend on the losses. The backward pass then need not wait. */
  weighAhead?(example: TokenizedExample): Weight[];
}
