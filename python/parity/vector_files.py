"""What the writers of reference vectors share."""

import re
from pathlib import Path
from typing import Any

from safetensors.torch import save_file
from torch import Tensor


def save_tensors(tensors: dict[str, Tensor], path: Path) -> None:
    save_file({key: value.detach().contiguous() for key, value in tensors.items()}, path)


def gradients_of(model: Any) -> dict[str, Tensor]:
    """By the names that the tensors have in a saved adapter, less `.weight` on the factors."""
    spelling = (
        r"^base_model\.model\.|\.modules_to_save\.\w+|(?<=lora_[AB])\..*|(?<=_vector|s_delta)\..*"
    )
    return {
        re.sub(spelling, "", key): each.grad
        for key, each in model.named_parameters()
        if each.grad is not None
    }


def save_adapter(model: Any, name: str, folder: Path) -> None:
    model.peft_config["default"].base_model_name_or_path = name
    model.save_pretrained(folder / "adapter", save_embedding_layers=False)
    counts = model.get_nb_trainable_parameters()
    line = "trainable params: {:,d} || all params: {:,d} || trainable%: {:.4f}"
    (folder / "parameters.txt").write_text(line.format(*counts, 100 * counts[0] / counts[1]))
