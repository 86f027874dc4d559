/**
 * A network as llama.cpp describes one. llama.cpp fixes much of each architecture in code, and would
 * run a model that departs from it without complaint, so those are refused here.
 */
import type { GgufMetadata } from "../../formats/gguf-writer.ts";
import type { ConfiguredRotation } from "../../models/architectures/rope-config.ts";
import { type Attending, partsOf, widthsOf } from "../../models/form.ts";
import type { ModelDescription } from "../../models/model.ts";
import { cannot, type Job } from "../exporter.ts";

const NAMES: Readonly<Record<string, string>> = {
  mistral: "llama",
  gemma3_text: "gemma3",
  phi: "phi2",
  gpt_neox: "gptneox",
};
const GELU = ["gemma2", "gemma3", "phi2", "gpt2", "gptneox", "falcon"];
/** llama.cpp knows Gemma 27B, whose queries have another scale, by its number of layers. */
const LAYERS_OF_27B: Readonly<Record<string, number>> = { gemma2: 46, gemma3: 62 };
const DEFAULT_CONTEXT = 2048;

export interface GgufArchitecture {
  name: string;
  metadata: GgufMetadata;
  /** Divisors of RoPE's frequencies, which GGUF keeps as tensors. */
  ropeTensors: Record<string, Float32Array>;
}

export function ggufArchitecture({ base, note }: Job): GgufArchitecture {
  const { config, form } = base;
  const name = NAMES[config.model_type] ?? config.model_type;
  const attentions = partsOf("attention", ...form.layers);
  const [feedForward] = partsOf("activation", ...form.layers);
  const [{ input, settings }] = attentions;
  const { headSize } = settings;
  const [heads, keyHeads] = widthsOf(input).map((width) => width / headSize);
  const layers = attentions.map((each) => each.settings);
  const gemma = name.startsWith("gemma");

  const scaledBy = layers.length === LAYERS_OF_27B[name] ? base.hiddenSize / heads : headSize;
  const departures = {
    [`the activation ${feedForward.activation}`]: !feedForward.activation.startsWith(
      GELU.includes(name) ? "gelu" : "silu",
    ),
    "this scale of attention": layers.some(
      ({ scale }) => scale !== undefined && scale !== scaledBy ** -0.5,
    ),
    qk_layernorm: config.qk_layernorm,
    "biases, or attention before the MLP, in Falcon":
      name === "falcon" && (config.bias || config.parallel_attn === false),
    "GPT-NeoX without attention_bias": name === "gptneox" && config.attention_bias === false,
    attention_bias: (gemma || name === "qwen3") && config.attention_bias,
    "a tied head in this architecture":
      ["gptneox", "phi2"].includes(name) && form.head === form.embedding,
    "Gemma 2 without soft caps": name === "gemma2" && !(settings.softCap && form.softCap),
  };
  for (const [what, found] of Object.entries(departures)) if (found) throw lacks(base, what);

  const span = layers.find((layer) => layer.window)?.window;
  let context = Number(config.max_position_embeddings ?? base.maxPositions ?? DEFAULT_CONTEXT);
  if (!gemma && span && span < context) {
    note(`llama.cpp ignores this model's sliding window, so keep its context to ${span} tokens.`);
    context = span;
  }
  const { rotation } = layers.find((layer) => !layer.window) ?? settings;
  const rope = rotation && describeRotation(rotation, name, base, note);
  const [norm] = [...partsOf("rms norm", form.finalNorm), ...partsOf("layer norm", form.finalNorm)];
  const own: GgufMetadata = {
    vocab_size: base.vocabularySize,
    context_length: context,
    embedding_length: base.hiddenSize,
    block_count: layers.length,
    feed_forward_length: widthsOf(feedForward.input)[0],
    "attention.head_count": heads,
    "attention.head_count_kv": keyHeads,
    "attention.key_length": headSize,
    "attention.value_length": headSize,
    [`attention.layer_norm_${norm.kind === "rms norm" ? "rms_" : ""}epsilon`]: {
      f32: norm.epsilon,
    },
    attn_logit_softcapping: settings.softCap && { f32: settings.softCap },
    final_logit_softcapping: form.softCap && { f32: form.softCap },
    use_parallel_residual: name === "gptneox" ? config.use_parallel_residual !== false : undefined,
    "attention.sliding_window": gemma || name === "phi3" ? (span ?? 0) : undefined,
    ...rope?.metadata,
    ...(gemma && describeWindows(layers, base)),
  };
  const metadata = Object.fromEntries(
    Object.entries(own).map(([key, value]) => [`${name}.${key}`, value]),
  );
  return { name, metadata, ropeTensors: rope?.tensors ?? {} };
}

function lacks(base: ModelDescription, what: string): Error {
  return cannot(base, `llama.cpp does not support ${what}`, "Export it as merged or onnx");
}

/** Gemma has one layer with no window in each period. */
function describeWindows(layers: Attending[], base: ModelDescription): GgufMetadata {
  const period = layers.findIndex((layer) => !layer.window) + 1 || layers.length + 1;
  if (layers.some((layer, index) => !layer.window !== ((index + 1) % period === 0))) {
    throw lacks(base, "these layer_types");
  }
  const local = layers.find((layer) => layer.window)?.rotation;
  if (local && local.scaling.rope_type !== "default") throw lacks(base, "RoPE scaling in a window");
  return {
    "attention.sliding_window_pattern": period,
    "rope.freq_base_swa": local && { f32: local.base },
  };
}

function describeRotation(
  { base: theta, scaling, context, frequencies, long, gain = 1 }: ConfiguredRotation,
  name: string,
  base: ModelDescription,
  note: Job["note"],
): { metadata: GgufMetadata; tensors?: GgufArchitecture["ropeTensors"] } {
  const plain = {
    "rope.freq_base": { f32: theta },
    "rope.dimension_count": 2 * frequencies.length,
  };
  const scaled = { ...plain, "rope.scaling.original_context_length": context ?? undefined };
  const divisors = (actual: Float32Array): Float32Array =>
    actual.map((frequency, pair) => theta ** (-pair / actual.length) / frequency);
  const type = scaling.rope_type;
  if (type === "default") return { metadata: plain };
  if (
    type === "linear" ||
    (type === "yarn" &&
      !scaling.attention_factor &&
      (scaling.beta_fast ?? 32) === 32 &&
      (scaling.beta_slow ?? 1) === 1)
  ) {
    return {
      metadata: {
        ...scaled,
        "rope.scaling.type": type,
        "rope.scaling.factor": { f32: scaling.factor },
      },
    };
  }
  if (
    name === "llama" &&
    gain === 1 &&
    String(long?.frequencies ?? frequencies) === String(frequencies)
  ) {
    return { metadata: plain, tensors: { rope_freqs: divisors(frequencies) } };
  }
  if (name !== "phi3" || !long) throw lacks(base, `this ${type} scaling of RoPE`);
  note(`llama.cpp uses the long RoPE factors for every token once its context is over ${context}.`);
  return {
    metadata: { ...scaled, "rope.scaling.attn_factor": { f32: gain } },
    tensors: {
      rope_factors_short: divisors(frequencies),
      rope_factors_long: divisors(long.frequencies),
    },
  };
}
