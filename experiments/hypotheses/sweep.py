"""The runs that the defaults were chosen by. Each changes one setting."""

from dataclasses import replace
from pathlib import Path

from answers import answered
from command import parser_for, print_head, print_row
from compare import STARTER_E2E
from corpora import read_corpus
from one_answer import WIKISQL
from parity.text_metrics import measure
from trial import Result, Trial, measured

CENTRE = {"num_hyps": 1, "num_train_epochs": 1, "learning_rate": 0.004}
COLUMNS = {
    "WikiSQL": Trial("starter", "wikisql", 400, 1, CENTRE),
    "E2E": Trial("starter", "e2e", 800, 1, CENTRE),
}
CHANGES: list[dict[str, float]] = [
    {},
    {"r": 8},
    {"r": 16},
    {"lora_alpha": 32},
    {"lora_alpha": 128},
    {"learning_rate": 0.002},
    {"learning_rate": 0.008},
]
SMOLLM2 = Trial("smollm2", "e2e", 320, 1, CENTRE)


def _with(trial: Trial, **change: float) -> Trial:
    return replace(trial, recipe={**trial.recipe, **change})


def _loss(result: Result) -> str:
    return f"{result['eval_mixture_loss']:.3f}"


def sweep_starter(data: Path, out: Path) -> None:
    print_head("r", "Alpha", "Rate", *COLUMNS)
    for change in CHANGES:
        results = [measured(_with(trial, **change), data, out) for trial in COLUMNS.values()]
        settings = [results[0]["recipe"][key] for key in ("r", "lora_alpha", "learning_rate")]
        print_row([*settings, *map(_loss, results)])


def sweep_smollm2(data: Path, out: Path) -> None:
    print_head("Rate", "SmolLM2 on E2E")
    for rate in (0.00087, 0.0017):
        print_row([rate, _loss(measured(_with(SMOLLM2, learning_rate=rate), data, out))])


def sweep_own_ranks(data: Path, out: Path) -> None:
    """Without the default of 3, which the other experiments report."""
    print_head("Own ranks", "E2E: mixture", "E2E: greedy mBLEU-4", "WikiSQL: best alone")
    for rank in (2, 4):
        e2e = STARTER_E2E.trial(seed=1, hypothesis_rank=rank)
        references = list(read_corpus(e2e.data, data, e2e.seed).test.values())
        mbleu = measure(answered(e2e, data, out)["greedy"], references)["diversity"]["mbleu4"]
        alone = min(measured(_with(WIKISQL, hypothesis_rank=rank), data, out)["eval_hyp_loss"])
        print_row([rank, _loss(measured(e2e, data, out)), f"{mbleu:.1f}", f"{alone:.3f}"])


PARTS = {"starter": sweep_starter, "smollm2": sweep_smollm2, "own-ranks": sweep_own_ranks}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    flags = parser.parse_args()
    for part in flags.only:
        PARTS[part](flags.data, flags.out)
        print()


if __name__ == "__main__":
    main()
