import { z } from "zod";

const theta = z.number().positive().optional();
const factor = z.number().positive();

const scalingSchema = z.preprocess(
  (value) => {
    const { type, rope_type, ...rest } = value as Record<string, unknown>;
    return { ...rest, rope_type: rope_type ?? type ?? "default" };
  },
  z.discriminatedUnion("rope_type", [
    z.object({ rope_type: z.literal("default"), rope_theta: theta }),
    z.object({ rope_type: z.literal("linear"), rope_theta: theta, factor }),
    z.object({
      rope_type: z.literal("llama3"),
      rope_theta: theta,
      factor,
      low_freq_factor: factor,
      high_freq_factor: factor,
      original_max_position_embeddings: factor,
    }),
  ]),
);

/** Older configs have `rope_theta` and `rope_scaling`; newer ones nest both in `rope_parameters`. */
export const ropeFields = {
  rope_theta: theta,
  rope_scaling: scalingSchema.nullish(),
  rope_parameters: scalingSchema.nullish(),
};

export type RopeConfig = z.infer<z.ZodObject<typeof ropeFields>>;

/** The angle by which each pair of a head turns from one position to the next. */
export function ropeFrequencies(config: RopeConfig, rotarySize: number): Float32Array {
  const scaling = config.rope_scaling ?? config.rope_parameters;
  const base = scaling?.rope_theta ?? config.rope_theta ?? 10_000;
  return Float32Array.from({ length: rotarySize / 2 }, (_, pair) => {
    const frequency = 1 / Math.fround(base ** Math.fround((2 * pair) / rotarySize));
    if (scaling?.rope_type === "linear") return frequency / scaling.factor;
    if (scaling?.rope_type !== "llama3") return frequency;
    // Slow pairs are stretched, fast ones are left alone, and those between are blended.
    const { low_freq_factor: low, high_freq_factor: high } = scaling;
    const turns = (scaling.original_max_position_embeddings * frequency) / (2 * Math.PI);
    const kept = Math.min(1, Math.max(0, (turns - low) / (high - low)));
    return frequency * (kept + (1 - kept) / scaling.factor);
  });
}
