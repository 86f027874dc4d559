"""The recipe. Its keys, limits and defaults come from the engine's schema (`npm run schema`)."""

import difflib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jsonschema import Draft202012Validator

from . import ChoraleError

Recipe = dict[str, Any]

SCHEMA = json.loads(Path(__file__).with_name("recipe.schema.json").read_text("utf-8"))
SETTINGS: dict[str, dict[str, Any]] = SCHEMA["properties"]
# An alpha that is left unset gives this scale.
SCALE = SETTINGS["lora_alpha"]["default"] / SETTINGS["r"]["default"]
UNSWEPT = {"r": 8, "lora_alpha": 16}
# The mode in which separate adapters go on, when none is named.
SEPARATE_MODE = "relaxed-wta"
MULTI_LABEL = "multi_label_classification"
SINGLE_LABEL = "single_label_classification"


def shares_weights(recipe: Recipe) -> bool:
    return bool(recipe["wta_training_mode"] == "balanced-wta" and recipe["num_hyps"] > 1)


def has_swept_defaults(recipe: Recipe) -> bool:
    """The defaults were chosen for these runs. Others have lower ones."""
    return all(recipe[key] == SETTINGS[key]["default"] for key in ("task", "wta_training_mode"))


def _mode_of_setting(key: str) -> str | None:
    """The description of a setting that only one mode has begins with that mode's name."""
    found = re.match(r"([a-z-]*wta):", SETTINGS.get(key, {}).get("description", ""))
    return found[1] if found else None


def applies_to_mode(key: str, mode: object) -> bool:
    return _mode_of_setting(key) in (None, mode)


def check_mode_settings(given: Mapping[str, object], mode: str) -> None:
    """A setting that is left on auto asks for nothing."""
    for key, value in given.items():
        if value is not None and not applies_to_mode(key, mode):
            own = _mode_of_setting(key)
            raise ChoraleError(
                f"{key} applies only to {own}, and the mode is {mode}. "
                f"Set wta_training_mode to {own}, or leave {key} unset."
            )


def _is_whole(given: Mapping[str, object]) -> bool:
    """Chorale writes every key, whatever the mode. These were there in its first release."""
    return all(key in given for key in SETTINGS if key.startswith("wta_"))


def parse_recipe(given: Mapping[str, object], suggested: str = "sft") -> Recipe:
    """With no task, it is the suggested one, unless several hypotheses are asked for."""
    for key, value in given.items():
        if key not in SETTINGS:
            (nearest,) = difflib.get_close_matches(key, SETTINGS, n=1, cutoff=0)
            raise ChoraleError(f'"{key}" is not a recipe key. Did you mean "{nearest}"?')
        for error in Draft202012Validator(SETTINGS[key]).iter_errors(value):
            raise ChoraleError(f"{key} cannot be {json.dumps(value)}: {error.message}.")
    recipe: Recipe = {key: given.get(key, setting["default"]) for key, setting in SETTINGS.items()}
    if not _is_whole(given):
        check_mode_settings(given, recipe["wta_training_mode"])
    if "task" not in given and given.get("num_hyps", 1) == 1:
        recipe["task"] = suggested
    if not has_swept_defaults(recipe):
        recipe |= {key: value for key, value in UNSWEPT.items() if key not in given}
    elif "lora_alpha" not in given:
        recipe["lora_alpha"] = round(SCALE * recipe["r"] ** (0.5 if recipe["use_rslora"] else 1))
    full = recipe["full_finetuning"]
    if recipe["task"] == "sft" and not full:
        return recipe
    if given.get("num_hyps", 1) != 1:
        what = "full_finetuning" if full else recipe["task"]
        raise ChoraleError(f"{what} trains one hypothesis. Leave num_hyps unset.")
    return recipe | {"num_hyps": 1}


def value_from_text(key: str, text: str) -> object:
    """Reads a value as someone typed it in a flag."""
    if key in ("reward_pattern", "reward_column", "quantization") or text == "all-linear":
        return text
    words = text.replace(",", " ").split()
    if key in ("target_modules", "reward_funcs", "modules_to_save", "added_tokens"):
        return words
    try:
        if key == "trainable_token_indices":
            return [int(word) for word in words]
        if key == "reward_weights" and text != "auto":
            return [float(word) for word in words]
        return json.loads("null" if text == "auto" else text.lower())
    except ValueError:
        return text
