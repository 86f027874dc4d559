/** A network as llama.cpp describes one. */
import type { GgufMetadata } from "../../formats/gguf-writer.ts";
import { partsOf } from "../../models/form.ts";
import type { Job } from "../exporter.ts";
import { checkDepartures } from "./departures.ts";
import { FAMILY_METADATA } from "./families.ts";
import { layoutOf } from "./layout.ts";
import { describeRotation } from "./rotation.ts";

const DEFAULT_CONTEXT = 2048;
const WITH_WINDOWS = ["gemma2", "gemma3", "gemma4", "olmo2", "lfm3"];

export interface GgufArchitecture {
  name: string;
  metadata: GgufMetadata;
  /** Divisors of RoPE's frequencies, which GGUF keeps as tensors. */
  ropeTensors: Record<string, Float32Array>;
}

export function ggufArchitecture({ base, note }: Job): GgufArchitecture {
  const { config, form } = base;
  const layout = layoutOf(base);
  checkDepartures(layout);
  const { name, layers, full, local } = layout;

  const span = local?.window;
  let context = Number(config.max_position_embeddings ?? base.maxPositions ?? DEFAULT_CONTEXT);
  if (!WITH_WINDOWS.includes(name) && span && span < context) {
    note(`llama.cpp ignores this model's sliding window, so keep its context to ${span} tokens.`);
    context = span;
  }
  const rope = full.rotation && describeRotation(full.rotation, layout, note);
  const [norm] = [...partsOf("rms norm", form.finalNorm), ...partsOf("layer norm", form.finalNorm)];
  const own: GgufMetadata = {
    vocab_size: base.vocabularySize,
    context_length: context,
    embedding_length: base.hiddenSize,
    block_count: layers.length,
    feed_forward_length: byLayer(layers.map(({ innerSize }) => innerSize)),
    "attention.head_count": full.heads,
    "attention.head_count_kv": byLayer(
      // LFM's convolutions are told by their having no heads.
      layers.map(
        ({ attention }) => attention?.keyHeads ?? (name.startsWith("lfm") ? 0 : full.keyHeads),
      ),
    ),
    "attention.key_length": full.headSize,
    "attention.value_length": full.headSize,
    [`attention.layer_norm_${norm.kind === "rms norm" ? "rms_" : ""}epsilon`]: {
      f32: norm.epsilon,
    },
    attn_logit_softcapping: full.softCap && { f32: full.softCap },
    final_logit_softcapping: form.softCap && { f32: form.softCap },
    ...rope?.metadata,
    ...FAMILY_METADATA[name]?.(layout),
  };
  const metadata = Object.fromEntries(
    Object.entries(own).map(([key, value]) => [`${name}.${key}`, value]),
  );
  return { name, metadata, ropeTensors: rope?.tensors ?? {} };
}

/** One number stands for all the layers. */
function byLayer(values: number[]): number | Int32Array {
  return new Set(values).size === 1 ? values[0] : Int32Array.from(values);
}
