import { ChoraleError } from "../../errors.ts";
import { MULTIMODAL_TYPES } from "../multimodal.ts";
import type { Architecture, ModelConfig } from "../network.ts";
import { bert, roberta } from "./bert.ts";
import { falcon } from "./falcon.ts";
import { gemma2 } from "./gemma2.ts";
import { gemma3 } from "./gemma3.ts";
import { gemma4 } from "./gemma4.ts";
import { gptNeox } from "./gpt-neox.ts";
import { gpt2 } from "./gpt2.ts";
import { granite } from "./granite.ts";
import { lfm2 } from "./lfm2.ts";
import { lfm3 } from "./lfm3.ts";
import { llama } from "./llama.ts";
import { ministral3 } from "./ministral3.ts";
import { mistral } from "./mistral.ts";
import { modernbert } from "./modernbert.ts";
import { olmo2, olmo3 } from "./olmo.ts";
import { phi } from "./phi.ts";
import { phi3 } from "./phi3.ts";
import { qwen2 } from "./qwen2.ts";
import { qwen3 } from "./qwen3.ts";
import { qwen35 } from "./qwen3-5.ts";
import { smollm3 } from "./smollm3.ts";

/** By the `model_type` of config.json. */
export const ARCHITECTURES: ReadonlyMap<string, Architecture> = new Map(
  Object.entries({
    llama,
    mistral,
    ministral3,
    qwen2,
    qwen3,
    qwen3_5_text: qwen35,
    gemma2,
    gemma3_text: gemma3,
    gemma4_text: gemma4,
    lfm2,
    lfm3,
    smollm3,
    granite,
    olmo2,
    olmo3,
    phi,
    phi3,
    gpt2,
    gpt_neox: gptNeox,
    falcon,
    bert,
    roberta,
    "xlm-roberta": roberta,
    modernbert,
  }),
);

/** Kinds of model that are not planned for, told by a `model_type` or by a key of the config. */
const REFUSED_KINDS = [
  ["a Mamba model, or has Mamba layers", /mamba|^(jamba|bamba|zamba2?|falcon_h1|nemotron_h)$/],
  [
    "a mixture of experts",
    /moe|^(mixtral|gpt_oss|num_local_experts|num_experts|n_routed_experts)$/,
  ],
] as const;

export function architectureOf(config: ModelConfig, name: string): Architecture {
  const architecture = ARCHITECTURES.get(config.model_type);
  if (architecture) return architecture;
  const signs = [config.model_type, ...Object.keys(config).filter((key) => config[key])];
  const [kind] =
    REFUSED_KINDS.find(([, pattern]) => signs.some((sign) => pattern.test(sign))) ?? [];
  throw new ChoraleError(
    `${name} has the architecture "${config.model_type}". ` +
      (kind ? `That is ${kind}, which Chorale does not run. ` : "") +
      `Choose a model whose model_type is one of: ${[...ARCHITECTURES.keys(), ...MULTIMODAL_TYPES.keys()].join(", ")}.`,
  );
}
