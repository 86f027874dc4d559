/** Llama with a sliding window in every layer. */
import { z } from "zod";
import { architecture } from "../network.ts";
import { size } from "./config.ts";
import { llamaFields, llamaNetwork } from "./llama.ts";

export const mistral = architecture(
  z.object({
    ...llamaFields,
    num_key_value_heads: size.nullable().default(8),
    sliding_window: size.nullable().default(4096),
    layer_types: z.null("Mistral's layers are all of one type").optional(),
  }),
  (config, weights) =>
    llamaNetwork(config, weights, () => ({ window: config.sliding_window ?? undefined })),
);
