/** Qwen2 with a norm on each head of the queries and keys, in place of the biases. */
import { architecture } from "../network.ts";
import { rmsNorm } from "./blocks.ts";
import { flag, size } from "./config.ts";
import { llamaNetwork } from "./llama.ts";
import { qwenSchema, qwenWindow } from "./qwen2.ts";

export const qwen3 = architecture(
  qwenSchema.extend({ head_dim: size.default(128), attention_bias: flag(false) }),
  (config, weights) =>
    llamaNetwork(config, weights, (layer) => ({
      inputBias: config.attention_bias,
      outputBias: config.attention_bias,
      window: qwenWindow(config, layer),
      headNorm: (name, width) => rmsNorm(weights, name, width, config.rms_norm_eps),
    })),
);
