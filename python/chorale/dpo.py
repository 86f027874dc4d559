"""DPO, with the losses of TRL's trainer."""

from collections.abc import Iterator
from typing import Any

from trl import DPOConfig, DPOTrainer

from .embedding import with_media
from .preferences import Examples, Part, Preferences, sides_of
from .recipe import Recipe
from .scoring import Scorer
from .trl_trainers import Reference, batch_of, build_trainer, loss_and_figures

REWARDS = {
    "reward_chosen": "rewards/chosen",
    "reward_rejected": "rewards/rejected",
    "reward_margin": "rewards/margins",
    "reward_accuracy": "rewards/accuracies",
}


class Dpo(Preferences):
    held_out_figures = ("reward_margin", "reward_accuracy")

    def __init__(self, scorer: Scorer, recipe: Recipe, tokenizer: Any) -> None:
        super().__init__(scorer)
        settings = {"beta": recipe["beta"], "loss_type": [recipe["loss_type"]]}
        reference = Reference(scorer.model, recipe)
        kinds = DPOTrainer, DPOConfig
        self.trainer = build_trainer(kinds, scorer, tokenizer, settings, ref_model=reference)

    def parts(self, examples: Examples) -> Iterator[Part]:
        for pairs in self.scorer.own_batches(examples):
            sides = sides_of(pairs)
            with with_media(self.scorer.model, sides):
                loss, logged = loss_and_figures(self.trainer, batch_of(sides, self.device))
            count = len(pairs)
            yield loss, count, [(name, logged[key], count) for name, key in REWARDS.items()]
