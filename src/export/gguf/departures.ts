/**
 * llama.cpp fixes much of each architecture in code, and would run a model that departs from it
 * without complaint, so those are refused here.
 */
import { partsOf } from "../../models/form.ts";
import { type Layout, lacks } from "./layout.ts";

const GELU = ["gemma2", "gemma3", "gemma4", "phi2", "gpt2", "gptneox", "falcon"];
const NO_ATTENTION_BIAS = [
  "gemma2",
  "gemma3",
  "gemma4",
  "qwen3",
  "qwen35",
  "olmo2",
  "smollm3",
  "lfm3",
];
/** llama.cpp knows Gemma 27B, whose queries have another scale, by its number of layers. */
const LAYERS_OF_27B: Readonly<Record<string, number>> = { gemma2: 46, gemma3: 62 };
const SMOLLM3_UNTURNED_PERIOD = 4;

export function checkDepartures({ base, name, layers, attentions, full }: Layout): void {
  const { config, form, hiddenSize } = base;
  const [{ activation }] = layers;
  const scaledBy = layers.length === LAYERS_OF_27B[name] ? hiddenSize / full.heads : full.headSize;
  const fixedScale = name === "gemma4" ? 1 : scaledBy ** -0.5;
  const departures = {
    [`the activation ${activation}`]: !activation.startsWith(GELU.includes(name) ? "gelu" : "silu"),
    "this scale of attention":
      name !== "granite" &&
      attentions.some(({ scale }) => scale !== undefined && scale !== fixedScale),
    qk_layernorm: config.qk_layernorm,
    "biases, or attention before the MLP, in Falcon":
      name === "falcon" && (config.bias || config.parallel_attn === false),
    "GPT-NeoX without attention_bias": name === "gptneox" && config.attention_bias === false,
    attention_bias: NO_ATTENTION_BIAS.includes(name) && config.attention_bias,
    mlp_bias: name === "smollm3" && config.mlp_bias,
    conv_bias: partsOf("convolution", ...form.layers).some(({ bias }) => bias),
    "LFM3 without use_attention_gate": name === "lfm3" && config.use_attention_gate === false,
    "a tied head in this architecture":
      ["gptneox", "phi2", "olmo2"].includes(name) && form.head === form.embedding,
    "this head_dim in this architecture":
      ["olmo2", "lfm2"].includes(name) && full.heads * full.headSize !== hiddenSize,
    "Gemma 2 without soft caps": name === "gemma2" && !(full.softCap && form.softCap),
    "no_rope_layers other than every fourth":
      name === "smollm3" &&
      attentions.some(
        ({ rotation }, at) => !rotation !== ((at + 1) % SMOLLM3_UNTURNED_PERIOD === 0),
      ),
    "a delta net whose keys and values differ in size": partsOf("delta rule", ...form.layers).some(
      ({ keySize, valueSize }) => keySize !== valueSize,
    ),
    "a vocab_size_per_layer_input other than vocab_size": base.matrices.some(
      ({ tensor, shape }) =>
        tensor === `${form.perLayerEmbedding}.weight` && shape[0] !== base.vocabularySize,
    ),
  };
  for (const [what, found] of Object.entries(departures)) if (found) throw lacks(base, what);
}
