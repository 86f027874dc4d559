"""The model that a run trains, and its trained weights: in memory, and as files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from peft import load_peft_weights, set_peft_model_state_dict
from torch import Tensor

from . import ChoraleError
from .changes import Added, make_room
from .model import adapter_name, load_adapters, new_adapters, whole_model
from .parameters import trained_parameters
from .recipe import Recipe
from .tokens import processor_of

MODEL_FOLDER = "model"
Weights = dict[str, Tensor]


def is_whole_model(folders: Sequence[Path]) -> bool:
    """Of the folders that hold a run's weights."""
    return any(not (each / "adapter_config.json").exists() for each in folders)


def trainable_model(base: Any, recipe: Recipe, folders: Sequence[Path], added: Added) -> Any:
    """For every task, by a settled recipe. It starts from the adapters in `folders`, if any."""
    if folders and is_whole_model(folders) != recipe["full_finetuning"]:
        raise ChoraleError(
            "full_finetuning goes on only from a run that had it, and adapters only from adapters. "
            "Give a merged export, or the run's model folder, as --model."
        )
    new_rows = make_room(base, added)
    if recipe["full_finetuning"]:
        model = whole_model(base, recipe, is_new=not folders)
        for folder in folders:
            load_weights(model, folder.parent)
        return model
    if not folders:
        return new_adapters(base, recipe, new_rows)
    starts = [*folders] * recipe["num_hyps"] if len(folders) == 1 else folders
    model = load_adapters(base, starts, recipe["lora_dropout"])
    if not all(each.holders_agree() for each in trained_parameters(model, recipe)):
        raise ChoraleError(
            "The adapters to start from differ in weights that this recipe would share. "
            "Leave wta_training_mode, hypothesis_layers and hypothesis_rank unset."
        )
    return model


def weight_folders(model: Any) -> list[str]:
    return list(getattr(model, "peft_config", [MODEL_FOLDER]))


def save_weights(model: Any, folder: Path, base_name: str, tokenizer: Any = None) -> None:
    """PEFT gives each adapter a folder of its name, and writes the model card."""
    for name in weight_folders(model) if tokenizer else []:
        if processor := processor_of(tokenizer):
            processor.inner.save_pretrained(folder / name)
        else:
            tokenizer.save_pretrained(folder / name, save_jinja_files=False)
    if not hasattr(model, "peft_config"):
        model.save_pretrained(folder / MODEL_FOLDER, max_shard_size=2**62)
        return
    for config in model.peft_config.values():
        config.base_model_name_or_path = base_name
    model.save_pretrained(folder, save_embedding_layers=False)
    if model.peft_config[adapter_name(0)].task_type == "SEQ_CLS":
        model.config.save_pretrained(folder / adapter_name(0))


def load_weights(model: Any, folder: Path) -> None:
    """Puts what `save_weights` wrote into a model like the one that it was given."""
    if not hasattr(model, "peft_config"):
        saved = type(model).from_pretrained(folder / MODEL_FOLDER, dtype="float32")
        model.load_state_dict(saved.state_dict())
        return
    for name in model.peft_config:
        set_peft_model_state_dict(model, load_peft_weights(str(folder / name), "cpu"), name)


def trained_weights(model: Any, recipe: Recipe) -> Weights:
    """A copy of every parameter that training changes."""
    held = {id(holder) for each in trained_parameters(model, recipe) for holder in each.holders}
    return {name: each.data.clone() for name, each in model.named_parameters() if id(each) in held}


@contextmanager
def holding(model: Any, weights: Weights) -> Iterator[None]:
    """Meanwhile the model has these in place of its own. Nothing is copied."""
    own = [(each, each.data, name) for name, each in model.named_parameters() if name in weights]
    for each, _, name in own:
        each.data = weights[name]
    try:
        yield
    finally:
        for each, values, _ in own:
            each.data = values
