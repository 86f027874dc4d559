/** Qwen2 and 2.5: Llama with biases on q, k and v, and perhaps a window in the later layers. */
import { z } from "zod";
import { architecture } from "../network.ts";
import { flag, isSliding, layerTypes, size } from "./config.ts";
import { llamaFields, llamaNetwork } from "./llama.ts";

export const qwenSchema = z.object({
  ...llamaFields,
  num_key_value_heads: size.nullable().default(32),
  use_sliding_window: flag(false),
  sliding_window: size.nullable().default(4096),
  max_window_layers: z.int().default(28),
  layer_types: layerTypes,
});

export function qwenWindow(config: z.infer<typeof qwenSchema>, layer: number): number | undefined {
  const sliding = isSliding(config, layer, layer >= config.max_window_layers);
  return (config.use_sliding_window && sliding && config.sliding_window) || undefined;
}

export const qwen2 = architecture(qwenSchema, (config, weights) =>
  llamaNetwork(config, weights, (layer) => ({
    inputBias: true,
    window: qwenWindow(config, layer),
  })),
);
