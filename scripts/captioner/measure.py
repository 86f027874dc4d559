"""Has the built CLI caption pictures that were never trained on, and counts what it gets right."""

import argparse
import json
import re
import subprocess
import tempfile
from collections import Counter
from itertools import cycle
from pathlib import Path
from random import Random
from typing import Any

from captions import STYLES, fill
from scenes import CHOICES, Scene, draw, random_scene
from write_sample import PICTURE_SIDE, SAMPLE_TEMPLATES

CLI = Path(__file__).parents[2] / "bin/chorale.js"
TEMPLATES = {"plain": STYLES["plain"].template, **SAMPLE_TEMPLATES}


def pattern_of(template: str) -> re.Pattern[str]:
    """Matches what the template can give, with a group for each fact."""

    def piece(found: re.Match[str]) -> str:
        fact, words, literal = found.groups()
        if fact:
            return f"(?P<{fact}>{'|'.join(CHOICES[fact])})"
        return f"(?:{words})" if words else re.escape(literal)

    return re.compile(re.sub(r"\{(\w+)\}|\[(.*?)\]|(.)", piece, template))


def judge(caption: str, scene: Scene) -> list[str]:
    """Its style, and each fact that it has right. A caption of no known style gets nothing."""
    for name, template in TEMPLATES.items():
        if found := pattern_of(template).fullmatch(caption.strip()):
            facts = found.groupdict()
            right = [fact for fact, word in facts.items() if word == getattr(scene, fact)]
            return [f"style {name}", *right, *(["all facts"] if len(right) == len(facts) else [])]
    return []


def write_pictures(folder: Path, count: int) -> dict[str, Scene]:
    random = Random("measure")
    scenes = {f"{index}.png": random_scene(random) for index in range(count)}
    # `eval` needs a caption for each picture, and warns of a hypothesis that wins none of them.
    for (name, scene), template in zip(scenes.items(), cycle(SAMPLE_TEMPLATES.values())):
        draw(scene, PICTURE_SIDE, random).save(folder / name)
        (folder / name).with_suffix(".txt").write_text(fill(template, scene, random))
    return scenes


def greedy_answers(folder: Path, count: int, flags: list[str]) -> Any:
    report = folder / "report.json"
    decoding = f"--max_prompts {count} --max_new_tokens 24 --temperature 0".split()
    command = ["node", str(CLI), "eval", "--data", str(folder), "--out", str(report)]
    subprocess.run([*command, *decoding, *flags], check=True, stdout=subprocess.DEVNULL)
    return json.loads(report.read_text())["answers"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="captioner")
    parser.add_argument("--adapters", help="a run folder, whose hypotheses are measured too")
    parser.add_argument("--pictures", type=int, default=100)
    arguments = parser.parse_args()
    flags = ["--model", arguments.model]
    flags += ["--adapters", arguments.adapters] if arguments.adapters else []
    with tempfile.TemporaryDirectory() as folder:
        scenes = write_pictures(Path(folder), arguments.pictures)
        rows = greedy_answers(Path(folder), len(scenes), flags)
    for column, (example, *_) in rows[0]["answers"].items():
        counts = Counter(
            finding
            for row in rows
            for finding in judge(row["answers"][column][0], scenes[row["media"][0]["name"]])
        )
        print(f'{column}, as in "{example}"')
        print(f"  of {len(rows)}:", ", ".join(f"{name} {n}" for name, n in sorted(counts.items())))


if __name__ == "__main__":
    main()
