/** Idefics3 and SmolVLM: each square of neighbouring patches becomes one token. */
import { z } from "zod";
import { range } from "../../numbers.ts";
import { dense } from "../architectures/blocks.ts";
import { size, unsupported } from "../architectures/config.ts";
import { mediaArchitecture } from "./media-network.ts";
import { patchesPerSide, towerSchema, visionTower } from "./vision-tower.ts";

const schema = z.object({
  vision_config: towerSchema
    .extend({
      hidden_size: size.default(1152),
      num_attention_heads: size.default(16),
      patch_size: size.default(32),
    })
    .prefault({}),
  scale_factor: size.default(2),
});

export const idefics3 = mediaArchitecture(
  schema,
  ({ vision_config: vision, scale_factor: factor }, weights, hiddenSize) => {
    const side = patchesPerSide(vision);
    if (side % factor !== 0)
      throw unsupported(`scale_factor (${factor}) does not divide the ${side} patches of a side`);
    const inputs = vision.hidden_size * factor ** 2;
    return {
      name: "connector",
      ...weights.within("encoder", () =>
        visionTower(vision, weights, "model.vision_model", {
          isClip: false,
          depths: [vision.num_hidden_layers + 1],
          joined: factor ** 2,
          arrange: ([states]) => pixelShuffle(states, side, factor),
        }),
      ),
      projector: {
        inputs,
        outputs: hiddenSize,
        project: weights.within("projector", () =>
          dense(weights, "model.connector.modality_projection.proj", inputs, hiddenSize),
        ),
      },
    };
  },
);

/** Lays the patches of each square side by side, line after line. */
function pixelShuffle(states: Float32Array, side: number, factor: number): Float32Array {
  const across = side / factor;
  const stretch = states.length / (side * across);
  const shuffled = new Float32Array(states.length);
  for (const line of range(side)) {
    for (const column of range(across)) {
      const from = (line * across + column) * stretch;
      const square = Math.floor(line / factor) * across + column;
      const to = (square * factor + (line % factor)) * stretch;
      shuffled.set(states.subarray(from, from + stretch), to);
    }
  }
  return shuffled;
}
