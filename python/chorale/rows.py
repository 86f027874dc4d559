"""An example as each task reads it."""

import json
from dataclasses import replace
from functools import partial
from typing import Any

from .data import Example, is_undesirable, last_answer, prompt_and_answer
from .recipe import Recipe
from .templates import Unusable
from .tokens import STAND_IN, Encode, Encoder, LabelEncoder, Tokenized

# Where the accelerate export puts the cell of `reward_column`, whose own name may be taken.
EXPORTED_TARGET = "reward_target"


def _pair(encoder: Encoder, example: Example) -> Tokenized:
    if not {"chosen", "rejected"} <= set(example):
        raise Unusable(
            f"it has no chosen and rejected answer, which {encoder.recipe['task']} needs"
        )
    rejected = encoder(example | {"chosen": example["rejected"]})
    return replace(encoder(example), rejected=rejected)


def _judged(encoder: Encoder, example: Example) -> Tokenized:
    """An answer with no mark is good. The mark on a chat is about its last answer."""
    if "chosen" in example:
        return _pair(encoder, example)
    if "messages" in example:
        chat, last = example["messages"], last_answer(example["messages"])
        example = {key: each for key, each in example.items() if key != "messages"}
        example |= {"prompt": chat[:last], "completion": chat[last : last + 1]}
    if "completion" not in example:
        raise Unusable("it has no prompt with an answer, which kto needs")
    return replace(encoder(example), is_good=not is_undesirable(example))


def _answered(example: Example) -> Example:
    """Gives a prompt alone, or a text that stands for one, an answer to lead up to."""
    if "text" in example:
        return {"label": STAND_IN} | example
    if "prompt" not in example or "completion" in example or "chosen" in example:
        return example
    turn = [{"role": "assistant", "content": STAND_IN}]
    return example | {"completion": STAND_IN if isinstance(example["prompt"], str) else turn}


def _as_text(cell: object) -> str:
    if isinstance(cell, str) or cell is None:
        return cell or ""
    if isinstance(cell, list) and all(isinstance(each, str) for each in cell):
        return "\n".join(cell)
    return json.dumps(cell, separators=(",", ":"), ensure_ascii=False)


def _prompt(encoder: Encoder, example: Example) -> Tokenized:
    recipe = encoder.recipe
    encoded = encoder.prompt(_answered(example))
    tokens = encoded.tokens
    if not tokens:
        raise Unusable("its prompt is empty")
    if len(tokens) >= recipe["max_length"]:
        raise Unusable("its prompt leaves no room within max_length")
    prompt, target = prompt_and_answer(example)
    if column := recipe["reward_column"]:
        target = _as_text(example.get(EXPORTED_TARGET, example.get(column)))
    matching = [name for name in recipe["reward_funcs"] if name.endswith("_match")]
    if matching and not target.strip():
        wanted = f'"{column}"' if column else "answer"
        raise Unusable(f"it has no {wanted} for the reward {matching[0]} (see reward_column)")
    return replace(encoded, prompt=prompt, target=target)


def encoder_for(tokenizer: Any, recipe: Recipe, labels: list[str] | None) -> Encode:
    if labels:
        return LabelEncoder(tokenizer, recipe, labels)
    if recipe["task"] == "sft":
        return Encoder(tokenizer, recipe)
    read = {"dpo": _pair, "orpo": _pair, "kto": _judged, "grpo": _prompt}[recipe["task"]]
    return partial(read, Encoder(tokenizer, recipe | {"completion_only_loss": True}))
