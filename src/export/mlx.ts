/** An adapter for mlx-lm, which holds both factors transposed and takes the scale itself. */
import { bytesOf } from "../formats/dtypes.ts";
import { jsonBytes } from "../formats/folder.ts";
import { outputFiles } from "../formats/output.ts";
import { loraScale } from "../formats/peft.ts";
import { writeSafetensors } from "../formats/safetensors.ts";
import { transpose } from "../kernels/tensor.ts";
import { partsOf, widthsOf } from "../models/form.ts";
import type { ModelConfig, ModelDescription } from "../models/model.ts";
import { isMultimodal, textConfig, textName } from "../models/multimodal.ts";
import { cannot, type Exporter, type Job } from "./exporter.ts";

const MISSING: Readonly<Record<string, string>> = { falcon: "Falcon", lfm3: "LFM3" };
const WITH_WINDOWS = ["gemma3_text", "gemma4_text", "olmo3"];
const READING_ROPE_PARAMETERS = ["qwen3", "qwen3_5_text", "gemma4_text", "lfm2", "ministral3"];

/** Refuses what mlx-lm cannot load, or would run wrongly. */
function checkRuns(base: ModelDescription, config: ModelConfig): void {
  const { form } = base;
  const type = config.model_type;
  if (MISSING[type]) throw cannot(base, `mlx-lm has no ${MISSING[type]}`);
  const rotations = partsOf("attention", ...form.layers).flatMap(
    ({ settings }) => settings.rotation ?? [],
  );
  const [inner] = widthsOf(partsOf("activation", ...form.layers)[0].input);
  const departures = {
    "mlx-lm has no qk_layernorm": config.qk_layernorm,
    "mlx-lm has no scale_attn_by_inverse_layer_idx": config.scale_attn_by_inverse_layer_idx,
    "mlx-lm's GPT-NeoX needs attention_bias":
      type === "gpt_neox" && config.attention_bias === false,
    "mlx-lm takes its MLP to be four times as wide as the model":
      (type === "gpt2" || type === "gpt_neox") && inner !== 4 * base.hiddenSize,
    "mlx-lm's LFM2 needs a tied head": type === "lfm2" && form.head !== form.embedding,
    "mlx-lm's LFM2 has no RoPE scaling":
      type === "lfm2" && rotations.some(({ scaling }) => scaling.rope_type !== "default"),
    "mlx-lm's OLMo 3 has one rope_theta for all its layers":
      type === "olmo3" && new Set(rotations.map((each) => each.base)).size > 1,
  };
  for (const [why, found] of Object.entries(departures)) if (found) throw cannot(base, why);
}

function noteDifferences({ base, note }: Job, config: ModelConfig): void {
  const type = config.model_type;
  const attending = partsOf("attention", ...base.form.layers).map((each) => each.settings);
  if (base.quantized || base.source.singleFile) {
    note(
      `mlx-lm cannot load ${base.name} itself. Give it the safetensors model that this one was made from.`,
    );
  }
  const windowed = attending.find((each) => each.window);
  if (windowed && !WITH_WINDOWS.includes(type)) {
    note(
      `mlx-lm ignores this model's sliding window, so it differs past ${windowed.window} tokens.`,
    );
  }
  const unusual = attending.some(
    ({ rotation }) => rotation?.base !== 10_000 || rotation.scaling.rope_type !== "default",
  );
  if (
    config.rope_parameters &&
    !config.rope_theta &&
    !READING_ROPE_PARAMETERS.includes(type) &&
    (unusual || type !== "llama")
  ) {
    note(
      `mlx-lm does not read rope_parameters, which the config.json of ${base.name} has. Add the same values there as rope_theta and rope_scaling.`,
    );
  }
  const tied = base.form.head === base.form.embedding;
  const inner = base.config.text_config as Partial<ModelConfig> | undefined;
  const edits = {
    [`set tie_word_embeddings in text_config to ${tied}`]:
      base.config.model_type === "mistral3" && !!inner?.tie_word_embeddings !== tied,
    "give rope_theta inside rope_parameters": type === "qwen3_5_text" && !config.rope_parameters,
    'set model_type to "qwen3_5"': base.config.model_type === "qwen3_5_text",
    [`set block_dim to ${base.hiddenSize}`]: type === "lfm2" && !config.block_dim,
    "give the full layers' values in per_layer_config as global_head_dim and num_global_key_value_heads":
      config.per_layer_config && !config.global_head_dim,
  };
  for (const [edit, needed] of Object.entries(edits)) {
    if (needed) note(`For mlx-lm to run ${base.name}, ${edit} in its config.json.`);
  }
}

export const mlx: Exporter = (job) => {
  const { base } = job;
  const { settings } = job.run;
  const config = textConfig(base.config, base.name);
  checkRuns(base, config);
  noteDifferences(job, config);

  const { r } = settings;
  // mlx-lm has Qwen3.5 only as a multimodal model.
  const nested = isMultimodal(base.config) || config.model_type === "qwen3_5_text";
  const inMlx = (module: string): string =>
    nested
      ? `language_model.${textName(module)}`
      : module.replace(/^(transformer\.h|gpt_neox\.layers)\./, "model.h.");
  return (adapter) => {
    const tensors = [...adapter].flatMap(([module, { a, b, magnitude }]) => [
      {
        name: `${inMlx(module)}.lora_a`,
        shape: [a.length / r, r],
        values: transpose(a, a.length / r),
      },
      { name: `${inMlx(module)}.lora_b`, shape: [r, b.length / r], values: transpose(b, r) },
      ...(magnitude
        ? [{ name: `${inMlx(module)}.m`, shape: [magnitude.length], values: magnitude }]
        : []),
    ]);
    // A layer that has no weights here gets B = 0, and so stays as it is.
    const keys = [
      ...new Set([...adapter.keys()].map((module) => inMlx(module).replace(/^.*?\.\d+\./, ""))),
    ];
    return outputFiles({
      "adapter_config.json": jsonBytes({
        model: base.name,
        fine_tune_type: settings.use_dora ? "dora" : "lora",
        num_layers: base.form.layers.length,
        lora_parameters: { rank: r, scale: loraScale(settings), dropout: 0, keys },
      }),
      "adapters.safetensors": writeSafetensors(
        tensors.map(({ values, ...heading }) => ({
          ...heading,
          dtype: "F32",
          bytes: bytesOf(values),
        })),
      ),
    });
  };
};
