/** Every shader of the real-GPU family, as the engine itself asks for them in dry runs. */
import { nextTokens } from "../../src/decode/next-tokens.ts";
import type { Dispatch } from "../../src/device/device.ts";
import { DryDevice } from "../../src/device/dry/dry-device.ts";
import type { Defines } from "../../src/device/preprocess.ts";
import type { Variant } from "../../src/device/variant.ts";
import { BLOCKS, byteLength, type StoredType } from "../../src/formats/dtypes.ts";
import { matmul } from "../../src/kernels/matmul.ts";
import { quantizeMatrix } from "../../src/kernels/quantize.ts";
import { quantizeRows } from "../../src/kernels/quantize-8bit.ts";
import { newClassifier } from "../../src/models/classifier.ts";
import { type Model, outlineModel } from "../../src/models/model.ts";
import { backpropagate } from "../../src/models/score.ts";
import { range } from "../../src/numbers.ts";
import { DecodingCache } from "../../src/ops/decoding-cache.ts";
import { Pass } from "../../src/ops/pass.ts";
import { AdamW } from "../../src/parameters/adamw.ts";
import { Adapters } from "../../src/parameters/adapters.ts";
import { parseRecipe } from "../../src/recipe/recipe.ts";
import { changesFor } from "../../src/train/changes.ts";

export interface Shader {
  shader: string;
  defines: Defines;
}

const HEAD_SIZES = [64, 80, 96, 128, 192, 256, 384, 512];
const RANKS = [8, 16, 32, 64];
/** SwiftShader, through which Dawn makes the SPIR-V, has no f16. */
const VARIANTS: Variant[] = [{ shape: "tiled" }, { shape: "tiled", subgroups: true, large: true }];
const SMALL = { hidden_size: 256, intermediate_size: 512, num_hidden_layers: 2, vocab_size: 4096 };
const HEADS = { num_attention_heads: 4, num_key_value_heads: 2 };

const TEXT = { ...SMALL, ...HEADS };
const YARN = { rope_type: "yarn", factor: 2, original_max_position_embeddings: 8 };
/** Those that have kernels of their own, with the sizes of head that their real models have. */
const FAMILIES = [
  { model_type: "bert" },
  { model_type: "roberta" },
  { model_type: "modernbert", classifier_pooling: "mean" },
  { model_type: "qwen3_5_text" },
  { model_type: "lfm2", full_attn_idxs: [1], conv_bias: true },
  { model_type: "lfm3", num_hidden_layers: 3 },
  { model_type: "gemma4_text", num_hidden_layers: 7, num_kv_shared_layers: 1 },
  { model_type: "ministral3", rope_parameters: { ...YARN, llama_4_scaling_beta: 0.1 } },
  {
    model_type: "llava",
    text_config: TEXT,
    vision_config: { num_hidden_layers: 2, patch_size: 14 },
  },
  // SigLIP's larger tower has heads of 72.
  {
    model_type: "smolvlm",
    text_config: TEXT,
    vision_config: { num_hidden_layers: 1, patch_size: 14 },
  },
  { model_type: "qwen2_audio", text_config: TEXT, audio_config: { encoder_layers: 1 } },
];

class ListingDevice extends DryDevice {
  readonly shaders = new Map<string, Shader>();

  override run({ shader, defines = {} }: Dispatch): void {
    this.shaders.set(shader + JSON.stringify(defines), { shader, defines });
  }
}

async function trainAndDecode(
  device: ListingDevice,
  config: { model_type: string } & Record<string, unknown>,
  settings: Record<string, unknown> = {},
): Promise<void> {
  const recipe = parseRecipe(settings);
  const base = outlineModel({ ...SMALL, ...HEADS, ...config }, "listed");
  const model = base.allocate(device, recipe);
  const classifier = base.isEncoder ? newClassifier(base, ["no", "yes"], 0) : undefined;
  const changes = changesFor(recipe, base);
  const adapters = new Adapters(device, model.modules, recipe, 1, {
    trainable: true,
    classifier,
    changes,
    base,
  });
  const { media } = model;
  await media?.encode(device, media.largestInput());
  const sequences = range(2).map(() => ({
    tokens: [0, 0],
    supervised: [1],
    // Cross-entropy is the decoders' loss too, so the encoders take the one for several labels.
    labelId: classifier && [0],
    adapter: 0,
    storedRows: {},
    encoded: media && [{ positions: [0], features: new Float32Array(media.projector.inputs) }],
  }));
  const options = { adapters, capacity: 512, dropoutRate: recipe.lora_dropout };
  await backpropagate(model, sequences, options, [1, 0]);
  await new AdamW(device, adapters, recipe).step(0);
  if (!base.isEncoder) await decode(model, adapters);
}

async function decode(model: Model, adapters: Adapters): Promise<void> {
  const rule = { repetition_penalty: 1, temperature: 0, top_k: 0, top_p: 1 };
  const reader = { model, adapters, cache: new DecodingCache(model.device) };
  for (const [length, more] of [
    [1, {}],
    [1, { temperature: 1 }],
    [20, { candidates: 4 }],
  ] as const) {
    const path = { adapter: 0, tokens: new Array(length).fill(0), slots: [] };
    await nextTokens(reader, [{ path }], { ...rule, ...more });
  }
}

/** Each type that a checkpoint can store is quantized, and multiplied as it is. */
async function readEveryType(device: ListingDevice): Promise<void> {
  for (const type of Object.keys(BLOCKS) as StoredType[]) {
    const pieces = [new Uint8Array(BLOCKS[type].bytes)];
    const { buffers } = await quantizeMatrix(
      device,
      type,
      { rows: 8, columns: 256, type, pieces },
      true,
    );
    const row = [new Uint8Array(byteLength(type, 256))];
    await quantizeRows(device, type, { rows: 1, columns: 256, type, pieces: row });
    Pass.queue(device, [{ tokens: [0], adapter: null }], {}, (pass) => {
      const matrix = { rows: 256, columns: 256, format: type, buffers };
      for (const [rows, backward] of [
        [1, false],
        [512, false],
        [512, true],
      ] as const) {
        matmul(pass, [pass.arena.tensor("input", rows, 256)], [matrix], { backward });
      }
    });
  }
}

export async function listShaders(): Promise<Shader[]> {
  const device = new ListingDevice();
  for (const variant of VARIANTS) {
    device.variant = variant;
    for (const head_dim of HEAD_SIZES)
      await trainAndDecode(device, { model_type: "qwen3", head_dim });
    for (const head_dim of [128, 256, 512])
      await trainAndDecode(device, { model_type: "gemma2", head_dim });
    for (const r of RANKS)
      await trainAndDecode(device, { model_type: "llama" }, { r, lora_dropout: 0.1 });
    const dora = { use_dora: true, lora_dropout: 0.1, optim: "adamw_8bit" };
    await trainAndDecode(device, { model_type: "phi3" }, dora);
    await trainAndDecode(device, { model_type: "llama" }, { quantization: "int8", use_dora: true });
    await trainAndDecode(device, { model_type: "llama" }, { quantization: "int8" });
    for (const columns of [256, 260]) {
      const pieces = [new Uint8Array(2 * columns)];
      await quantizeRows(device, "listed", { rows: 1, columns, type: "bf16", pieces });
    }
    await trainAndDecode(
      device,
      { model_type: "llama" },
      { modules_to_save: ["norm", "o_proj"], trainable_token_indices: [0] },
    );
    for (const config of FAMILIES) await trainAndDecode(device, config);
  }
  await readEveryType(device);
  return [...device.shaders.values()];
}
