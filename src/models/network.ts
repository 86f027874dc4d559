import type { z } from "zod";
import { parseAs } from "../formats/folder.ts";
import type { Head } from "../kernels/matrix.ts";
import type { Tensor } from "../kernels/tensor.ts";
import type { Projector } from "../ops/media-rows.ts";
import type { Pass } from "../ops/pass.ts";
import type { NetworkForm } from "./form.ts";
import type { Loaded, WeightPlan } from "./weights/plan.ts";

export type ModelConfig = { model_type: string } & Record<string, unknown>;

export interface Network {
  hiddenSize: number;
  vocabularySize: number;
  /** The longest sequence, for a model whose positions are a table. */
  maxPositions?: number;
  /** It can only classify, and does so by its first row. A decoder does by its last. */
  isEncoder?: boolean;
  /** For an encoder: the modules of transformers' classifier. With `dense`, that one is trained too. */
  classifierModules?: { output: string; dense?: string };
  /** For a family that four bits do not suit. */
  defaultQuantization?: { quantization: "none"; reason: string };
  /** The batch's last hidden states, ready for the head. */
  forward(pass: Pass): Tensor;
  /** For an encoder: each token's hidden state after so many layers, with no pooler. */
  statesAfter?(pass: Pass, layers: number): Tensor;
  /** A decoder's `forward` in two parts: the layers below `layer`, and the rest. */
  split?: {
    below(pass: Pass, layer: number): Tensor;
    from(pass: Pass, layer: number, input: Tensor): Tensor;
    /** What the second part takes from the first through `Pass.carried`. */
    carriedInto(layer: number): string[];
  };
  /** For a decoder: the same one, whose segments may have pictures or sounds. */
  withProjector?(projector: Projector): Network;
  head: Loaded<Head>;
  form: NetworkForm;
}

/** Checks a config.json, declares the weights that it implies, and defines the forward pass. */
export type Architecture = (config: unknown, weights: WeightPlan, source: string) => Network;

export function architecture<Config>(
  schema: z.ZodType<Config>,
  define: (config: Config, weights: WeightPlan) => Network,
): Architecture {
  return (config, weights, source) => define(parseAs(schema, config, source), weights);
}
