/** The studio's second sample, and its base model, which has random weights and two symbols. */
import { drawSequence, MARKOV_MODEL, MARKOV_SAMPLE } from "../src/evaluate/markov.ts";
import { bytesOf } from "../src/formats/dtypes.ts";
import { jsonBytes, textBytes } from "../src/formats/folder.ts";
import { writeSafetensors } from "../src/formats/safetensors.ts";
import { range } from "../src/numbers.ts";
import { Random } from "../src/random.ts";

const ROWS = 3000;
const TOKENS = ["<s>", "<unk>", "0", "1"];
const WIDTH = 32;

const CONFIG = {
  architectures: ["LlamaForCausalLM"],
  model_type: "llama",
  vocab_size: TOKENS.length,
  hidden_size: WIDTH,
  intermediate_size: WIDTH,
  num_hidden_layers: 1,
  num_attention_heads: 4,
  num_key_value_heads: 4,
  // Slow rotations let attention count symbols, which a single model needs to tell the chain.
  rope_theta: 1e6,
  tie_word_embeddings: false,
  bos_token_id: 0,
  eos_token_id: null,
};

function weights(): Uint8Array {
  const matrices = [
    ...["q", "k", "v", "o"].map((name) => `self_attn.${name}_proj`),
    ...["gate", "up", "down"].map((name) => `mlp.${name}_proj`),
  ];
  const norms = ["layers.0.input_layernorm", "layers.0.post_attention_layernorm", "norm"];
  const tensor = (module: string, shape: number[], bound?: number) => {
    const values = bound
      ? new Random("markov", module).floats(shape[0] * shape[1], bound)
      : new Float32Array(shape[0]).fill(1);
    return { name: `${module}.weight`, dtype: "F32", shape, bytes: bytesOf(values) };
  };
  return writeSafetensors([
    tensor("model.embed_tokens", [TOKENS.length, WIDTH], 1),
    ...matrices.map((name) => tensor(`model.layers.0.${name}`, [WIDTH, WIDTH], WIDTH ** -0.5)),
    ...norms.map((name) => tensor(`model.${name}`, [WIDTH])),
    tensor("lm_head", [TOKENS.length, WIDTH], 0.5),
  ]);
}

function tokenizer(): object {
  const single = [
    { SpecialToken: { id: "<s>", type_id: 0 } },
    { Sequence: { id: "A", type_id: 0 } },
  ];
  const flags = { single_word: false, lstrip: false, rstrip: false, normalized: false };
  return {
    added_tokens: [{ id: 0, content: "<s>", special: true, ...flags }],
    normalizer: null,
    pre_tokenizer: { type: "WhitespaceSplit" },
    post_processor: {
      type: "TemplateProcessing",
      single,
      pair: single,
      special_tokens: { "<s>": { id: "<s>", ids: [0], tokens: ["<s>"] } },
    },
    decoder: { type: "Fuse" },
    model: {
      type: "BPE",
      vocab: Object.fromEntries(TOKENS.map((token, id) => [token, id])),
      merges: [],
      unk_token: "<unk>",
    },
  };
}

/** By their paths under public/. */
export function markovFiles(): Record<string, Uint8Array> {
  const random = new Random("markov sample");
  // As text: with the first symbol as a prompt, the split by prompt would hold out half of them.
  const rows = range(ROWS).map(
    () => `${JSON.stringify({ text: drawSequence(random).join("") })}\n`,
  );
  const model = `models/${MARKOV_MODEL}`;
  return {
    [`samples/${MARKOV_SAMPLE}`]: textBytes(rows.join("")),
    [`${model}/config.json`]: jsonBytes(CONFIG),
    [`${model}/model.safetensors`]: weights(),
    [`${model}/tokenizer.json`]: jsonBytes(tokenizer()),
    // A chain never ends, so the end token is a line break, which the tokenizer drops.
    [`${model}/tokenizer_config.json`]: jsonBytes({ bos_token: "<s>", eos_token: "\n" }),
    [`${model}/chat_template.jinja`]: textBytes(
      "{{ bos_token }}{% for message in messages %}{{ message['content'] }}{% endfor %}",
    ),
  };
}
