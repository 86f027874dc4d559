"""A small model of each architecture with a random adapter, and what PEFT computes from the two."""

import copy
import json
import re
import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt
import torch
from peft import PeftModel
from peft.tuners.lora import LoraLayer
from safetensors.torch import load_file, save_file
from tokenizers import Tokenizer, decoders, models, pre_tokenizers
from transformers import AutoConfig, PreTrainedTokenizerFast

from chorale.model import generating_class

from .tiny import randomize, tiny_model, with_random_adapter
from .tiny_configs import DECODERS, MULTIMODAL

Logits = npt.NDArray[np.float32]

# Of the RMS logit. The adapter itself moves the logits by more than 0.15.
F32, F16, LLAMA_CPP, EIGHT_BITS = 1e-4, 3e-3, 5e-3, 5e-2
SYSTEM = 'I\'m "Pip" {{.}}'
QUESTION = "What happened today?"

BYTE_TOKENS = ["<s>", "</s>", *sorted(pre_tokenizers.ByteLevel.alphabet()), "ab"]
VOCABULARY = 260
TOKENS: list[int] = np.random.default_rng(0).integers(2, 258, 70).tolist()
# Rows of 256 are whole blocks of every quantized type. The MLP's 96 are not.
WIDE = {"hidden_size": 256, "intermediate_size": 96, "vocab_size": VOCABULARY}
NO_WINDOW = {"sliding_window": 128}
HEADS = {"head_dim": 64}
GEMMA = {**HEADS, "query_pre_attn_scalar": 64, "sliding_window": 16}
GEMMA4 = {"head_dim": 32, "global_head_dim": 64, "sliding_window": 16}
FALCON = {"ffn_hidden_size": 96}
FACTORS = {"short_factor": [1 + i / 20 for i in range(24)], "long_factor": [*range(2, 26)]}

# The settings that llama.cpp can express. tiny.py's own go to the formats that take any.
USUAL: dict[str, dict[str, Any]] = {
    "llama2": {},
    "llama3": {"intermediate_size": 256},
    "mistral": {**HEADS, **NO_WINDOW},
    "qwen2": NO_WINDOW,
    "qwen3": HEADS,
    "gemma2": GEMMA,
    "gemma3": GEMMA,
    "phi": {"qk_layernorm": False, "num_attention_heads": 4, "partial_rotary_factor": 0.5},
    "phi3": {
        **NO_WINDOW,
        "max_position_embeddings": 256,
        "original_max_position_embeddings": 32,
        "rope_scaling": {"type": "longrope", **FACTORS},
    },
    "gpt2": {
        "n_embd": 256,
        "n_inner": 96,
        "n_positions": 256,
        "n_ctx": 256,
        "scale_attn_by_inverse_layer_idx": False,
    },
    "gpt_neox": {},
    "gpt_neox-sequential": {"attention_bias": True, "rotary_pct": 0.25, "rotary_emb_base": 10000},
    "falcon": FALCON,
    "falcon-grouped": FALCON,
    "smollm3": {"num_hidden_layers": 4, "no_rope_layer_interval": 4},
    "granite": {"attention_bias": True},
    "olmo2": {},
    "olmo3": {"rope_theta": 5e5, "sliding_window": 16},
    "ministral3": {
        **HEADS,
        "max_position_embeddings": 128,
        "tie_word_embeddings": True,
        "rope_parameters": DECODERS["ministral3"]["rope_parameters"]
        | {"original_max_position_embeddings": 32, "beta_fast": 4.0},
    },
    "lfm2": {"conv_bias": False, "block_dim": 256, "block_ff_dim": 144},
    "lfm3": {
        **HEADS,
        "sliding_window": 16,
        # With so low a base, the pairs that stand still would otherwise turn far in a short text.
        "rope_parameters": {
            "full_attention": {
                "rope_type": "proportional",
                "rope_theta": 30.0,
                "partial_rotary_factor": 0.5,
            },
            "sliding_attention": {"rope_type": "default", "rope_theta": 300.0},
        },
    },
    "qwen3_5": {
        **HEADS,
        "linear_key_head_dim": 32,
        "linear_value_head_dim": 32,
        "rope_parameters": {"rope_type": "default", "rope_theta": 300.0},
    },
    "gemma4": {**GEMMA4, "vocab_size_per_layer_input": VOCABULARY},
    "gemma4-keys-as-values": GEMMA4,
}
USUAL |= {name: USUAL[name.removesuffix("-multimodal")] for name in MULTIMODAL}
# Rounding is the same for every family, so it is checked on three layouts of the weights:
# reordered rows, fused projections with a head of their own, and transposed ones with biases.
ROUNDED = ["llama3", "phi3", "gpt2"]


class Refused(Exception):
    pass


@dataclass(frozen=True)
class Case:
    model: Path
    adapter: Path
    tokens: list[int]
    bare: Logits
    tuned: Logits
    merged: Any


def logits_of(model: Any, tokens: list[int]) -> Logits:
    with torch.no_grad():
        logits: Logits = model(input_ids=torch.tensor([tokens])).logits[0].float().numpy()
    return logits


def apart(ours: npt.ArrayLike, theirs: Logits) -> float:
    """The RMS difference over the RMS logit, once each row is centred, as a softmax would."""
    a, b = (each - each.mean(axis=1, keepdims=True) for each in (np.array(ours), theirs))
    return float(np.sqrt(((a - b) ** 2).mean() / (b**2).mean()))


def check(label: str, ours: npt.ArrayLike, theirs: Logits, tolerance: float) -> None:
    print(f"{label}: apart by {apart(ours, theirs):.1e}")
    assert apart(ours, theirs) < tolerance


def load(folder: Path) -> Any:
    kind = generating_class(AutoConfig.from_pretrained(folder))
    model, report = kind.from_pretrained(folder, dtype="float32", output_loading_info=True)
    assert not any(report.values()), report
    return model


def load_adapter(base: Any, folder: Path) -> Any:
    """PEFT only warns of an adapter that misses its modules."""
    with warnings.catch_warnings(action="error"):
        return PeftModel.from_pretrained(base, folder)


def add_byte_tokenizer(writer: Any) -> None:
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("gpt-2")
    writer.add_token_list([*BYTE_TOKENS, "[PAD]"])
    writer.add_token_types([3, 3, *[1] * 257, 5])
    writer.add_token_merges(["a b"])
    writer.add_bos_token_id(0)
    writer.add_eos_token_id(1)


def save_byte_tokenizer(folder: Path) -> None:
    inner = Tokenizer(models.BPE({token: at for at, token in enumerate(BYTE_TOKENS)}, [("a", "b")]))
    inner.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    inner.decoder = decoders.ByteLevel()
    PreTrainedTokenizerFast(tokenizer_object=inner, eos_token="</s>").save_pretrained(folder)


def _fit_four_bits(model: Any) -> None:
    """Moves the base so that its merged weights are ones that ONNX's 4 bits hold exactly."""
    generator = torch.Generator().manual_seed(0)
    for layer in model.modules():
        if isinstance(layer, LoraLayer):
            codes = torch.randint(
                -7, 8, (layer.out_features, layer.in_features), generator=generator
            )
            codes[:, ::32] = -8
            merged = codes * torch.linspace(-0.04, 0.045, len(codes))[:, None]
            merged = merged.T if layer.fan_in_fan_out else merged
            layer.base_layer.weight.data = (merged - layer.get_delta_weight("default")).contiguous()


def _temper_attention(model: Any) -> None:
    """Gemma 4 leaves the scale of its scores to its norms. Near 1, they magnify any rounding."""
    for name, weight in model.named_parameters():
        if name.endswith("q_norm.weight"):
            weight.data /= len(weight) ** 0.5


def make_case(
    name: str, folder: Path, usual: bool = True, use_dora: bool = False, **changes: object
) -> Case:
    whole = DECODERS[name]
    text = whole.get("text_config", whole)
    wide = {key: value for key, value in WIDE.items() if key in text}
    sizes = {key: VOCABULARY for key in text if key.startswith("vocab_size")}
    text = text | (wide | USUAL[name] if usual else sizes) | changes
    settings = whole | {"text_config": text} if name in MULTIMODAL else text
    tokens = TOKENS if usual else TOKENS[:20]
    base = tiny_model(settings, spread=0.06 if usual else 0.2)
    if text["model_type"] == "gemma4_text":
        _temper_attention(base)
    # A scale of 2, where a reader that missed rsLoRA would take 1/3.
    model = with_random_adapter(base, r=36, lora_alpha=12, use_rslora=True, use_dora=use_dora)
    randomize(model, only="lora_", spread=0.04 if usual else 0.07)
    if not usual and name in ROUNDED:
        _fit_four_bits(model)
    model.peft_config["default"].base_model_name_or_path = str(folder / "model")
    model.save_pretrained(folder / "adapter", save_embedding_layers=False)
    tuned, merged = logits_of(model, tokens), copy.deepcopy(model).merge_and_unload()

    base = model.unload()
    bare = logits_of(base, tokens)
    assert apart(bare, tuned) > 0.15
    base.save_pretrained(folder / "model")
    # As on the Hub, where most configs have the older layout.
    config = folder / "model/config.json"
    saved = json.loads(config.read_text())
    saved_text = saved.get("text_config", saved)
    saved_text.pop("rope_parameters", None)
    saved_text.update(text)
    config.write_text(json.dumps(saved))
    save_byte_tokenizer(folder / "model")
    return Case(folder / "model", folder / "adapter", tokens, bare, tuned, merged)


def as_published_lfm3(model: Path, parent: Path) -> Path:
    """A copy whose partial RoPE has the type "default", under which transformers drops it."""
    folder = shutil.copytree(model, parent / "published")
    config = json.loads((folder / "config.json").read_text())
    config["rope_parameters"]["full_attention"]["rope_type"] = "default"
    (folder / "config.json").write_text(json.dumps(config))
    return folder


def without_module(case: Case, module: str) -> tuple[Path, Logits]:
    """The adapter less one module's part, and PEFT's logits with it."""
    folder = shutil.copytree(case.adapter, case.adapter.with_name("less"), dirs_exist_ok=True)
    weights, config = folder / "adapter_model.safetensors", folder / "adapter_config.json"
    kept = {key: value for key, value in load_file(weights).items() if module not in key}
    save_file(kept, weights)
    settings = json.loads(config.read_text())
    targets = [each for each in settings["target_modules"] if module not in each]
    config.write_text(json.dumps(settings | {"target_modules": targets}))
    return folder, logits_of(load_adapter(load(case.model), folder), case.tokens)


def without_update(case: Case) -> Path:
    """An adapter whose update is too small to change any weight, and so exports the base."""
    folder = case.adapter.with_name("faint")
    shutil.copytree(case.adapter, folder, dirs_exist_ok=True)
    config = folder / "adapter_config.json"
    config.write_text(json.dumps(json.loads(config.read_text()) | {"lora_alpha": 1e-20}))
    return folder


def usage_of(export: Path) -> str:
    """The lines that its model card gives."""
    (code,) = re.findall(r"```\w+\n(.*?)\n```", (export / "README.md").read_text(), re.DOTALL)
    return str(code)
