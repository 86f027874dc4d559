"""The runs that the defaults were chosen by. Each changes one thing, and prints a row of a table.

`npm run python -- experiments/hypotheses/sweep.py FOLDER [--only PART ...]`
"""

from argparse import ArgumentParser
from dataclasses import replace
from pathlib import Path

from chorale.recipe import Recipe
from corpora import ROOT
from trial import Result, Trial, measured

CENTRE = {"r": 32, "learning_rate": 0.004, "num_train_epochs": 1}
E2E = Trial("starter", "e2e", 800, 1, CENTRE)
WIKISQL = Trial("starter", "wikisql", 400, 1, CENTRE)
SMOLLM2 = Trial("smollm2", "e2e", 320, 1, {"r": 32, "num_train_epochs": 1})
MARKOV = {"num_hyps": 2, "r": 4, "learning_rate": 0.005, "per_device_train_batch_size": 32}
KINDS = ["mostly stories", "mostly questions", "mostly records"]

RANKS: list[Recipe] = [{"r": r} for r in (8, 16, 24, 32)]
SCALES: list[Recipe] = [{"lora_alpha": alpha} for alpha in (32, 128)]
RATES: list[Recipe] = [{"learning_rate": rate} for rate in (0.002, 0.008)]
SHARINGS: list[Recipe] = [
    {},
    {"loss_normalization": "example"},
    {"hypothesis_rank": 1},
    {"hypothesis_rank": 4},
    {"hypothesis_layers": 2},
]


def _varied(trial: Trial, changes: list[Recipe], **common: object) -> list[Trial]:
    return [replace(trial, recipe={**trial.recipe, **common, **each}) for each in changes]


PARTS = {
    "e2e": _varied(E2E, RANKS + SCALES + RATES, num_hyps=1),
    "wikisql": _varied(WIKISQL, RANKS + SCALES + RATES, num_hyps=1),
    "smollm2": _varied(
        SMOLLM2, [{"learning_rate": rate} for rate in (0.00087, 0.0017)], num_hyps=1
    ),
    "sharing": _varied(E2E, SHARINGS) + _varied(WIKISQL, SHARINGS),
    "kinds": [Trial("starter", data, 540, seed, {}) for seed, data in enumerate(KINDS, 1)],
    "markov": [Trial("markov", "markov", 6400, 1, MARKOV)],
}
SHOWN = {
    "K": "num_hyps",
    "r": "r",
    "Alpha": "lora_alpha",
    "Rate": "learning_rate",
    "Mean by": "loss_normalization",
    "Top layers": "hypothesis_layers",
    "Own ranks": "hypothesis_rank",
}
MEASURES = ["Mixture", "Best of K", "Best alone", "Least share", "Purity"]


def _cells(trial: Trial, result: Result) -> list[object]:
    losses = [result["eval_mixture_loss"], result["eval_loss"], min(result["eval_hyp_loss"])]
    wins = result["eval_hyp_wins"]
    return [
        trial.model,
        trial.data,
        *(result["recipe"][key] or "" for key in SHOWN.values()),
        *(f"{each:.4f}" for each in losses),
        f"{min(wins) / sum(wins):.0%}",
        f"{result['purity']:.0%}" if "purity" in result else "",
    ]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="holds e2e/devset.csv and mlx-wikisql/train.jsonl")
    parser.add_argument("--out", type=Path, default=ROOT / "dist/results", help="finished runs")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    flags = parser.parse_args()
    head = ["Model", "Data", *SHOWN, *MEASURES]
    print(f"| {' | '.join(head)} |\n{'| --- ' * len(head)}|")
    for trial in (trial for part in flags.only for trial in PARTS[part]):
        cells = _cells(trial, measured(trial, flags.data, flags.out))
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
