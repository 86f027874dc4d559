"""Trains and decodes the arms of each comparison on one set, and leaves `SET.json` in `--out`."""

import json
from dataclasses import dataclass
from pathlib import Path

from answers import K, answered
from command import parser_for
from corpora import read_corpus
from trial import Result, Trial, measured, settled

# Shared hypotheses of rank 32 have the weights of about 33 ranks.
WIDE_RANK = 33


@dataclass(frozen=True)
class Comparison:
    model: str
    data: str
    examples: int
    seeds: tuple[int, ...] = (1,)
    arms: tuple[str, ...] = ("shared", "wide", "separate", "moe")

    def trial(self, seed: int, experts: int = 1, **recipe: object) -> Trial:
        recipe = {"num_train_epochs": 1, **recipe}
        return Trial(self.model, self.data, self.examples, seed, recipe, experts)


STARTER_E2E = Comparison("starter", "e2e", 2400, (1, 2, 3))
GEMMA_TRANSLATION = Comparison("gemma3", "translation", 400)
COMPARISONS = [
    STARTER_E2E,
    Comparison("smollm2", "e2e", 640),
    GEMMA_TRANSLATION,
    # It does not learn to translate, so only the losses of the main arms say anything.
    Comparison("smollm2", "translation", 400, arms=("shared", "wide")),
]


def _trial(comparison: Comparison, arm: str, seed: int, data: Path) -> Trial:
    shared = comparison.trial(seed)
    if arm == "separate":
        # The paper's modes have lower defaults, so this one is given the others' scale and rate.
        rate = settled(shared, read_corpus(shared.data, data, seed)).recipe["learning_rate"]
        rank = WIDE_RANK // K
        return comparison.trial(
            seed, wta_training_mode="relaxed-wta", r=rank, lora_alpha=2 * rank, learning_rate=rate
        )
    if arm == "moe":
        # At this scale an even router gives exactly the wide adapter.
        return comparison.trial(seed, K, num_hyps=1, r=WIDE_RANK, lora_alpha=2 * K * WIDE_RANK)
    return comparison.trial(seed, num_hyps=1, r=WIDE_RANK) if arm == "wide" else shared


def _run(comparison: Comparison, arm: str, seed: int, data: Path, out: Path) -> Result:
    trial = _trial(comparison, arm, seed, data)
    return {
        **measured(trial, data, out),
        "arm": arm,
        "seed": seed,
        "answers": answered(trial, data, out),
        "test": read_corpus(trial.data, data, seed).test,
    }


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--set", required=True, choices={each.data for each in COMPARISONS})
    flags = parser.parse_args()
    runs = {
        each.model: [
            _run(each, arm, seed, flags.data, flags.out) for arm in each.arms for seed in each.seeds
        ]
        for each in COMPARISONS
        if each.data == flags.set
    }
    (flags.out / f"{flags.set}.json").write_text(json.dumps(runs))


if __name__ == "__main__":
    main()
