"""Base models, made quick for a CPU: 4-bit weights are decoded once, and products are bfloat16."""

from functools import cache
from pathlib import Path
from typing import Any

import torch
from bitsandbytes.functional import dequantize_4bit

from chorale.model import describe_model, load_base
from chorale.recipe import parse_recipe
from chorale.towers import text_root
from corpora import ROOT
from parity.real_models import model_folder


def folder_of(name: str) -> str:
    """Of a model that is known by name. Any other is given by its folder."""
    if Path(name).is_absolute():
        return name
    return str(ROOT / "public/models" / name if name == "starter" else model_folder(name))


@cache
def open_base(name: str) -> tuple[Any, Any]:
    """The model, quantized as the default recipe says, and its tokenizer."""
    folder = folder_of(name)
    model = load_base(folder, parse_recipe({}))
    roots = (text_root(model.config), "lm_head")
    for path, module in list(model.named_modules()):
        if isinstance(module, torch.nn.Linear) and path.startswith(roots):
            weight = module.weight.data
            if state := getattr(module.weight, "quant_state", None):
                weight = dequantize_4bit(weight, state).view(state.shape)
            plain = torch.nn.Linear(module.in_features, module.out_features, False, "meta")
            plain.weight = torch.nn.Parameter(weight.bfloat16(), requires_grad=False)
            model.set_submodule(path, plain)
    model.is_loaded_in_4bit = model.is_quantized = False
    del model.quantization_method, model.hf_quantizer, model.config.quantization_config
    return model, describe_model(folder)[1]
