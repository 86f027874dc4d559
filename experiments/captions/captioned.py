"""Flickr8k and ESC-10 as chats with a file, split by file."""

import csv
import json
import shutil
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from chorale.seeded import Random
from sound_captions import captions_of

TEST_PICTURES = 150
VALIDATION_PICTURES = 50

# Each file's captions, by its path within the set's folder.
Captions = dict[str, list[str]]


@dataclass(frozen=True)
class Splits:
    kind: str
    training: Captions
    held_out: Captions


def _flickr8k(folder: Path, is_tuning: bool) -> Splits:
    captions = defaultdict(list)
    with (folder / "captions.txt").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            # The captions come tokenized, with a space before each mark.
            text = row["caption"].strip().replace(" .", ".").replace(" ,", ",")
            captions[f"images/{row['image']}"].append(text)
    names = Random(1, "flickr8k").shuffled(sorted(captions))
    held_out, training = names[:TEST_PICTURES], names[TEST_PICTURES:]
    if is_tuning:
        held_out, training = training[:VALIDATION_PICTURES], training[VALIDATION_PICTURES:]
    return Splits(
        "image", *({each: captions[each] for each in own} for own in (training, held_out))
    )


def _esc10(folder: Path, is_tuning: bool) -> Splits:
    """A clip's name begins with its fold, and clips of one recording share a fold."""

    def of_folds(folds: str) -> Captions:
        return {
            f"{each.parent.name}/{each.name}": captions_of(each.parent.name)
            for each in sorted(folder.glob(f"*/[{folds}]*.ogg"))
        }

    training, held_out = ("123", "4") if is_tuning else ("1234", "5")
    return Splits("audio", of_folds(training), of_folds(held_out))


READERS: dict[str, Callable[[Path, bool], Splits]] = {"flickr8k": _flickr8k, "esc10": _esc10}


def write_chats(captions: Captions, kind: str, source: Path, path: Path) -> Path:
    """The files are copied beside the chats, since no path may lead out of a dataset's folder."""
    lines = []
    for name, own in captions.items():
        copy = path.parent / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, copy)
        asked = {"role": "user", "content": [{"type": kind, "path": name}]}
        lines += [{"messages": [asked, {"role": "assistant", "content": each}]} for each in own]
    path.write_text("".join(json.dumps(each) + "\n" for each in lines), "utf-8")
    return path
