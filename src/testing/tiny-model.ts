import { bytesOf } from "../formats/dtypes.ts";
import { jsonBytes } from "../formats/folder.ts";
import { writeSafetensors } from "../formats/safetensors.ts";
import { Random } from "../random.ts";

/** Cuts values to a stored type. `exact` is what the bytes then stand for. */
export function encodeFloats(values, type) {
  const floats = Float32Array.from(values);
  if (type === "f32") return { bytes: bytesOf(floats), exact: Float64Array.from(floats) };
  const words = new Uint32Array(floats.buffer);
  const halves = Uint16Array.from(words, (word, index) => {
    const exponent = ((word >>> 23) & 255) - 112;
    words[index] = type === "bf16" ? word & 0xffff0000 : exponent > 0 ? word & 0xffffe000 : 0;
    if (type === "bf16") return word >>> 16;
    return exponent > 0 ? ((word >>> 16) & 0x8000) | (exponent << 10) | ((word >>> 13) & 1023) : 0;
  });
  return { bytes: bytesOf(halves), exact: Float64Array.from(floats) };
}

export const CHAT_TEMPLATE =
  "{{ bos_token }}{% for m in messages %}<{{ m.role }}>{{ m.content }}{{ eos_token }}\n{% endfor %}" +
  "{% if add_generation_prompt %}<assistant>{% endif %}";

/** One token a character, a start token, and a single merge: a space with a "g". */
export function tinyTokenizerFiles(config = {}) {
  const special = ["<s>", "</s>", "<unk>"];
  const characters = [
    ..."\n abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.,:?!<>",
  ];
  const vocab = Object.fromEntries(
    [...special, ...characters, " g"].map((token, id) => [token, id]),
  );
  const first = [
    { SpecialToken: { id: "<s>", type_id: 0 } },
    { Sequence: { id: "A", type_id: 0 } },
  ];
  return {
    "tokenizer.json": jsonBytes({
      added_tokens: special.map((content, id) => ({
        id,
        content,
        special: true,
        normalized: false,
      })),
      normalizer: null,
      pre_tokenizer: null,
      post_processor: { type: "TemplateProcessing", single: first, pair: first },
      decoder: { type: "Fuse" },
      model: { type: "BPE", vocab, merges: [[" ", "g"]], unk_token: "<unk>" },
    }),
    "tokenizer_config.json": jsonBytes({
      bos_token: "<s>",
      eos_token: "</s>",
      pad_token: "</s>",
      chat_template: CHAT_TEMPLATE,
      ...config,
    }),
  };
}

/** A random Llama: the files of its folder, and its weights for the reference. */
export function tinyLlama({ type = "f32", shards = 1, ...overrides } = {}) {
  const config = {
    model_type: "llama",
    vocab_size: 83,
    hidden_size: 32,
    intermediate_size: 56,
    num_hidden_layers: 2,
    num_attention_heads: 4,
    num_key_value_heads: 2,
    rms_norm_eps: 1e-5,
    rope_theta: 500,
    tie_word_embeddings: false,
    ...overrides,
  };
  const { hidden_size: hidden, intermediate_size: inner, vocab_size: vocabulary } = config;
  const keys = (hidden / config.num_attention_heads) * config.num_key_value_heads;
  const shapes = { "model.embed_tokens": [vocabulary, hidden], "model.norm": [hidden] };
  if (!config.tie_word_embeddings) shapes.lm_head = [vocabulary, hidden];
  const layerShapes = {
    input_layernorm: [hidden],
    post_attention_layernorm: [hidden],
    "self_attn.q_proj": [hidden, hidden],
    "self_attn.k_proj": [keys, hidden],
    "self_attn.v_proj": [keys, hidden],
    "self_attn.o_proj": [hidden, hidden],
    "mlp.gate_proj": [inner, hidden],
    "mlp.up_proj": [inner, hidden],
    "mlp.down_proj": [hidden, inner],
  };
  for (let i = 0; i < config.num_hidden_layers; i++) {
    for (const [name, shape] of Object.entries(layerShapes))
      shapes[`model.layers.${i}.${name}`] = shape;
  }

  const random = new Random("tiny llama");
  const tensors = {};
  const stored = Object.entries(shapes).map(([module, shape]) => {
    const name = `${module}.weight`;
    const values = random.floats(shape[0] * (shape[1] ?? 1), 0.3);
    const { bytes, exact } = encodeFloats(
      shape[1] ? values : values.map((value) => 1 + value),
      type,
    );
    tensors[name] = exact;
    return { name, dtype: type.toUpperCase(), shape, bytes };
  });

  const files = { "config.json": jsonBytes(config), ...tinyTokenizerFiles() };
  const fileOf = (index) =>
    shards === 1 ? "model.safetensors" : `model-${index % shards}.safetensors`;
  for (let shard = 0; shard < shards; shard++) {
    files[fileOf(shard)] = writeSafetensors(stored.filter((_, index) => index % shards === shard));
  }
  if (shards > 1) {
    const weight_map = Object.fromEntries(stored.map(({ name }, index) => [name, fileOf(index)]));
    files["model.safetensors.index.json"] = jsonBytes({ weight_map });
  }
  return { config, tensors, files };
}

/** Adapter weights with a non-zero B, so that every gradient has something to show. */
export function randomAdapter(modules, rank, seed) {
  const random = new Random("adapter", seed);
  return new Map(
    modules.map(({ name, inputs, outputs }) => [
      name,
      { a: random.floats(rank * inputs, 0.2), b: random.floats(rank * outputs, 0.2) },
    ]),
  );
}

/** A copy that finite differences can nudge without rounding. */
export function inFloat64(adapter) {
  return new Map(
    [...adapter].map(([name, { a, b }]) => [
      name,
      { a: Float64Array.from(a), b: Float64Array.from(b) },
    ]),
  );
}

/** Hypotheses that differ only in the last `rank` ranks of the modules that match `own`. */
export function sharingAdapters(modules, r, count, own, rank) {
  const common = randomAdapter(modules, r, "shared");
  return Array.from({ length: count }, (_, k) => {
    const weights = randomAdapter(modules, r, k);
    for (const { name, inputs } of modules) {
      const shared = own.test(name) ? r - rank : r;
      const [{ a, b }, from] = [weights.get(name), common.get(name)];
      a.set(from.a.subarray(0, shared * inputs));
      b.set(b.map((value, at) => (at % r < shared ? from.b[at] : value)));
    }
    return weights;
  });
}
