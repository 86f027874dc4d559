"""DPO, ORPO and KTO on E2E: a description of the right restaurant against one of another."""

import csv
import json
import re
import sys
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Sequence
from contextlib import redirect_stdout
from itertools import zip_longest
from pathlib import Path
from typing import Any

import torch

from chorale.__main__ import main as chorale
from chorale.data import Example
from chorale.model import describe_model, load_adapters, load_base, token_losses
from chorale.recipe import parse_recipe
from chorale.seeded import Random
from chorale.tokens import Encoder

ROOT = Path(__file__).parents[1]
STARTER = str(ROOT / "public/models/starter")
HELD_OUT_INPUTS = 100
HELD_OUT_PAIRS = 300
SFT_ROWS = 1600
TRAINING_PAIRS = 640
LONGEST_ANSWER = 64
TARGET = 0.8
RECIPE = {"quantization": "none", "num_hyps": 1, "num_train_epochs": 1, "eval_fraction": 0}
# What each task changes of its defaults.
TASKS: dict[str, dict[str, object]] = {"dpo": {}, "orpo": {"beta": 5}, "kto": {}}


def name_in(prompt: str) -> str:
    return prompt.partition(",")[0]


def descriptions(data: Path, random: Random) -> tuple[list[Example], list[Example]]:
    """Those to train on, and those of other inputs. The inputs take turns to give one."""
    inputs = defaultdict(list)
    with (data / "e2e/devset.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            prompt = re.sub(r"\w[\w ]*\[(.*?)\]", r"\1", row["mr"]) + "\n"
            inputs[prompt].append({"prompt": prompt, "completion": row["ref"]})
    groups = [random.shuffled(group) for group in random.shuffled(list(inputs.values()))]
    training, held_out = (
        [row for turn in zip_longest(*side) for row in turn if row]
        for side in (groups[HELD_OUT_INPUTS:], groups[:HELD_OUT_INPUTS])
    )
    return training, held_out


def paired(rows: Sequence[Example], count: int) -> list[Example]:
    """Two restaurants swap descriptions, so a model that ignores the prompt gets half right."""
    pairs: list[Example] = []
    waiting: list[Example] = []
    for row in rows:
        others = (each for each in waiting if name_in(each["prompt"]) != name_in(row["prompt"]))
        if other := next(others, None):
            waiting.remove(other)
            pairs += [
                {"prompt": a["prompt"], "chosen": a["completion"], "rejected": b["completion"]}
                for a, b in ((row, other), (other, row))
            ]
        else:
            waiting.append(row)
    return pairs[:count]


def train(run: Path, rows: Sequence[Example], **settings: object) -> None:
    data = run.with_suffix(".jsonl")
    data.write_text("".join(json.dumps(row) + "\n" for row in rows), "utf-8")
    given = {"model": STARTER, "data": data, "out": run, **RECIPE, **settings}
    with redirect_stdout(sys.stderr):
        chorale(["train", "--cpu", *(f"--{key}={value}" for key, value in given.items())])


@torch.no_grad()
def measure(run: Path, pairs: Sequence[Example]) -> dict[str, Any]:
    """Each answer's log-probability and length, and a greedy answer to each input."""
    recipe, tokenizer = parse_recipe(RECIPE), describe_model(STARTER)[1]
    model = load_adapters(load_base(STARTER, recipe), [run / "lora0"])
    encode = Encoder(tokenizer, recipe)
    sides = [
        encode({"prompt": pair["prompt"], "completion": pair[side]})
        for pair in pairs
        for side in ("chosen", "rejected")
    ]
    losses = [
        each for at in range(0, len(sides), 8) for each in token_losses(model, sides[at : at + 8])
    ]
    prompts = list(dict.fromkeys(pair["prompt"] for pair in pairs))
    tokenizer.pad_token = tokenizer.eos_token
    batch = tokenizer(prompts, padding=True, padding_side="left", return_tensors="pt")
    written = model.generate(**batch, do_sample=False, max_new_tokens=LONGEST_ANSWER)
    texts = tokenizer.batch_decode(written[:, batch.input_ids.shape[1] :], skip_special_tokens=True)
    return {
        "log_p": [-each.sum().item() for each in losses],
        "tokens": [len(each) for each in losses],
        "answers": dict(zip(prompts, texts, strict=True)),
    }


def accuracy(scores: torch.Tensor) -> float:
    return (scores[0::2] > scores[1::2]).double().mean().item()


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="see docs/development/benchmarks.md")
    parser.add_argument("--out", type=Path, default=ROOT / "dist/results/preferences")
    flags = parser.parse_args()
    flags.out.mkdir(parents=True, exist_ok=True)
    training, held_out = descriptions(flags.data, Random(1, "preferences"))
    pairs, test = paired(training[SFT_ROWS:], TRAINING_PAIRS), paired(held_out, HELD_OUT_PAIRS)

    def result_of(task: str, rows: Sequence[Example], **settings: object) -> dict[str, Any]:
        path = flags.out / f"{task}.json"
        if not path.exists():
            train(flags.out / task, rows, task=task, **settings)
            path.write_text(json.dumps(measure(flags.out / task, test), indent=2), "utf-8")
        return dict(json.loads(path.read_bytes()))

    start = result_of("sft", training[:SFT_ROWS])
    print("| Model | Implicit reward | Likelihood | Loss of the chosen | Right name |")
    print("| --- | --- | --- | --- | --- |")
    missed = []
    for task in ("sft", *TASKS):
        settings = {"adapters": flags.out / "sft", **TASKS.get(task, {})}
        result = start if task == "sft" else result_of(task, pairs, **settings)
        log_p, tokens = torch.tensor(result["log_p"]), torch.tensor(result["tokens"])
        reward, likelihood = map(accuracy, (log_p - torch.tensor(start["log_p"]), log_p / tokens))
        named = [name_in(prompt) in answer for prompt, answer in result["answers"].items()]
        loss = -log_p[0::2].sum() / tokens[0::2].sum()
        cells = [f"{reward:.1%}" if task in TASKS else "", f"{likelihood:.1%}", f"{loss:.3f}"]
        print(f"| {task} | {' | '.join(cells)} | {sum(named)} of {len(named)} |", flush=True)
        # Each is held to the accuracy that it reports in training. ORPO has no reference.
        if task in ("dpo", "orpo") and (likelihood if task == "orpo" else reward) <= TARGET:
            missed.append(task)
    if missed:
        sys.exit(f"The accuracy of {' and '.join(missed)} is not above {TARGET:.0%}.")


if __name__ == "__main__":
    main()
