/** Ollama runs some architectures with code of its own, which reads other keys than llama.cpp. */
import type { GgufMetadata } from "../../formats/gguf-writer.ts";
import { partsOf } from "../../models/form.ts";
import type { Job } from "../exporter.ts";
import { type Layout, layoutOf } from "./layout.ts";

/** Whatever the file says, the last of so many layers has no window. */
const FIXED_PERIODS: Readonly<Record<string, number | undefined>> = { gemma3: 6, olmo2: 4 };

export function ollamaMetadata({ base, note }: Job): GgufMetadata {
  const layout = layoutOf(base);
  const { name, attentions, full, local } = layout;
  const { scaling, gain = 1 } = full.rotation ?? {};
  const period = FIXED_PERIODS[name];
  const ignored = {
    layer_types:
      period && local && attentions.some(({ window }, at) => !window !== ((at + 1) % period === 0)),
    "YaRN attention factor":
      scaling?.rope_type === "yarn" &&
      gain !== 1 &&
      (name === "qwen3" || (name === "mistral3" && !!(scaling.mscale || scaling.attention_factor))),
  };
  for (const [what, found] of Object.entries(ignored)) {
    if (found) note(`Ollama 0.24 ignores this model's ${what}, so use llama.cpp.`);
  }
  if (name === "lfm3") note("LFM3 needs a recent llama.cpp, and does not load in Ollama 0.24.");
  if (name === "mistral3") return mistral3(layout);
  const windowed = name === "gemma3" ? local?.rotation : undefined;
  return { "gemma3.rope.local.freq_base": windowed && { f32: windowed.base } };
}

function mistral3({ base, full }: Layout): GgufMetadata {
  const growth = partsOf("scale", ...base.form.layers).at(0)?.scaling;
  const metadata = {
    "mistral3.rope.scaling_beta": { f32: growth?.by === "position" ? growth.factor : 0 },
  };
  const { scaling, gain } = full.rotation ?? {};
  if (scaling?.rope_type !== "yarn") return metadata;
  // Given both, it leaves out YaRN's usual gain, as the published models do.
  const mscale = gain === 1 ? { f32: 1 } : undefined;
  return {
    ...metadata,
    "mistral3.rope.scaling.beta_fast": { f32: scaling.beta_fast ?? 32 },
    "mistral3.rope.scaling.beta_slow": { f32: scaling.beta_slow ?? 1 },
    "mistral3.rope.scaling.mscale": mscale,
    "mistral3.rope.scaling.mscale_all_dim": mscale,
  };
}
