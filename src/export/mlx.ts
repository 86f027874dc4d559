/** An adapter for mlx-lm, which holds both factors transposed and takes the scale itself. */
import { bytesOf } from "../formats/dtypes.ts";
import { jsonBytes } from "../formats/folder.ts";
import { outputFiles } from "../formats/output.ts";
import { loraScale } from "../formats/peft.ts";
import { writeSafetensors } from "../formats/safetensors.ts";
import { partsOf, widthsOf } from "../models/form.ts";
import { transpose } from "../ops/tensor.ts";
import { cannot, type Exporter } from "./exporter.ts";

export const mlx: Exporter = ({ base, run: { settings }, note }) => {
  const { config, form } = base;
  const type = config.model_type;
  if (type === "falcon") throw cannot(base, "mlx-lm has no Falcon");
  const attending = partsOf("attention", ...form.layers).map((each) => each.settings);
  if (config.qk_layernorm) throw cannot(base, "mlx-lm has no qk_layernorm");
  if (config.scale_attn_by_inverse_layer_idx)
    throw cannot(base, "mlx-lm has no scale_attn_by_inverse_layer_idx");
  if (type === "gpt_neox" && config.attention_bias === false) {
    throw cannot(base, "mlx-lm's GPT-NeoX needs attention_bias");
  }
  const [inner] = widthsOf(partsOf("activation", ...form.layers)[0].input);
  if ((type === "gpt2" || type === "gpt_neox") && inner !== 4 * base.hiddenSize) {
    throw cannot(base, "mlx-lm takes its MLP to be four times as wide as the model");
  }
  if (base.quantized || base.source.singleFile) {
    note(
      `mlx-lm cannot load ${base.name} itself. Give it the safetensors model that this one was made from.`,
    );
  }
  const windowed = attending.find((each) => each.window);
  if (windowed && type !== "gemma3_text") {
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
    type !== "qwen3" &&
    (unusual || type !== "llama")
  ) {
    note(
      `mlx-lm does not read rope_parameters, which the config.json of ${base.name} has. Add the same values there as rope_theta and rope_scaling.`,
    );
  }

  const { r } = settings;
  const inMlx = (module: string): string =>
    module.replace(/^(transformer\.h|gpt_neox\.layers)\./, "model.h.");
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
      ...new Set([...adapter.keys()].map((module) => module.replace(/^.*?\.\d+\./, ""))),
    ];
    return outputFiles({
      "adapter_config.json": jsonBytes({
        model: base.name,
        fine_tune_type: settings.use_dora ? "dora" : "lora",
        num_layers: form.layers.length,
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
