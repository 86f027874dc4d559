"""Tiny GGUF files, laid out as llama.cpp's converter lays them out."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import gguf
import numpy as np
import numpy.typing as npt

from .tiny_configs import VOCABULARY

Type = gguf.GGMLQuantizationType
BLOCK_TYPES = [
    Type.Q8_0,
    Type.Q4_0,
    Type.Q4_1,
    Type.Q5_0,
    Type.Q5_1,
    Type.Q4_K,
    Type.Q5_K,
    Type.Q6_K,
]
ARCHITECTURES = {"gemma3_text": "gemma3", "mistral": "llama"}
CHARACTERS = "▁abcdefghijklmnopqrstuvwxyz"


def random_blocks(kind: Any, rows: int, columns: int) -> npt.NDArray[np.uint8]:
    """Random bytes, but for the 16-bit scales, which must be finite."""
    values, size = gguf.GGML_QUANT_SIZES[kind]
    random = np.random.default_rng(int(kind))
    blocks = random.integers(0, 256, (rows * columns // values, size), dtype=np.uint8)
    count = 1 if kind in (Type.Q8_0, Type.Q4_0, Type.Q5_0, Type.Q6_K) else 2
    start = size - 2 if kind == Type.Q6_K else 0
    scales = random.uniform(-0.002, 0.002, (len(blocks), count)).astype(np.float16)
    blocks[:, start : start + 2 * count] = scales.view(np.uint8)
    return blocks.reshape(rows, -1)


def _describe(writer: Any, config: Any) -> None:
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_block_count(config.num_hidden_layers)
    writer.add_head_count(config.num_attention_heads)
    if config.model_type == "gpt2":
        writer.add_feed_forward_length(config.n_inner)
        writer.add_layer_norm_eps(config.layer_norm_epsilon)
        return
    rope = config.rope_parameters.get("full_attention", config.rope_parameters)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_head_count_kv(config.num_key_value_heads)
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    writer.add_rope_freq_base(rope["rope_theta"])
    optional = {
        "head_dim": writer.add_key_length,
        "sliding_window": writer.add_sliding_window,
        "attn_logit_softcapping": writer.add_attn_logit_softcapping,
        "final_logit_softcapping": writer.add_final_logit_softcapping,
    }
    for key, add in optional.items():
        if value := getattr(config, key, None):
            add(value)


def _add_tokenizer(writer: Any) -> None:
    words = ["\ufeffa", "ab", "▁a", "▁ab", "bc"]
    tokens = ["<s>", "</s>", "<unk>", *CHARACTERS, *words]
    unused = VOCABULARY - len(tokens)
    writer.add_tokenizer_model("llama")
    writer.add_token_list(tokens + [f"[PAD{index}]" for index in range(unused)])
    writer.add_token_scores([-float(index) for index in range(VOCABULARY)])
    writer.add_token_types([3, 3, 2] + [1] * (len(tokens) - 3) + [5] * unused)
    writer.add_bos_token_id(0)
    writer.add_eos_token_id(1)
    writer.add_chat_template("{% for m in messages %}{{ m.content }}{{ eos_token }}{% endfor %}")


def write_gguf(
    model: Any, path: Path, kinds: list[Any], add_tokenizer: Callable[[Any], None] = _add_tokenizer
) -> None:
    """Matrices take the types in turn. The model is changed to the values that the file holds."""
    config = model.config
    name = ARCHITECTURES.get(config.model_type, config.model_type)
    (architecture,) = [key for key, value in gguf.MODEL_ARCH_NAMES.items() if value == name]
    names = gguf.get_tensor_name_map(architecture, config.num_hidden_layers)
    writer = gguf.GGUFWriter(path, name)
    _describe(writer, config)
    add_tokenizer(writer)
    if getattr(config, "rope_parameters", {}).get("rope_type") == "llama3":
        plain = config.rope_parameters["rope_theta"] ** -(
            np.arange(0, config.head_dim, 2) / config.head_dim
        )
        divisors = plain / model.model.rotary_emb.inv_freq.numpy()
        writer.add_tensor("rope_freqs.weight", divisors.astype(np.float32))

    for index, (key, parameter) in enumerate(model.named_parameters()):
        values = parameter.detach().numpy()
        if name == "gpt2" and ".c_" in key:
            values = values.T
        order = np.arange(len(values))
        if name == "llama" and (".q_proj" in key or ".k_proj" in key):
            order = order.reshape(-1, 2, config.head_dim // 2).swapaxes(1, 2).ravel()
        target = names.get_name(key, try_suffixes=(".weight", ".bias"))
        if values.ndim == 1:
            writer.add_tensor(target, values[order] + (1 if "gemma" in name else 0))
            continue
        kind = kinds[index % len(kinds)]
        # The gguf package can read K-quants, but not make them.
        made = kind.name.endswith("_K")
        stored = random_blocks(kind, *values.shape) if made else gguf.quantize(values[order], kind)
        values[order] = gguf.dequantize(stored, kind)
        writer.add_tensor(target, stored, raw_dtype=kind)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
