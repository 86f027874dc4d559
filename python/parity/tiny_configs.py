"""A tiny config of each architecture and of each setting that changes its arithmetic."""

from typing import Any

VOCABULARY = 50
BASE = {"vocab_size": VOCABULARY, "bos_token_id": 0, "eos_token_id": 1, "pad_token_id": None}
SMALL = {**BASE, "hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 4}
UNTURNED = {**SMALL, "intermediate_size": 40, "num_key_value_heads": 2}
GROUPED = {**UNTURNED, "rope_theta": 300.0}
GEMMA = {**GROUPED, "head_dim": 16, "query_pre_attn_scalar": 10, "sliding_window": 4}
YARN = {"rope_type": "yarn", "factor": 4.0, "original_max_position_embeddings": 64}
LLAMA3_SCALING = {
    "rope_type": "llama3",
    "factor": 8.0,
    "low_freq_factor": 1.0,
    "high_freq_factor": 4.0,
    "original_max_position_embeddings": 64,
}

# In the older layout of config.json. transformers saves them in the newer one.
CONFIGS: dict[str, dict[str, Any]] = {
    "llama2": {
        "model_type": "llama",
        **GROUPED,
        "num_key_value_heads": 4,
        "attention_bias": True,
        "mlp_bias": True,
        "rope_scaling": {"type": "linear", "factor": 3.0},
    },
    "llama3": {
        "model_type": "llama",
        **GROUPED,
        "tie_word_embeddings": True,
        "rope_scaling": LLAMA3_SCALING,
    },
    "mistral": {"model_type": "mistral", **GROUPED, "sliding_window": 4, "head_dim": 16},
    "qwen2": {
        "model_type": "qwen2",
        **GROUPED,
        "use_sliding_window": True,
        "sliding_window": 4,
        "max_window_layers": 1,
    },
    "qwen3": {
        "model_type": "qwen3",
        **GROUPED,
        "head_dim": 16,
        "max_position_embeddings": 256,
        "rope_scaling": YARN,
    },
    "gemma2": {
        "model_type": "gemma2",
        **GEMMA,
        "attn_logit_softcapping": 2.0,
        "final_logit_softcapping": 3.0,
    },
    "gemma3": {
        "model_type": "gemma3_text",
        **GEMMA,
        "sliding_window_pattern": 2,
        "rope_local_base_freq": 20.0,
        "rope_scaling": {"rope_type": "linear", "factor": 8.0},
    },
    "phi": {
        "model_type": "phi",
        **GROUPED,
        "num_attention_heads": 2,
        "partial_rotary_factor": 0.4,
        "qk_layernorm": True,
    },
    "phi3": {
        "model_type": "phi3",
        **GROUPED,
        "sliding_window": 6,
        "partial_rotary_factor": 0.75,
        "max_position_embeddings": 64,
        "original_max_position_embeddings": 8,
        "rope_scaling": {"type": "longrope", "short_factor": [1, 1.2, 2], "long_factor": [2, 3, 9]},
    },
    "gpt2": {
        "model_type": "gpt2",
        **BASE,
        "n_embd": 32,
        "n_layer": 2,
        "n_head": 4,
        "n_inner": 40,
        "n_positions": 24,
        "scale_attn_by_inverse_layer_idx": True,
    },
    "gpt_neox": {
        "model_type": "gpt_neox",
        **SMALL,
        "intermediate_size": 40,
        "rotary_pct": 0.5,
        "rotary_emb_base": 300,
    },
    "gpt_neox-sequential": {
        "model_type": "gpt_neox",
        **SMALL,
        "intermediate_size": 40,
        "use_parallel_residual": False,
        "attention_bias": False,
    },
    "falcon": {"model_type": "falcon", **SMALL, "ffn_hidden_size": 40},
    "falcon-grouped": {
        "model_type": "falcon",
        **SMALL,
        "ffn_hidden_size": 40,
        "new_decoder_architecture": True,
        "num_kv_heads": 2,
        "rope_theta": 300.0,
    },
    "falcon-sequential": {
        "model_type": "falcon",
        **SMALL,
        "ffn_hidden_size": 40,
        "multi_query": False,
        "parallel_attn": False,
        "bias": True,
    },
    "smollm3": {"model_type": "smollm3", **GROUPED, "no_rope_layer_interval": 2},
    "granite": {
        "model_type": "granite",
        **GROUPED,
        "embedding_multiplier": 3.0,
        "residual_multiplier": 0.6,
        "attention_multiplier": 0.2,
        "logits_scaling": 1.5,
    },
    "olmo2": {"model_type": "olmo2", **GROUPED},
    "olmo3": {
        "model_type": "olmo3",
        **GROUPED,
        "layer_types": ["sliding_attention", "full_attention"],
        "sliding_window": 4,
        "max_position_embeddings": 256,
        "rope_scaling": YARN,
    },
    "ministral3": {
        "model_type": "ministral3",
        **UNTURNED,
        "head_dim": 16,
        "max_position_embeddings": 16,
        "rope_parameters": {
            **YARN,
            "rope_theta": 300.0,
            "original_max_position_embeddings": 4,
            "mscale": 1.0,
            "mscale_all_dim": 0.5,
            "llama_4_scaling_beta": 0.4,
        },
    },
    "lfm2": {
        "model_type": "lfm2",
        **GROUPED,
        "block_ff_dim": 50,
        "block_multiple_of": 8,
        "full_attn_idxs": [1],
        "conv_bias": True,
    },
    "lfm3": {
        "model_type": "lfm3",
        **UNTURNED,
        "num_hidden_layers": 3,
        "layer_types": ["sliding_attention", "conv", "full_attention"],
        "head_dim": 8,
        "sliding_window": 4,
    },
    "qwen3_5": {
        "model_type": "qwen3_5_text",
        **GROUPED,
        "head_dim": 16,
        "full_attention_interval": 2,
        "linear_key_head_dim": 16,
        "linear_value_head_dim": 8,
        "linear_num_key_heads": 2,
        "linear_num_value_heads": 6,
    },
    "gemma4": {
        "model_type": "gemma4_text",
        **UNTURNED,
        "num_hidden_layers": 4,
        "layer_types": ["sliding_attention", "full_attention"] * 2,
        "num_kv_shared_layers": 2,
        "use_double_wide_mlp": True,
        "intermediate_size": 16,
        "head_dim": 8,
        "global_head_dim": 16,
        "sliding_window": 4,
        "vocab_size_per_layer_input": VOCABULARY,
        "hidden_size_per_layer_input": 8,
        "final_logit_softcapping": 3.0,
    },
    "gemma4-keys-as-values": {
        "model_type": "gemma4_text",
        **UNTURNED,
        "head_dim": 8,
        "global_head_dim": 16,
        "attention_k_eq_v": True,
        "num_global_key_value_heads": 1,
        "hidden_size_per_layer_input": 0,
    },
}

TOWER = {"hidden_size": 8, "intermediate_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2}
PICTURES = {**TOWER, "image_size": 8, "patch_size": 4}
# The text models above, each inside the class that it is published in.
MULTIMODAL: dict[str, dict[str, Any]] = {
    "gemma3-multimodal": {
        "model_type": "gemma3",
        "text_config": CONFIGS["gemma3"],
        "vision_config": PICTURES,
        "mm_tokens_per_image": 4,
    },
    "gemma4-multimodal": {
        "model_type": "gemma4",
        "text_config": CONFIGS["gemma4"] | {"pad_token_id": 0},
        "vision_config": {
            **TOWER,
            "num_key_value_heads": 2,
            "head_dim": 4,
            "patch_size": 2,
            "position_embedding_size": 4,
        },
    },
    "qwen3_5-multimodal": {
        "model_type": "qwen3_5",
        "text_config": CONFIGS["qwen3_5"],
        "vision_config": {
            "depth": 1,
            "hidden_size": 8,
            "intermediate_size": 8,
            "num_heads": 2,
            "patch_size": 2,
            "out_hidden_size": 32,
            "num_position_embeddings": 4,
        },
    },
    "ministral3-multimodal": {
        "model_type": "mistral3",
        "text_config": CONFIGS["ministral3"],
        "vision_config": {"model_type": "pixtral", **PICTURES, "head_dim": 4},
    },
}
DECODERS = CONFIGS | MULTIMODAL


BERT: dict[str, Any] = {
    "model_type": "bert",
    **SMALL,
    "pad_token_id": 2,
    "intermediate_size": 40,
    "max_position_embeddings": 24,
}
ENCODERS: dict[str, dict[str, Any]] = {
    "bert": BERT,
    "bert-no-pooler": BERT,
    # No test's text has these padding tokens, which transformers would give no position.
    "roberta": BERT | {"model_type": "roberta", "pad_token_id": 6},
    "xlm-roberta": BERT | {"model_type": "xlm-roberta", "pad_token_id": 0, "type_vocab_size": 1},
    "modernbert": BERT
    | {
        "model_type": "modernbert",
        "local_attention": 4,
        "global_attn_every_n_layers": 2,
        "local_rope_theta": 20.0,
        "classifier_pooling": "mean",
        "cls_token_id": 0,
        "sep_token_id": 1,
    },
}
LABELS = ["no", "yes", "=maybe", "ünsure", "10"]
