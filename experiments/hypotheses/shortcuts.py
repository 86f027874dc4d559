"""Checks the quick scorer against `Scorer`, and the quick decoder against transformers.

The references run in float32 on bitsandbytes' own 4-bit layers.
"""

import sys
from pathlib import Path
from typing import Any

import torch
from accelerate import Accelerator
from torch import Tensor

from answers import merged, prompt_tokens
from bases import folder_of, open_base
from chorale.model import adapter_name, load_base, new_adapters
from chorale.plan import shared_layers
from chorale.scoring import Scorer
from chorale.tokens import Tokenized
from command import parser_for, print_head, print_row
from compare import GEMMA_TRANSLATION, STARTER_E2E
from corpora import read_corpus
from quick_decoder import run_searches
from quick_scorer import QuickScorer
from searches import MAX_NEW_TOKENS, Beams, Tokens
from trial import Trial, settled, trained_model

EXAMPLES = 32
PROMPTS = 10
LIMITS = {
    "Total loss": 0.001,
    "An example's loss, at worst": 0.02,
    "A batch's gradient, in norm": 0.05,
    "Greedy answers that differ": 0.3,
    "Best of 3 beams that differ": 0.3,
}


def _gradient(scorer: Scorer, batch: list[Tokenized]) -> Tensor:
    scorer.model.set_adapter(adapter_name(0))
    loss = scorer.run_upper(batch, scorer.run_lower(batch), list(range(len(batch))), 0).sum()
    own = [each for name, each in scorer.model.named_parameters() if adapter_name(0) in name]
    return torch.cat([each.flatten() for each in torch.autograd.grad(loss, own)])


def _share_alike(quick: Any, exact: Any, prompts: list[Tokens], end: int, width: int) -> float:
    jobs = [(prompt, [Beams(width)]) for prompt in prompts]
    run_searches(quick.get_base_model(), merged(0), jobs, end)
    options = {"num_beams": width, "max_new_tokens": MAX_NEW_TOKENS, "pad_token_id": end}
    alike: list[bool] = [
        exact.generate(input_ids=torch.tensor([prompt]), **options)[0].tolist()
        == [*prompt, *search.answers()[0]]
        for prompt, (search,) in jobs
    ]
    return sum(alike) / len(alike)


def _differences(trial: Trial, data: Path, out: Path) -> list[float]:
    """In the order of `LIMITS`."""
    corpus = read_corpus(trial.data, data, trial.seed)
    plan = settled(trial, corpus)
    base, tokenizer = open_base(trial.model)
    quick = trained_model(trial, data, out)
    exact = new_adapters(load_base(folder_of(trial.model), plan.recipe), plan.recipe)
    for name, each in exact.named_parameters():
        if ".lora_" in name:
            each.data.copy_(quick.get_parameter(name))
    split = shared_layers(plan.recipe, base.config)
    scorers = [QuickScorer(quick, 8, split), Scorer(exact, Accelerator(cpu=True), 8, split)]
    batch = plan.held_out[:EXAMPLES]
    ours, theirs = (each.summed_losses(batch) for each in scorers)
    slope, true_slope = (_gradient(each, batch[:8]) for each in scorers)
    prompts = [prompt_tokens(tokenizer, each) for each in list(corpus.test)[:PROMPTS]]
    greedy, beams = (_share_alike(quick, exact, prompts, tokenizer.eos_token_id, n) for n in (1, 3))
    return [
        float(abs(ours.sum() / theirs.sum() - 1)),
        float((ours / theirs - 1).abs().max()),
        float((slope - true_slope).norm() / true_slope.norm()),
        1 - greedy,
        1 - beams,
    ]


def main() -> None:
    flags = parser_for(__doc__).parse_args()
    trials = [each.trial(seed=1) for each in (STARTER_E2E, GEMMA_TRANSLATION)]
    columns = [_differences(each, flags.data, flags.out) for each in trials]
    rows = list(zip(LIMITS.items(), zip(*columns, strict=True), strict=True))
    print_head("Against float32", *(each.model for each in trials), "Limit")
    for (name, limit), found in rows:
        print_row([name, *(f"{each:.2%}" for each in found), f"{limit:.1%}"])
    if any(max(found) > limit for (_, limit), found in rows):
        sys.exit("A shortcut differs from its reference by more than rounding explains.")


if __name__ == "__main__":
    main()
