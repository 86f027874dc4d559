"""KTO, with the loss of TRL's trainer. A pair counts as a good answer and a bad one."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor
from trl import KTOConfig, KTOTrainer

from .embedding import with_media
from .model import token_losses
from .objective import Line
from .preferences import Examples, Part, Preferences, sides_of
from .recipe import Recipe
from .scoring import Scorer
from .tokens import Tokenized
from .trl_trainers import Reference, batch_of, build_trainer, loss_and_figures
from .weights import holding


class _WithGivenKl(KTOTrainer):  # type: ignore[misc]
    """TRL takes the KL from the rows that it is handed, which here are only a part of a batch."""

    kl: Tensor

    def _compute_kl_logps(self, model: object, _: object) -> Tensor:
        return torch.zeros_like(self.kl) if model is self.ref_model else self.kl


def _mismatched(answers: Examples, max_length: int) -> list[Tokenized]:
    """Each prompt with the answer before its own."""
    strays = []
    for own, other in zip(answers, [answers[-1], *answers[:-1]], strict=True):
        start, other_start = own.supervised[0], other.supervised[0]
        tokens = (own.tokens[:start] + other.tokens[other_start:])[:max_length]
        moved = (at - other_start + start for at in other.supervised)
        strays.append(Tokenized(tokens, [at for at in moved if at < max_length], media=own.media))
    return strays


class Kto(Preferences):
    held_out_figures = ("reward_chosen", "reward_rejected")

    def __init__(self, scorer: Scorer, recipe: Recipe, tokenizer: Any) -> None:
        super().__init__(scorer)
        self.max_length: int = recipe["max_length"]
        self.reference = Reference(scorer.model, recipe)
        settings = {key: recipe[key] for key in ("beta", "desirable_weight", "undesirable_weight")}
        kinds = _WithGivenKl, KTOConfig
        self.trainer = build_trainer(kinds, scorer, tokenizer, settings, ref_model=self.reference)

    def count(self, examples: Examples) -> int:
        return len(sides_of(examples))

    def parts(self, examples: Examples) -> Iterator[Part]:
        """Each batch has its own KL, so the processes share one batch at a time."""
        size = self.scorer.batch_size
        for start in range(0, len(examples), size):
            whole = examples[start : start + size]
            self.trainer.kl = self._kl(sides_of(whole))
            for own in self.scorer.own_batches(whole):
                answers = sides_of(own)
                good = [row < len(own) and each.is_good for row, each in enumerate(answers)]
                batch = batch_of(answers, self.device) | {"label": torch.tensor(good)}
                with with_media(self.scorer.model, answers):
                    loss, logged = loss_and_figures(self.trainer, batch)
                counts = {"chosen": good.count(True), "rejected": good.count(False)}
                rewards = [
                    (f"reward_{side}", logged[f"rewards/{side}"], count)
                    for side, count in counts.items()
                    if count
                ]
                yield loss, len(answers), [*rewards, ("kl", logged["kl"], len(own))]

    def summary(self, examples: Examples) -> Line:
        line = super().summary(examples)
        if "eval_reward_chosen" in line and "eval_reward_rejected" in line:
            line["eval_reward_margin"] = line["eval_reward_chosen"] - line["eval_reward_rejected"]
        return line

    @torch.no_grad()
    def _kl(self, answers: Examples) -> Tensor:
        """The mean log-ratio of mismatched answers."""
        total = torch.zeros(1, device=self.device)
        for strays in self.scorer.own_batches(_mismatched(answers, self.max_length)):
            own = torch.cat(token_losses(self.scorer.model, strays))
            with holding(*self.reference.parts):
                total += (torch.cat(token_losses(self.scorer.model, strays)) - own).sum()
        return self.scorer.total(total) / len(answers)
