"""A tiny random model of each architecture and of each setting that changes its arithmetic."""

import copy
import json
from pathlib import Path
from typing import Any

import torch
from peft import LoraConfig, get_peft_model
from tokenizers import Tokenizer, models
from transformers import AutoConfig, AutoModel, AutoModelForCausalLM, PreTrainedTokenizerFast

VOCABULARY = 50
BASE = {"vocab_size": VOCABULARY, "bos_token_id": 0, "eos_token_id": 1, "pad_token_id": None}
SMALL = {**BASE, "hidden_size": 32, "num_hidden_layers": 2, "num_attention_heads": 4}
GROUPED = {**SMALL, "intermediate_size": 40, "num_key_value_heads": 2, "rope_theta": 300.0}
GEMMA = {**GROUPED, "head_dim": 16, "query_pre_attn_scalar": 10, "sliding_window": 4}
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
        "rope_scaling": {
            "rope_type": "yarn",
            "factor": 4.0,
            "original_max_position_embeddings": 64,
        },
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
}


BERT: dict[str, Any] = {
    "model_type": "bert",
    **SMALL,
    "pad_token_id": 2,
    "intermediate_size": 40,
    "max_position_embeddings": 24,
}
LABELS = ["no", "yes", "=maybe", "ünsure", "10"]


def randomize(model: Any, only: str = "", spread: float = 0.2) -> None:
    """Far from the usual start, where biases and B are zero and every layer is nearly linear."""
    generator = torch.Generator().manual_seed(len(only))
    for name, parameter in model.named_parameters():
        if only in name:
            noise = spread * (2 * torch.rand(parameter.shape, generator=generator) - 1) * 1.5
            centre = parameter.data if parameter.ndim == 1 else 0
            parameter.data = (centre + noise).bfloat16().float()


def tiny_model(settings: dict[str, Any], spread: float = 0.2) -> Any:
    config = AutoConfig.for_model(**copy.deepcopy(settings))
    model = AutoModelForCausalLM.from_config(config, dtype=torch.float32)
    randomize(model, spread=spread)
    return model.eval()


def save_tiny_model(name: str, folder: Path) -> None:
    tiny_model(CONFIGS[name]).bfloat16().save_pretrained(folder)
    (folder / "older-config.json").write_text(json.dumps(CONFIGS[name]))


def save_tiny_base(name: str, folder: Path) -> None:
    """As a classifier finds it: BERT bare, and a decoder with its language head."""
    if name != "bert":
        return save_tiny_model(name, folder)
    model = AutoModel.from_config(AutoConfig.for_model(**BERT))
    randomize(model)
    model.bfloat16().save_pretrained(folder)


def save_tiny_tokenizer(folder: Path) -> None:
    """One token for each character."""
    tokens = ["<s>", "</s>", *" .abcdefghijklmnopqrstuvwxyz"]
    inner = Tokenizer(models.BPE({token: index for index, token in enumerate(tokens)}, []))
    PreTrainedTokenizerFast(tokenizer_object=inner, eos_token="</s>").save_pretrained(folder)


def with_random_adapter(base: Any, **settings: object) -> Any:
    defaults = {"r": 2, "lora_alpha": 3, "target_modules": "all-linear", "task_type": "CAUSAL_LM"}
    transposed = base.config.model_type == "gpt2"
    model = get_peft_model(base, LoraConfig(**(defaults | settings), fan_in_fan_out=transposed))
    randomize(model, only="lora_")
    randomize(model, only="modules_to_save")
    return model.eval()
