import { describe, expect, test } from "vitest";
import { jsonBytes } from "../../formats/folder.ts";
import { readPeftAdapter } from "../../formats/peft.ts";
import { Adapters } from "../../parameters/adapters.ts";
import { ARCHITECTURE_CASES } from "../../testing/architecture-cases.ts";
import { expectClose } from "../../testing/close.ts";
import { device, disposeLater, guardDevice } from "../../testing/device.ts";
import { tinyTokenizerFiles } from "../../testing/tiny-model.ts";
import { readVector, sequencesOf } from "../../testing/vectors.ts";
import { describeParameters } from "../../train/targets.ts";
import { partsOf } from "../form.ts";
import { allLogits } from "../logits.ts";
import { MEDIA_ARCHITECTURES } from "../media/index.ts";
import { describeModel } from "../model.ts";
import { MULTIMODAL_TYPES } from "../multimodal.ts";
import { score } from "../score.ts";
import { ARCHITECTURES } from "./index.ts";

const TOLERANCE = 1e-4;
const OTHER_TOWERS = /vision|visual|multi_modal/;
const spread = (lists) => lists.flatMap((list) => [...list]);

guardDevice();

test("every decoder has a vector; classifier.test.ts has the encoders, and media/ the rest", async () => {
  const vectors = await Promise.all(
    ARCHITECTURE_CASES.map((name) => readVector(`architecture-${name}`)),
  );
  const covered = vectors.map((vector) => vector.json("none/config.json").model_type);
  const encoders = ["bert", "roberta", "xlm-roberta", "modernbert"];
  expect(new Set([...covered, ...encoders, ...MEDIA_ARCHITECTURES.keys()])).toEqual(
    new Set([...ARCHITECTURES.keys(), ...MULTIMODAL_TYPES.keys()]),
  );
});

describe.each(ARCHITECTURE_CASES)("%s equals transformers + PEFT", (name) => {
  test.each([
    { weights: "none", config: "config.json", checkpointing: false },
    { weights: "none", config: "older-config.json", checkpointing: true },
    { weights: "nf4", config: "config.json", checkpointing: false },
  ])("$weights, from $config", async ({ weights, config, checkpointing }) => {
    const vector = await readVector(`architecture-${name}`);
    const files = { ...tinyTokenizerFiles(), "config.json": vector.files[`${weights}/${config}`] };
    const base = await describeModel(vector.folder(`${weights}/`, files));
    const model = disposeLater(await base.load(device, { quantization: "none" }));
    const adapter = await readPeftAdapter(vector.folder("adapter/"), "");
    const adapters = disposeLater(
      new Adapters(device, model.modules, adapter.settings, [adapter.weights], { trainable: true }),
    );
    const { logits, losses, ...gradients } = await vector.tensors(
      `${weights}/expected.safetensors`,
    );

    const sequences = sequencesOf(vector, 0);
    const inputs = sequences.map((each) => ({ ...each, tokens: each.tokens.slice(0, -1) }));
    const found = await allLogits(model, inputs, { adapters });
    expectClose(spread(found), logits, TOLERANCE);
    const mean = () => sequences.map(() => 1 / losses.length);
    expectClose(
      spread(await score(model, sequences, { adapters, checkpointing }, mean)),
      losses,
      TOLERANCE,
    );

    const stored = Object.keys(await vector.tensors(`${weights}/model.safetensors`));
    const quantized = stored.filter(
      (key) => key.endsWith("bitsandbytes__nf4") && !OTHER_TOWERS.test(key),
    );
    expect(quantized).toHaveLength(weights === "nf4" ? model.modules.length : 0);

    const [ours] = await adapters.read("gradients");
    expect(Object.keys(gradients)).toHaveLength(
      (adapter.settings.use_dora ? 3 : 2) * model.modules.length,
    );
    for (const [module, { a, b, magnitude }] of ours) {
      if (magnitude)
        expectClose(magnitude, gradients[`${module}.lora_magnitude_vector`], TOLERANCE);
      expectClose(a, gradients[`${module}.lora_A`], TOLERANCE);
      expectClose(b, gradients[`${module}.lora_B`], TOLERANCE);
    }
    // PEFT also counts the other towers, which we never load.
    if (MULTIMODAL_TYPES.has(base.config.model_type)) return;
    const recipe = { num_hyps: 1, ...adapter.settings };
    expect(describeParameters({ base, targets: base.modules, recipe })).toBe(
      vector.text("parameters.txt"),
    );
  });
});

test("LFM3's published RoPE, of the type default, leaves half of the pairs still", async () => {
  const vector = await readVector("architecture-lfm3");
  const config = vector.json("none/config.json");
  const { full_attention } = config.rope_parameters;
  expect(full_attention).toMatchObject({ rope_type: "proportional", partial_rotary_factor: 0.5 });
  full_attention.rope_type = "default";
  const files = { ...tinyTokenizerFiles(), "config.json": jsonBytes(config) };
  const base = await describeModel(vector.folder("none/", files));
  const saved = await describeModel(vector.folder("none/", tinyTokenizerFiles()));
  const rotations = ({ form }) =>
    partsOf("attention", ...form.layers).map(({ settings }) => settings.rotation.frequencies);
  expect(rotations(base)).toEqual(rotations(saved));
  expect([...rotations(base)[1]].map(Boolean)).toEqual([true, true, false, false]);
});

const PARTIAL_AND_STRETCHED = { rope_type: "linear", factor: 2, partial_rotary_factor: 0.5 };

test.each([
  ["lfm3", { rope_parameters: { full_attention: PARTIAL_AND_STRETCHED } }, /with linear scaling/],
  ["llama3", { model_type: "mamba" }, /architecture "mamba". That is a Mamba model/],
  ["llama3", { model_type: "qwen3_5_moe" }, /That is a mixture of experts/],
  ["llama3", { model_type: "granitemoehybrid", mamba_d_state: 128 }, /has Mamba layers/],
  ["gemma4", { enable_moe_block: true }, /mixtures of experts/],
  ["gemma4", { num_kv_shared_layers: 3 }, /leaves no full_attention layer with keys/],
  ["gemma4-multimodal", { text_config: null }, /has no text_config/],
  ["llama3", { rope_parameters: { rope_type: "dynamic", factor: 2 } }, /rope_type is "dynamic"/],
  ["llama3", { rope_scaling: { type: "spiral" } }, /rope_type is "spiral"/],
  ["llama3", { hidden_act: "mish" }, /hidden_act is "mish"/],
  ["llama3", { head_dim: 6 }, /head_dim is 6/],
  ["llama3", { rope_parameters: { partial_rotary_factor: 0.5 } }, /partial_rotary_factor of 0.5/],
  ["llama3", { quantization_config: { quant_method: "gptq" } }, /quant_method is "gptq"/],
  [
    "llama3",
    { quantization_config: { load_in_8bit: false, load_in_4bit: false } },
    /one of load_in_4bit and load_in_8bit must be true/,
  ],
  ["qwen3", { layer_types: ["chunked_attention", "full_attention"] }, /"chunked_attention"/],
  ["gemma3", { use_bidirectional_attention: true }, /use_bidirectional_attention is true/],
  ["gpt2", { add_cross_attention: true }, /add_cross_attention is true/],
  ["falcon", { alibi: true }, /alibi is true/],
])("%s with %j is refused by name, before any weight is read", async (name, change, message) => {
  const vector = await readVector(`architecture-${name}`);
  const config = jsonBytes({ ...vector.json("none/config.json"), ...change });
  const folder = vector.folder("nothing/", { ...tinyTokenizerFiles(), "config.json": config });
  await expect(describeModel(folder)).rejects.toThrow(message);
});
