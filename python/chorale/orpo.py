"""ORPO, with the forward pass and the odds ratio of TRL's trainer."""

import warnings
from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy
from trl.import_utils import TRLExperimentalWarning

from .embedding import padded_tokens, with_media
from .preferences import Examples, Part, Preferences, sides_of
from .recipe import Recipe
from .scoring import Scorer
from .tokens import Tokenized
from .trl_trainers import batch_of, build_trainer

with warnings.catch_warnings(action="ignore", category=TRLExperimentalWarning):
    from trl.experimental.orpo import ORPOConfig, ORPOTrainer


def _scored_positions(pair: Tokenized) -> list[int]:
    """TRL's supervised term covers the prompt too. A file's tokens are no text to learn."""
    of_files = {at for each in pair.media for at in each.positions}
    return [at for at in range(1, len(pair.tokens)) if at not in of_files]


def _scored_tokens(pairs: Examples) -> int:
    return sum(len(_scored_positions(each)) for each in pairs)


def _text_nll(pairs: Examples, logits: Tensor) -> Tensor:
    """The supervised term for prompts with files, which TRL does not know of."""
    places = [(row, at) for row, each in enumerate(pairs) for at in _scored_positions(each)]
    rows, positions = torch.tensor(places, device=logits.device).T
    targets = padded_tokens(pairs, logits.device)[rows, positions]
    return cross_entropy(logits[rows, positions - 1], targets)


class Orpo(Preferences):
    held_out_figures = ("reward_margin", "reward_accuracy", "nll_loss")

    def __init__(self, scorer: Scorer, recipe: Recipe, tokenizer: Any) -> None:
        super().__init__(scorer)
        settings = {"beta": recipe["beta"]}
        self.trainer = build_trainer((ORPOTrainer, ORPOConfig), scorer, tokenizer, settings)

    def parts(self, examples: Examples) -> Iterator[Part]:
        mean_tokens = _scored_tokens(examples) / len(examples)
        for pairs in self.scorer.own_batches(examples):
            if torch.is_grad_enabled():
                # Every token of the step weighs alike, however it is cut into batches.
                yield self._part(pairs, _scored_tokens(pairs) / len(pairs) / mean_tokens)
            else:
                # Held out, each pair is a batch of its own, as in the engine.
                yield from (self._part([pair], 1) for pair in pairs)

    def _part(self, pairs: Examples, nll_weight: float) -> Part:
        count, trainer = len(pairs), self.trainer
        columns = batch_of(sides_of(pairs), self.device)
        answers = columns.pop("completion_mask")
        columns["labels"] = columns["input_ids"].masked_fill(answers == 0, -100)
        batch = {
            f"{side}_{name}": half
            for name, rows in columns.items()
            for side, half in zip(("chosen", "rejected"), rows.chunk(2), strict=True)
        }
        with with_media(self.scorer.model, sides_of(pairs)):
            *log_p, logits, _, nll = trainer.concatenated_forward(trainer.model, batch)
        if any(each.media for each in pairs):
            nll = _text_nll(pairs, logits)
        gains, chosen, rejected, log_ratio, log_odds = trainer.odds_ratio_loss(*log_p)
        figures = {
            "reward_chosen": chosen,
            "reward_rejected": rejected,
            "reward_margin": chosen - rejected,
            "reward_accuracy": chosen > rejected,
            "nll_loss": nll_weight * nll,
            "log_odds_ratio": log_ratio,
            "log_odds_chosen": log_odds,
        }
        means = [(name, each.double().mean().item(), count) for name, each in figures.items()]
        return nll_weight * nll - gains.mean(), count, means
