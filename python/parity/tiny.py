"""Tiny random models, tokenizers and adapters."""

import copy
import json
from pathlib import Path
from typing import Any

import torch
from peft import LoraConfig, get_peft_model
from tokenizers import Tokenizer, models
from transformers import AutoConfig, AutoModel, AutoModelForMaskedLM, PreTrainedTokenizerFast

from chorale.model import generating_class, peft_settings

from .tiny_configs import DECODERS, ENCODERS


def randomize(model: Any, only: str = "", spread: float = 0.2) -> None:
    """Far from the usual start, where biases and B are zero and every layer is nearly linear."""
    generator = torch.Generator().manual_seed(len(only))
    for name, parameter in model.named_parameters():
        if only in name:
            noise = spread * (2 * torch.rand(parameter.shape, generator=generator) - 1) * 1.5
            centre = parameter.data if parameter.ndim == 1 else 0
            if name.endswith(("A_log", "dt_bias", "class_embedding")):
                # transformers draws these. Spread so, some heads forget slowly and some at once.
                centre = torch.linspace(-3, 1.5, len(parameter))
            elif name.endswith(("mlp.fc1.bias", "mlp.fc2.bias")):
                # SigLIP draws these near 1e-6, which is enough to change a rounding now and then.
                centre = 0
            parameter.data = (centre + noise).bfloat16().float()


def tiny_model(settings: dict[str, Any], spread: float = 0.2) -> Any:
    config = AutoConfig.for_model(**copy.deepcopy(settings))
    model = generating_class(config).from_config(config, dtype=torch.float32)
    randomize(model, spread=spread)
    for name, buffer in model.named_buffers():
        if name.endswith("layer_scalar"):
            buffer.fill_(0.75)
    return model.eval()


def save_tiny_model(name: str, folder: Path) -> None:
    tiny_model(DECODERS[name]).bfloat16().save_pretrained(folder)
    (folder / "older-config.json").write_text(json.dumps(DECODERS[name]))


def save_tiny_base(name: str, folder: Path) -> None:
    """As a classifier finds it: BERT bare, and the others with their language heads."""
    if name not in ENCODERS:
        return save_tiny_model(name, folder)
    kind = AutoModel if name == "bert" else AutoModelForMaskedLM
    model = kind.from_config(AutoConfig.for_model(**ENCODERS[name]))
    randomize(model)
    model.bfloat16().save_pretrained(folder)


def save_tiny_tokenizer(folder: Path) -> None:
    """One token for each character."""
    tokens = ["<s>", "</s>", *" .abcdefghijklmnopqrstuvwxyz"]
    inner = Tokenizer(models.BPE({token: index for index, token in enumerate(tokens)}, []))
    PreTrainedTokenizerFast(tokenizer_object=inner, eos_token="</s>").save_pretrained(folder)


def with_random_adapter(base: Any, **settings: object) -> Any:
    defaults = {"r": 2, "lora_alpha": 3, "target_modules": "all-linear", "task_type": "CAUSAL_LM"}
    model = get_peft_model(base, LoraConfig(**(defaults | settings), **peft_settings(base)))
    randomize(model, only="lora_")
    randomize(model, only="modules_to_save")
    return model.eval()
