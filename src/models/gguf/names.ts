/** From transformers' name of a tensor to GGUF's. */

const MODULES: Readonly<Record<string, string>> = {
  embed_tokens: "token_embd",
  wte: "token_embd",
  wpe: "position_embd",
  norm: "output_norm",
  ln_f: "output_norm",
  lm_head: "output",
  input_layernorm: "attn_norm",
  ln_1: "attn_norm",
  post_attention_layernorm: "ffn_norm",
  pre_feedforward_layernorm: "ffn_norm",
  ln_2: "ffn_norm",
  post_feedforward_layernorm: "post_ffw_norm",
  "self_attn.q_proj": "attn_q",
  "self_attn.k_proj": "attn_k",
  "self_attn.v_proj": "attn_v",
  "self_attn.o_proj": "attn_output",
  "self_attn.qkv_proj": "attn_qkv",
  "self_attn.q_norm": "attn_q_norm",
  "self_attn.k_norm": "attn_k_norm",
  "attn.c_attn": "attn_qkv",
  "attn.c_proj": "attn_output",
  "mlp.gate_proj": "ffn_gate",
  "mlp.up_proj": "ffn_up",
  "mlp.gate_up_proj": "ffn_up",
  "mlp.c_fc": "ffn_up",
  "mlp.down_proj": "ffn_down",
  "mlp.c_proj": "ffn_down",
  embed_in: "token_embd",
  word_embeddings: "token_embd",
  embed_out: "output",
  final_layernorm: "output_norm",
  final_layer_norm: "output_norm",
  ln_mlp: "attn_norm",
  ln_attn: "attn_norm_2",
  "self_attn.dense": "attn_output",
  "attention.query_key_value": "attn_qkv",
  "attention.dense": "attn_output",
  "self_attention.query_key_value": "attn_qkv",
  "self_attention.dense": "attn_output",
  "mlp.fc1": "ffn_up",
  "mlp.fc2": "ffn_down",
  "mlp.dense_h_to_4h": "ffn_up",
  "mlp.dense_4h_to_h": "ffn_down",
  embed_tokens_per_layer: "per_layer_token_embd",
  per_layer_model_projection: "per_layer_model_proj",
  per_layer_projection_norm: "per_layer_proj_norm",
  per_layer_input_gate: "inp_gate",
  per_layer_projection: "proj",
  post_per_layer_input_norm: "post_norm",
  embedding_norm: "token_embd_norm",
  operator_norm: "attn_norm",
  ffn_norm: "ffn_norm",
  post_operator_norm: "post_attention_norm",
  post_ffn_norm: "post_ffw_norm",
  "self_attn.g_proj": "attn_gate",
  "self_attn.out_proj": "attn_output",
  "self_attn.q_layernorm": "attn_q_norm",
  "self_attn.k_layernorm": "attn_k_norm",
  "conv.in_proj": "shortconv.in_proj",
  "conv.conv": "shortconv.conv",
  "conv.out_proj": "shortconv.out_proj",
  "feed_forward.w1": "ffn_gate",
  "feed_forward.w3": "ffn_up",
  "feed_forward.w2": "ffn_down",
  "linear_attn.in_proj_qkv": "attn_qkv",
  "linear_attn.in_proj_z": "attn_gate",
  "linear_attn.in_proj_a": "ssm_alpha",
  "linear_attn.in_proj_b": "ssm_beta",
  "linear_attn.conv1d": "ssm_conv1d",
  "linear_attn.norm": "ssm_norm",
  "linear_attn.out_proj": "ssm_out",
};

/** Tensors that are neither a module's weight nor its bias. */
const LOOSE_TENSORS: Readonly<Record<string, string>> = {
  layer_scalar: "layer_output_scale.weight",
  "linear_attn.A_log": "ssm_a",
  "linear_attn.dt_bias": "ssm_dt.bias",
};

export function ggufName(tensor: string, architecture: string): string {
  const [, layer, rest] =
    /^(?:model\.|transformer\.|gpt_neox\.)?(?:\w+\.(\d+)\.)?(.+)$/.exec(tensor) ?? [];
  const block = layer === undefined ? "" : `blk.${layer}.`;
  if (LOOSE_TENSORS[rest]) return block + LOOSE_TENSORS[rest];
  const [, module, kind] = /^(.+)\.(weight|bias)$/.exec(rest) ?? [];
  if (module === "embedding_norm" && architecture === "lfm3") return `output_norm.${kind}`;
  // Other architectures name this norm for the MLP that follows it.
  const keepsName =
    module === "post_attention_layernorm" && /^(gemma|olmo2|qwen35)/.test(architecture);
  return `${block}${keepsName ? "post_attention_norm" : MODULES[module]}.${kind}`;
}
