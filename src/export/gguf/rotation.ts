/** RoPE as GGUF states it: by settings, or by a tensor of divisors of its frequencies. */
import type { GgufMetadata } from "../../formats/gguf-writer.ts";
import type { ConfiguredRotation } from "../../models/architectures/rope-config.ts";
import type { Job } from "../exporter.ts";
import { type Layout, lacks } from "./layout.ts";

/** The divisor of a pair that does not turn. */
const STILL = 1e30;

export function describeRotation(
  { base: theta, scaling, context, frequencies, long, gain = 1 }: ConfiguredRotation,
  { name, base }: Layout,
  note: Job["note"],
): { metadata: GgufMetadata; tensors?: Record<string, Float32Array> } {
  const plain = {
    "rope.freq_base": { f32: theta },
    "rope.dimension_count": 2 * frequencies.length,
  };
  const scaled = { ...plain, "rope.scaling.original_context_length": context ?? undefined };
  const divisors = (actual: Float32Array): Float32Array =>
    actual.map((frequency, pair) => Math.min(STILL, theta ** (-pair / actual.length) / frequency));
  const type = scaling.rope_type;
  const unsupported = (): Error => lacks(base, `this ${type} scaling of RoPE`);
  const onlyDivided =
    gain === 1 && String(long?.frequencies ?? frequencies) === String(frequencies);
  const divided = { metadata: plain, tensors: { rope_freqs: divisors(frequencies) } };

  if (name === "gemma4" || name === "lfm3") {
    if (onlyDivided) return divided;
    throw unsupported();
  }
  if (type === "default") return { metadata: plain };
  if (type === "linear" || type === "yarn") {
    const stretched = {
      ...scaled,
      "rope.scaling.type": type,
      "rope.scaling.factor": { f32: scaling.factor },
    };
    if (type === "linear") return { metadata: stretched };
    const [fast, slow] = [scaling.beta_fast ?? 32, scaling.beta_slow ?? 1];
    // llama.cpp applies YaRN's usual gain itself, and Gemma's windows would get any other too.
    const rest = gain / (1 + 0.1 * Math.log(Math.max(1, scaling.factor)));
    const usualGain = Math.abs(rest - 1) < 1e-6;
    const readsBetas = name === "mistral3";
    if ((!readsBetas && (fast !== 32 || slow !== 1)) || (!usualGain && name.startsWith("gemma"))) {
      throw unsupported();
    }
    return {
      metadata: {
        ...stretched,
        "rope.scaling.attn_factor": usualGain ? undefined : { f32: rest },
        "rope.scaling.yarn_beta_fast": readsBetas ? { f32: fast } : undefined,
        "rope.scaling.yarn_beta_slow": readsBetas ? { f32: slow } : undefined,
      },
    };
  }
  if (name === "llama" && onlyDivided) return divided;
  if (name !== "phi3" || !long) throw unsupported();
  note(`llama.cpp uses the long RoPE factors for every token once its context is over ${context}.`);
  return {
    metadata: { ...scaled, "rope.scaling.attn_factor": { f32: gain } },
    tensors: {
      rope_factors_short: divisors(frequencies),
      rope_factors_long: divisors(long.frequencies),
    },
  };
}
