/** The metadata that only some of llama.cpp's architectures have. */
import type { GgufMetadata } from "../../formats/gguf-writer.ts";
import { type LayerForm, partsOf } from "../../models/form.ts";
import { type Layout, lacks } from "./layout.ts";

export const FAMILY_METADATA: Readonly<
  Record<string, ((layout: Layout) => GgufMetadata) | undefined>
> = {
  gptneox: ({ base }) => ({ use_parallel_residual: base.config.use_parallel_residual !== false }),
  phi3: ({ local }) => ({ "attention.sliding_window": local?.window ?? 0 }),
  gemma2: periodicWindows,
  gemma3: periodicWindows,
  lfm2: convolutions,
  lfm3,
  gemma4,
  granite,
  mistral3,
  olmo2,
  qwen35,
};

/** For layers of which the last in each period is marked, and no other. */
function periodOf({ base }: Layout, marks: boolean[]): number {
  const period = marks.indexOf(true) + 1 || marks.length + 1;
  if (marks.every((mark, at) => mark === ((at + 1) % period === 0))) return period;
  throw lacks(base, "these layer_types");
}

function windows({ base, local }: Layout): GgufMetadata {
  const { rotation, window = 0 } = local ?? {};
  if (rotation && rotation.scaling.rope_type !== "default") {
    throw lacks(base, "RoPE scaling in a window");
  }
  return {
    "attention.sliding_window": window,
    "rope.freq_base_swa": rotation && { f32: rotation.base },
  };
}

function periodicWindows(layout: Layout): GgufMetadata {
  const unbounded = layout.attentions.map(({ window }) => !window);
  return { ...windows(layout), "attention.sliding_window_pattern": periodOf(layout, unbounded) };
}

function convolutions({ base }: Layout): GgufMetadata {
  const taps = partsOf("convolution", ...base.form.layers).at(0)?.taps;
  return { "shortconv.l_cache": taps ?? Number(base.config.conv_L_cache ?? 3) };
}

function lfm3(layout: Layout): GgufMetadata {
  const { base, layers, full, local } = layout;
  if (!local || full.window) throw lacks(base, "LFM3 without both full and sliding attention");
  return {
    ...convolutions(layout),
    ...windows(layout),
    "attention.sliding_window_pattern": layers.map(({ attention }) => !!attention?.window),
  };
}

/** OLMo 3 is OLMo 2 with windows. */
function olmo2(layout: Layout): GgufMetadata {
  const { base, full, local } = layout;
  if (!local) return {};
  if (local.rotation?.base !== full.rotation?.base) {
    throw lacks(base, "another rope_theta in OLMo 3's windows than in its other layers");
  }
  return periodicWindows(layout);
}

function gemma4(layout: Layout): GgufMetadata {
  const { base, attentions, full, local } = layout;
  const { form } = base;
  const lenders = attentions.filter(({ borrows }) => !borrows);
  // llama.cpp takes shared keys from the last two layers that have any: for a window, the lower.
  const lendsRightly = attentions.every(
    ({ borrows, window }) => !borrows || lenders.at(window ? -2 : -1)?.window === window,
  );
  const lastWithWindow = lenders.findLastIndex(({ window }) => window);
  const shares = lenders.length < attentions.length;
  if (!local || !lendsRightly || (shares && lastWithWindow !== lenders.length - 2)) {
    throw lacks(base, "these layer_types with this num_kv_shared_layers");
  }
  if (attentions.some(({ window, headSize }) => headSize !== (window ? local : full).headSize)) {
    throw lacks(base, "heads of several sizes in one type of layer");
  }
  const table = base.matrices.find(({ tensor }) => tensor === `${form.perLayerEmbedding}.weight`);
  return {
    ...windows(layout),
    "attention.sliding_window_pattern": attentions.map(({ window }) => !!window),
    "attention.shared_kv_layers": attentions.length - lenders.length,
    "attention.key_length_swa": local.headSize,
    "attention.value_length_swa": local.headSize,
    "rope.dimension_count_swa": local.headSize,
    embedding_length_per_layer_input: table ? table.shape[1] / attentions.length : 0,
    // Left out, it would be taken for 30.
    final_logit_softcapping: { f32: form.softCap ?? 0 },
  };
}

function granite({ base: { form }, full }: Layout): GgufMetadata {
  const factorIn = (layer: LayerForm): number => {
    const scaling = partsOf("scale", layer).at(0)?.scaling;
    return scaling?.by === "constant" ? scaling.factor : 1;
  };
  return {
    embedding_scale: { f32: form.embeddingScale ?? 1 },
    residual_scale: { f32: factorIn(form.layers[0]) },
    logit_scale: { f32: 1 / factorIn(form.finalNorm) },
    "attention.scale": { f32: full.scale ?? full.headSize ** -0.5 },
  };
}

function mistral3({ base, full }: Layout): GgufMetadata {
  const scaling = partsOf("scale", ...base.form.layers).at(0)?.scaling;
  if (scaling?.by !== "position") return {};
  // llama.cpp lets the queries grow by the length that YaRN stretches.
  if (scaling.period !== full.rotation?.context) {
    throw lacks(base, "two values of original_max_position_embeddings");
  }
  return { "attention.temperature_scale": { f32: scaling.factor } };
}

function qwen35(layout: Layout): GgufMetadata {
  const { base, layers, full } = layout;
  const [delta] = partsOf("delta rule", ...base.form.layers);
  if (!delta) throw lacks(base, "Qwen3.5 with no linear_attention layer");
  const [{ taps }] = partsOf("convolution", delta);
  // Pairs take turns among a picture's three axes, on all of which a text has the same position.
  const pairs = full.rotation?.frequencies.length ?? 0;
  const sections = [0, 1, 2].map((axis) => Math.ceil((pairs - axis) / 3));
  const attending = layers.map(({ attention }) => !!attention);
  return {
    full_attention_interval: periodOf(layout, attending),
    "rope.dimension_sections": Int32Array.of(...sections, 0),
    "ssm.conv_kernel": taps,
    "ssm.state_size": delta.keySize,
    "ssm.group_count": delta.keyHeads,
    "ssm.time_step_rank": delta.heads,
    "ssm.inner_size": delta.heads * delta.valueSize,
  };
}
