"""Examples in the shapes that `chorale inspect --rows` prints, and the held-out split."""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import ChoraleError
from .media_files import BadFile, MediaFile
from .parts import Message, PartReader, files_of
from .seeded import hash32

Example = dict[str, Any]

SHAPES = [{"messages"}, {"prompt"}, {"text"}]
CHAT_KEYS = ("messages", "prompt", "completion", "chosen", "rejected")
REMEDY = "`chorale inspect FILE --rows` writes any dataset in the form that is read here"


def _chats(example: Example) -> dict[str, list[Message]]:
    return {key: example[key] for key in CHAT_KEYS if isinstance(example.get(key), list)}


def messages_of(example: Example) -> list[Message]:
    return [message for chat in _chats(example).values() for message in chat]


def media_of(*examples: Example) -> list[MediaFile]:
    return files_of(message for example in examples for message in messages_of(example))


def read_examples(paths: Sequence[Path], warn: Callable[[str], None]) -> list[Example]:
    """A row's pictures and sounds lie in its file's folder. A bad one costs only its own rows."""
    examples = []
    causes: Counter[str] = Counter()
    for path in paths:
        reader = PartReader(path.parent)
        for number, line in enumerate(path.read_bytes().split(b"\n"), start=1):
            if not line.strip():
                continue
            try:
                example = json.loads(line)
            except ValueError as error:
                raise ChoraleError(f"{path}, line {number} is not JSON. {REMEDY}.") from error
            if not isinstance(example, dict) or not any(keys <= set(example) for keys in SHAPES):
                raise ChoraleError(f"{path}, line {number} is not an example. {REMEDY}.")
            try:
                chats = _chats(example).items()
                examples.append(example | {k: list(map(reader.joined, v)) for k, v in chats})
            except BadFile as cause:
                causes[str(cause)] += 1
    for text, rows in causes.items():
        warn(f"Rows left out because {text}: {rows}.")
    if causes and not examples:
        raise ChoraleError(
            "No row can be used. The warnings above say why; paths start at the data's folder."
        )
    if not examples:
        raise ChoraleError("The data has no rows. Give a file with one example on each line.")
    return examples


def check_converted(examples: Sequence[Example], mapping: dict[str, Any]) -> None:
    """Rows that still have the columns that a run mapped would be scored by other columns here."""
    templates = " ".join(str(text) for key, text in mapping.items() if key != "group")
    names = {name.split(".")[0] for name in re.findall(r'\{([^{}"]+)\}', templates)}
    foreign = names - {*CHAT_KEYS, "text", "label", "tools"}
    if foreign and any(names <= set(example) for example in examples):
        raise ChoraleError(
            f"The run was trained on the column {min(foreign)}, which is not read here. Convert "
            "the data with `chorale inspect FILE --rows` and the run's column flags."
        )


def is_undesirable(example: Example) -> bool:
    """As in TRL, an answer is marked as bad by a `label` that is false."""
    return "text" not in example and example.get("label") is False


def in_use(examples: Sequence[Example], task: str) -> list[Example]:
    """Only kto learns from bad answers."""
    used = [each for each in examples if task == "kto" or not is_undesirable(each)]
    if not used:
        raise ChoraleError("Every answer is marked as bad. Add some good ones.")
    return used


def labels_in(example: Example) -> list[str]:
    label = example.get("label", [])
    return [str(each) for each in label] if isinstance(label, list) else [str(label)]


def label_text(example: Example) -> str:
    """Its labels as an answer, for a model that writes them."""
    return ", ".join(labels_in(example))


def suggested_task(examples: Sequence[Example]) -> str:
    first = examples[0]
    if "label" in first and "text" in first:
        return "classification"
    if any(map(is_undesirable, examples)):
        return "kto"
    if "chosen" in first:
        return "dpo"
    return "grpo" if "prompt" in first and "completion" not in first else "sft"


def labels_of(examples: Sequence[Example]) -> list[str]:
    """In the engine's order: whole numbers by value, and other names by UTF-16 code unit."""
    found = {label for example in examples for label in labels_in(example)}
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


def last_answer(messages: Sequence[Message]) -> int:
    return max((i for i, each in enumerate(messages) if each["role"] == "assistant"), default=0)


def prompt_and_answer(example: Example) -> tuple[str, str]:
    """What is given, and what is learned. A text counts as given."""
    if "text" in example:
        return str(example["text"]), label_text(example)
    if "prompt" in example:
        answer = example.get("chosen") or example.get("completion") or ""
        return _flatten(example["prompt"]), _flatten(answer)
    messages = example["messages"]
    last = last_answer(messages)
    return _flatten(messages[:last]), _flatten(messages[last : last + 1])


def _group_keys(examples: Sequence[Example]) -> list[int]:
    """Of each example's prompt, or the least of the files that it is linked to by any chain."""
    parents: dict[int, int] = {}

    def root_of(key: int) -> int:
        while key in parents:
            parents[key] = parents.get(parents[key], parents[key])
            key = parents[key]
        return key

    firsts = []
    for example in examples:
        prompt, answer = prompt_and_answer(example)
        keys = [hash32(each.id) for each in media_of(example)] or [hash32(prompt or answer)]
        least, *others = sorted({root_of(key) for key in keys})
        parents |= dict.fromkeys(others, least)
        firsts.append(least)
    return list(map(root_of, firsts))


def _first_groups(rising: Sequence[int], wanted: int) -> set[int]:
    cut = min(rising[wanted - 1] + 1 if wanted else 0, rising[-1])
    return {rank for rank in rising if rank < cut}


def _with_leeway(wanted: int, every: int) -> int:
    return min(2 * wanted, (wanted + every) // 2, every - 1)


def _fitting_groups(rising: Sequence[int], wanted: int) -> set[int]:
    """As in src/data/held-out-groups.ts: never far more rows, or groups, than are wanted."""
    sizes = Counter(rising)
    most_examples = _with_leeway(wanted, len(rising))
    most_groups = _with_leeway(math.ceil(wanted * len(sizes) / len(rising)), len(sizes))
    taken: set[int] = set()
    count = 0
    for rank, size in sizes.items():
        if count >= wanted or len(taken) >= most_groups:
            break
        if count + size <= most_examples:
            taken.add(rank)
            count += size
    return taken or ({min(sizes, key=sizes.__getitem__)} if most_groups else set())


def split(
    examples: Sequence[Example], fraction: float, seed: int, *, as_before: bool = False
) -> tuple[list[Example], list[Example]]:
    """The training and the held-out examples. Those of one prompt or file stay together.

    `as_before` holds out the first groups however large they are, as earlier releases did.
    """
    ranks = [hash32(seed, key) for key in _group_keys(examples)]
    wanted = max(1, math.floor(fraction * len(ranks) + 0.5)) if fraction > 0 else 0
    held = (_first_groups if as_before else _fitting_groups)(sorted(ranks), wanted)
    ranked = list(zip(ranks, examples, strict=True))
    return (
        [example for rank, example in ranked if rank not in held],
        [example for rank, example in ranked if rank in held],
    )
