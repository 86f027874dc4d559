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
};

export function ggufName(tensor: string, architecture: string): string {
  const [, layer, module, kind] =
    /^(?:model\.|transformer\.|gpt_neox\.)?(?:\w+\.(\d+)\.)?(.+)\.(weight|bias)$/.exec(tensor) ??
    [];
  // In Gemma this norm follows attention; elsewhere it is the one before the MLP.
  const followsAttention =
    module === "post_attention_layernorm" && architecture.startsWith("gemma");
  const name = followsAttention ? "post_attention_norm" : MODULES[module];
  return `${layer === undefined ? "" : `blk.${layer}.`}${name}.${kind}`;
}
