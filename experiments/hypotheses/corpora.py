"""The experiments' data, split by input."""

import csv
import gzip
import json
import re
import subprocess
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from pathlib import Path

from chorale.data import Example
from chorale.seeded import Random

ROOT = Path(__file__).parents[2]
TEST_INPUTS = 100
SCORED_PER_INPUT = 2
MOST_WORDS = 20

# Each prompt's references.
Inputs = dict[str, list[str]]


@dataclass(frozen=True)
class Corpus:
    training: list[Example]
    held_out: list[Example]
    test: Inputs


def _e2e(folder: Path) -> Inputs:
    inputs = defaultdict(list)
    with (folder / "e2e/devset.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            # The attributes' names would double the prompt, and the values all but imply them.
            inputs[re.sub(r"\w[\w ]*\[(.*?)\]", r"\1", row["mr"]) + "\n"].append(row["ref"])
    return inputs


def _translation(folder: Path) -> Inputs:
    packed = (folder / "wmt14-extra-refs/wmt14-en-de.extra_refs.gz").read_bytes()
    inputs: Inputs = {}
    for line in gzip.decompress(packed).decode().split("\n"):
        label, _, sentence = line.partition("\t")
        if label.startswith("S-"):
            references: list[str] = []
            if len(sentence.split()) <= MOST_WORDS:
                inputs[f"English: {sentence}\nGerman:"] = references
        elif sentence:
            references.append(f" {sentence}")
    return inputs


def _wikisql(folder: Path) -> Inputs:
    lines = (folder / "mlx-wikisql/train.jsonl").read_text("utf-8").splitlines()
    parts = (json.loads(line)["text"].rpartition("\nA:") for line in lines)
    return {question + mark: [answer] for question, mark, answer in parts}


def _in_turns(inputs: Inputs, prompts: Sequence[str], random: Random) -> list[Example]:
    """The inputs take turns to give their next reference."""
    rows = [
        [{"prompt": prompt, "completion": each} for each in random.shuffled(inputs[prompt])]
        for prompt in prompts
    ]
    return [row for turn in zip_longest(*rows) for row in turn if row]


def _public(inputs: Inputs, random: Random) -> Corpus:
    prompts = random.shuffled(list(inputs))
    test, rest = prompts[:TEST_INPUTS], prompts[TEST_INPUTS:]
    return Corpus(
        _in_turns(inputs, rest, random),
        _in_turns(inputs, test, random)[: SCORED_PER_INPUT * TEST_INPUTS],
        {prompt: inputs[prompt] for prompt in test},
    )


@cache
def _uneven_rows(largest: int) -> list[Example]:
    command = ["npx", "tsx", str(Path(__file__).with_name("uneven-kinds.ts")), str(largest)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=ROOT).stdout
    return [json.loads(line) for line in printed.splitlines()]


def _uneven(largest: int, random: Random) -> Corpus:
    rows = _uneven_rows(largest)
    test = random.shuffled(sorted({row["prompt"] for row in rows}))[:40]
    sides: tuple[list[Example], list[Example]] = ([], [])
    for row in rows:
        turns = {"user": row["prompt"], "assistant": row["answer"]}
        messages = [{"role": role, "content": content} for role, content in turns.items()]
        sides[row["prompt"] in test].append({"messages": messages, "kind": row["kind"]})
    return Corpus(*sides, {})


def read_corpus(name: str, folder: Path, seed: int) -> Corpus:
    random = Random(seed, name)
    readers: dict[str, Callable[[], Corpus]] = {
        "e2e": lambda: _public(_e2e(folder), random),
        "translation": lambda: _public(_translation(folder), random),
        "wikisql": lambda: _public(_wikisql(folder), random),
        "mostly stories": lambda: _uneven(0, random),
        "mostly records": lambda: _uneven(1, random),
        "mostly questions": lambda: _uneven(2, random),
    }
    return readers[name]()
