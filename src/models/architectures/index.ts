import type { Architecture } from "../network.ts";
import { bert } from "./bert.ts";
import { falcon } from "./falcon.ts";
import { gemma2 } from "./gemma2.ts";
import { gemma3 } from "./gemma3.ts";
import { gptNeox } from "./gpt-neox.ts";
import { gpt2 } from "./gpt2.ts";
import { llama } from "./llama.ts";
import { mistral } from "./mistral.ts";
import { phi } from "./phi.ts";
import { phi3 } from "./phi3.ts";
import { qwen2 } from "./qwen2.ts";
import { qwen3 } from "./qwen3.ts";

/** By the `model_type` of config.json. */
export const ARCHITECTURES: ReadonlyMap<string, Architecture> = new Map(
  Object.entries({
    llama,
    mistral,
    qwen2,
    qwen3,
    gemma2,
    gemma3_text: gemma3,
    phi,
    phi3,
    gpt2,
    gpt_neox: gptNeox,
    falcon,
    bert,
  }),
);
