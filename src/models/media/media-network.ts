import type { z } from "zod";
import type { Device } from "../../device/device.ts";
import type { Rates } from "../../device/rates.ts";
import { parseAs } from "../../formats/folder.ts";
import type { EncoderInput } from "../../media/processor.ts";
import type { Projector } from "../../ops/media-rows.ts";
import type { WeightPlan } from "../weights/plan.ts";

/** A frozen encoder, and the projector that brings its rows to the language model's width. */
export interface MediaNetwork {
  /** The projector's module, as `modules_to_save` names it. */
  name: string;
  projector: Projector;
  /** Gives rows for the projector. The first tile's work is queued before anything is awaited. */
  encode(device: Device, input: EncoderInput): Promise<Float32Array>;
  /** An input that takes as much of the device's memory as any. */
  largestInput(): EncoderInput;
  /** For each row that `encode` gives of that input. */
  flopsPerRow: Pick<Rates, "matmul" | "attention">;
}

export type Tower = Omit<MediaNetwork, "name" | "projector">;

/** Like `Architecture`. `hiddenSize` is the language model's. */
export type MediaArchitecture = (
  config: unknown,
  weights: WeightPlan,
  hiddenSize: number,
  source: string,
) => MediaNetwork;

export function mediaArchitecture<Config>(
  schema: z.ZodType<Config>,
  define: (config: Config, weights: WeightPlan, hiddenSize: number) => MediaNetwork,
): MediaArchitecture {
  return (config, weights, hiddenSize, source) =>
    define(parseAs(schema, config, source), weights, hiddenSize);
}
