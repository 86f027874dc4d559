import type { VocabularyTable } from "../ops/matrix.ts";
import type { Pass } from "../ops/pass.ts";
import type { Tensor } from "../ops/tensor.ts";
import type { Loaded, WeightPlan } from "./weight-plan.ts";

export interface Network {
  hiddenSize: number;
  vocabularySize: number;
  /** What the tape keeps for each row when nothing is checkpointed. */
  savedBytesPerRow: number;
  /** The batch's last hidden states, ready for the head. */
  forward(pass: Pass): Tensor;
  head: Loaded<VocabularyTable>;
}

/** Checks a config.json, declares the weights that it implies, and defines the forward pass. */
export type Architecture = (config: unknown, weights: WeightPlan, source: string) => Network;
