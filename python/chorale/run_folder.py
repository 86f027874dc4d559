"""The run folder that the engine also reads and writes."""

import json
from collections.abc import Sequence
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from . import ChoraleError
from .model import adapter_name
from .plan import Plan
from .recipe import MULTI_LABEL, SEPARATE_MODE
from .weights import MODEL_FOLDER, save_weights

FORMAT_VERSION = 5
ADAPTER_CONFIG = "adapter_config.json"


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        raise ChoraleError(f"{path} is not a JSON object. Mend it, or fetch it again.") from error


def stored_facts(run: Path | None) -> dict[str, Any]:
    return read_json(run / "run.json") if run and (run / "run.json").exists() else {}


def stored_recipe(run: Path | None) -> dict[str, Any]:
    recipe = read_json(run / "recipe.json") if run and (run / "recipe.json").exists() else {}
    # Up to version 4 it had a second name.
    return recipe | {"optim": "adamw_torch"} if recipe.get("optim") == "adamw" else recipe


def adapter_folders(run: Path) -> list[Path]:
    """The hypotheses of a run folder, or a single PEFT adapter."""
    if (run / "run.json").exists():
        version = read_json(run / "run.json").get("format_version")
        if version not in range(1, FORMAT_VERSION + 1):
            raise ChoraleError(f"{run} has format version {version}. Update Chorale to open it.")
        if (run / MODEL_FOLDER / "config.json").exists():
            return [run / MODEL_FOLDER]
    numbered = (run / adapter_name(k) for k in count())
    folders = list(takewhile(lambda folder: (folder / ADAPTER_CONFIG).exists(), numbered))
    if not folders and not (run / ADAPTER_CONFIG).exists():
        raise ChoraleError(f"{run} holds no adapters. Give a run folder or a PEFT adapter.")
    return folders or [run]


def stored_labels(folders: Sequence[Path]) -> list[str] | None:
    """A classifier's adapter has its model's config beside it, with the names of the labels."""
    if not folders or not (folders[0] / "config.json").exists():
        return None
    names = read_json(folders[0] / "config.json").get("id2label", {})
    return [names[str(index)] for index in range(len(names))] or None


def stores_several_labels(folders: Sequence[Path]) -> bool:
    """Whether the adapter is of a classifier that says yes or no to each label."""
    if not stored_labels(folders):
        return False
    return read_json(folders[0] / "config.json").get("problem_type") == MULTI_LABEL


def stored_sharing(start: Path) -> dict[str, object]:
    """The settings under which several hypotheses go on sharing what they do now, if anything."""
    recipe = stored_recipe(start)
    if recipe.get("wta_training_mode") != "balanced-wta":
        return {"wta_training_mode": SEPARATE_MODE}
    return {key: recipe.get(key) for key in ("hypothesis_layers", "hypothesis_rank")}


def base_settings(start: Path) -> dict[str, object]:
    """How a run's base was held and prompted, which its adapters depend on."""
    recipe = stored_recipe(start)
    keys: tuple[str, ...] = ("quantization", "double_quant", "chat_format", "full_finetuning")
    keys += ("modules_to_save", "trainable_token_indices", "added_tokens", "do_image_splitting")
    return {key: recipe[key] for key in keys if key in recipe}


def stored_revision(start: Path | None, model: str) -> str | None:
    """The Hub commit that a run was trained on, if `model` is its repository."""
    facts = stored_facts(start)
    return facts.get("model_revision") if str(facts.get("model")).lower() == model.lower() else None


def has_whole_rope(run: Path | None) -> bool:
    """Earlier releases turned every pair of LFM3's heads, and their runs go on doing so."""
    facts = stored_facts(run)
    return "total_steps" in facts and not facts.get("partial_rope")


def stored_mapping(run: Path) -> dict[str, Any]:
    """The columns that the engine trained a run on."""
    return dict(stored_facts(run).get("data_reading", {}).get("layout", {}).get("mapping", {}))


def inherited_facts(start: Path) -> dict[str, Any]:
    """What a run keeps from the one that it goes on from."""
    facts = stored_facts(start)
    return {key: facts[key] for key in ("prompt_style", "hypothesis_names") if key in facts}


def write_json(path: Path, value: object) -> None:
    path.write_text(json.dumps(value, indent=2) + "\n", "utf-8")


def save_run(out: Path, model: Any, plan: Plan, facts: dict[str, object]) -> None:
    save_weights(model, out, str(facts["model"]), plan.tokenizer)
    write_json(out / "recipe.json", plan.recipe)
    run = {"format_version": FORMAT_VERSION, **facts, "total_steps": plan.total_steps}
    write_json(out / "run.json", run)
