"""What a checkpoint was made from. Its place in the data means nothing for anything else."""

import hashlib
import json
from typing import Any

from . import ChoraleError
from .plan import Plan
from .processor import Placed
from .recipe import Recipe
from .tokens import Tokenized

# They change how long a run is, what it keeps, or how it fits in memory.
FREE_KEYS = {
    "max_steps",
    "num_train_epochs",
    "early_stopping_patience",
    "eval_steps",
    "logging_steps",
    "save_steps",
    "save_seconds",
    "save_total_limit",
    "gradient_checkpointing",
    "max_tokens_per_pass",
}
SAMPLED_VALUES = 256
Origin = dict[str, str]


def _fields(value: Tokenized | Placed) -> object:
    """A file counts by its bytes, wherever it lies. A row with none has no field for them."""
    if isinstance(value, Placed):
        return value.file.id
    return {key: each for key, each in vars(value).items() if key != "media" or each}


def origin_of(plan: Plan, model: Any) -> Origin:
    """The model must not have been trained yet. It is known by samples of its weights."""
    data, weights = hashlib.sha256(), hashlib.sha256()
    for example in (*plan.training, "held out", *plan.held_out):
        data.update(json.dumps(example, default=_fields).encode())
    for each in model.parameters():
        weights.update(each.data.flatten()[:SAMPLED_VALUES].float().cpu().numpy().tobytes())
    return {"data": data.hexdigest(), "model": weights.hexdigest()}


def check_same_run(saved: tuple[Recipe, Origin], now: tuple[Recipe, Origin]) -> None:
    settings = [
        f"{key} was {json.dumps(saved[0][key])} and is now {json.dumps(value)}"
        for key, value in now[0].items()
        if key not in FREE_KEYS and saved[0].get(key, value) != value
    ]
    causes = {"data": "the data is different", "model": "the model or its start is different"}
    # A setting such as the seed changes both hashes, so it is named alone.
    differences = settings or [text for key, text in causes.items() if saved[1][key] != now[1][key]]
    if differences:
        raise ChoraleError(
            f"This run cannot be resumed, because {', and '.join(differences)}. Go back to what "
            "it had, or start a new run from its weights, with --adapters and a new --out."
        )
