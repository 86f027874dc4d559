/** The facts of a network that GGUF's metadata is made from. */

import type { Activation } from "../../kernels/activation.ts";
import { type Attending, type FormOf, partsOf, widthsOf } from "../../models/form.ts";
import type { ModelDescription } from "../../models/model.ts";
import { cannot } from "../exporter.ts";

/** llama.cpp's name for each `model_type` that it runs. */
export const GGUF_ARCHITECTURES: Readonly<Record<string, string | undefined>> = {
  llama: "llama",
  mistral: "llama",
  ministral3: "mistral3",
  qwen2: "qwen2",
  qwen3: "qwen3",
  qwen3_5_text: "qwen35",
  gemma2: "gemma2",
  gemma3_text: "gemma3",
  gemma4_text: "gemma4",
  lfm2: "lfm2",
  lfm3: "lfm3",
  smollm3: "smollm3",
  granite: "granite",
  olmo2: "olmo2",
  olmo3: "olmo2",
  phi: "phi2",
  phi3: "phi3",
  gpt2: "gpt2",
  gpt_neox: "gptneox",
  falcon: "falcon",
};

export interface Heads extends Attending {
  heads: number;
  keyHeads: number;
  /** It has only queries, and takes its keys and values from a lower layer. */
  borrows: boolean;
}

export interface Layout {
  base: ModelDescription;
  /** llama.cpp's. */
  name: string;
  layers: { attention?: Heads; innerSize: number; activation: Activation }[];
  attentions: Heads[];
  /** The first attention with no window, or failing that, the first of all. */
  full: Heads;
  /** The first with a window. */
  local?: Heads;
}

export function lacks(base: ModelDescription, what: string): Error {
  return cannot(base, `llama.cpp does not support ${what}`);
}

export function layoutOf(base: ModelDescription): Layout {
  const { model_type } = base.config;
  const name = GGUF_ARCHITECTURES[model_type];
  if (!name) throw lacks(base, `the architecture ${model_type}`);
  const lenders = new Map<string | undefined, number>();
  function headsOf({ input, settings }: FormOf<"attention">): Heads {
    const [heads, own] = widthsOf(input).map((width) => width / settings.headSize);
    if (own) lenders.set(settings.shared, own);
    return { ...settings, heads, keyHeads: lenders.get(settings.shared) ?? heads, borrows: !own };
  }
  const layers = base.form.layers.map((layer) => {
    const [attention] = partsOf("attention", layer).map(headsOf);
    const [{ input, activation }] = partsOf("activation", layer).filter(isMlp);
    return { attention, innerSize: widthsOf(input)[0], activation };
  });
  const attentions = layers.flatMap(({ attention }) => attention ?? []);
  if (attentions.length === 0) throw lacks(base, "a model with no attention in this architecture");
  const full = attentions.find(({ window }) => !window) ?? attentions[0];
  return { base, name, layers, attentions, full, local: attentions.find(({ window }) => window) };
}

/** Convolutions and delta nets have activations too. */
function isMlp({ input }: FormOf<"activation">): boolean {
  return partsOf("dense", input).some(({ name }) => /\.(mlp|feed_forward)\./.test(name));
}
