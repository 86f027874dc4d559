/** A PEFT adapter folder: adapter_config.json and adapter_model.safetensors. */
import { z } from "zod";
import { ChoraleError } from "../errors.ts";
import { bytesOf, toFloat32 } from "./dtypes.ts";
import { type Folder, jsonBytes, readJson, requireFile } from "./folder.ts";
import { floatTypeOf, readSafetensorsIndex, writeSafetensors } from "./safetensors.ts";

export interface LoraSettings {
  r: number;
  lora_alpha: number;
  use_rslora: boolean;
}

/** Row-major: `a` is [r, inputs] and `b` is [outputs, r]. */
export interface LoraFactors {
  a: Float32Array;
  b: Float32Array;
}

/** One adapter, by module name such as `model.layers.0.self_attn.q_proj`. */
export type AdapterWeights = Map<string, LoraFactors>;

export const PEFT_CONFIG_FILE = "adapter_config.json";
export const PEFT_WEIGHTS_FILE = "adapter_model.safetensors";
const KEY = /^base_model\.model\.(.+)\.lora_([AB])\.weight$/;

const unused = z.object({}).strict().nullish();
const configSchema = z.object({
  peft_type: z.literal("LORA"),
  r: z.int().positive().default(8),
  lora_alpha: z.number().default(8),
  use_rslora: z.boolean().default(false),
  use_dora: z.literal(false).optional(),
  rank_pattern: unused,
  alpha_pattern: unused,
  layer_replication: z.null().optional(),
  alora_invocation_tokens: z.null().optional(),
  use_qalora: z.literal(false).optional(),
  // The others change the base model's weights, and the adapter is nothing without that change.
  init_lora_weights: z.literal([true, false, "gaussian", "eva", "orthogonal"]).optional(),
});

export function loraScale({ r, lora_alpha, use_rslora }: LoraSettings): number {
  return lora_alpha / (use_rslora ? Math.sqrt(r) : r);
}

export function writePeftAdapter(
  weights: AdapterWeights,
  settings: LoraSettings & {
    lora_dropout: number;
    target_modules: string[];
    fan_in_fan_out: boolean;
  },
  baseModel: string,
): Record<string, Uint8Array> {
  const { r, lora_alpha, lora_dropout, use_rslora } = settings;
  const tensors = [...weights].flatMap(([module, { a, b }]) => [
    { name: `base_model.model.${module}.lora_A.weight`, shape: [r, a.length / r], values: a },
    { name: `base_model.model.${module}.lora_B.weight`, shape: [b.length / r, r], values: b },
  ]);
  return {
    [PEFT_CONFIG_FILE]: jsonBytes({
      peft_type: "LORA",
      task_type: "CAUSAL_LM",
      base_model_name_or_path: baseModel,
      r,
      lora_alpha,
      lora_dropout,
      target_modules: settings.target_modules,
      bias: "none",
      fan_in_fan_out: settings.fan_in_fan_out,
      use_rslora,
      use_dora: false,
      modules_to_save: null,
      inference_mode: true,
    }),
    [PEFT_WEIGHTS_FILE]: writeSafetensors(
      tensors.map(({ name, shape, values }) => ({
        name,
        shape,
        dtype: "F32",
        bytes: bytesOf(values),
      })),
    ),
  };
}

export async function readPeftAdapter(
  folder: Folder,
  prefix: string,
): Promise<{ settings: LoraSettings; weights: AdapterWeights }> {
  const { r, lora_alpha, use_rslora } = await readJson(
    folder,
    prefix + PEFT_CONFIG_FILE,
    configSchema,
  );
  const file = await requireFile(folder, prefix + PEFT_WEIGHTS_FILE);
  const weights: AdapterWeights = new Map();
  for (const tensor of await readSafetensorsIndex(file)) {
    const [, module, factor] = KEY.exec(tensor.name) ?? [];
    if (!module) {
      throw new ChoraleError(
        `${file.name} holds "${tensor.name}", which is not a LoRA matrix. Use a plain LoRA adapter.`,
      );
    }
    const factors = weights.get(module) ?? { a: new Float32Array(), b: new Float32Array() };
    const bytes = await file.read(tensor.start, tensor.end);
    factors[factor === "A" ? "a" : "b"] = toFloat32(bytes, floatTypeOf(tensor));
    weights.set(module, factors);
  }
  if (weights.size === 0)
    throw new ChoraleError(`${file.name} holds no weights. Save the adapter again.`);
  return { settings: { r, lora_alpha, use_rslora }, weights };
}
