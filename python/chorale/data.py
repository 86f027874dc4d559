"""Examples in the shapes that `chorale inspect --rows` prints, and the held-out split."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import ChoraleError
from .seeded import hash32

Message = dict[str, Any]
Example = dict[str, Any]

SHAPES = [{"messages"}, {"prompt", "completion"}, {"prompt", "chosen", "rejected"}, {"text"}]
REMEDY = "`chorale inspect FILE --rows` writes any dataset in the form that is read here"


def read_examples(paths: Sequence[Path]) -> list[Example]:
    examples = []
    for path in paths:
        for number, line in enumerate(path.read_bytes().split(b"\n"), start=1):
            if not line.strip():
                continue
            try:
                example = json.loads(line)
            except ValueError as error:
                raise ChoraleError(f"{path}, line {number} is not JSON. {REMEDY}.") from error
            if not isinstance(example, dict) or not any(keys <= set(example) for keys in SHAPES):
                raise ChoraleError(f"{path}, line {number} is not an example. {REMEDY}.")
            examples.append(example)
    if not examples:
        raise ChoraleError("The data has no rows. Give a file with one example on each line.")
    return examples


def suggested_task(examples: Sequence[Example]) -> str:
    return (
        "classification" if "label" in examples[0] else "dpo" if "chosen" in examples[0] else "sft"
    )


def labels_of(examples: Sequence[Example]) -> list[str]:
    """In the engine's order: whole numbers by value, and other names by UTF-16 code unit."""
    found = {str(example["label"]) for example in examples if "label" in example}
    if len(found) < 2:
        raise ChoraleError("A classifier needs two labels or more. Give rows with text and label.")
    labels = sorted(found, key=lambda label: label.encode("utf-16-be"))
    whole = all(label.isascii() and label.isdigit() for label in labels)
    return sorted(labels, key=int) if whole else labels


def _flatten(part: str | list[Message]) -> str:
    if isinstance(part, str):
        return part
    compact: dict[str, Any] = {"separators": (",", ":"), "ensure_ascii": False}
    return "\n".join(
        message["content"]
        + "\n".join(
            json.dumps(each["function"], **compact) for each in message.get("tool_calls", [])
        )
        for message in part
    )


def _prompt(example: Example) -> str:
    """What is given, or if that is nothing, what is learned."""
    if "text" in example:
        return str(example["text"])
    if "prompt" in example:
        answer = example["chosen" if "chosen" in example else "completion"]
        return _flatten(example["prompt"]) or _flatten(answer)
    messages = example["messages"]
    last = max((i for i, each in enumerate(messages) if each["role"] == "assistant"), default=0)
    return _flatten(messages[:last]) or _flatten(messages[last : last + 1])


def split(
    examples: Sequence[Example], fraction: float, seed: int
) -> tuple[list[Example], list[Example]]:
    """The training and the held-out examples. All those of one prompt fall on the same side."""
    ranks = [hash32(seed, hash32(_prompt(example))) for example in examples]
    rising = sorted(ranks)
    wanted = max(1, math.floor(fraction * len(ranks) + 0.5)) if fraction > 0 else 0
    cut = min(rising[wanted - 1] + 1 if wanted else 0, rising[-1])
    ranked = list(zip(ranks, examples, strict=True))
    return (
        [example for rank, example in ranked if rank >= cut],
        [example for rank, example in ranked if rank < cut],
    )
