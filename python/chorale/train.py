"""The training loop. A step has the same examples however many processes share it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import torch
from bitsandbytes.optim import AdamW8bit
from torch import Tensor
from transformers import get_scheduler

from . import ChoraleError
from .model import set_training
from .parameters import trained_parameters
from .plan import Plan
from .recipe import shares_weights
from .scoring import Scorer
from .seeded import Random
from .tokens import Tokenized
from .winner import Balance, choose_exemplars, pick_winners, sample_losers, shares, temperature_at

Line = dict[str, Any]


@dataclass(frozen=True)
class Verdicts:
    loss: float
    means: Tensor
    winners: Tensor


class Trainer:
    def __init__(self, scorer: Scorer, plan: Plan) -> None:
        self.scorer = scorer
        self.plan = plan
        recipe = self.recipe = plan.recipe
        self.best_loss = math.inf
        self.stale = 0
        self.exemplars = choose_exemplars(plan)
        self.balance = Balance(self.exemplars) if shares_weights(recipe) else None
        self.trained = trained_parameters(scorer.model, recipe)
        self.parameters = [each.values for each in self.trained]
        for each in self.trained:
            each.publish()
        kind = AdamW8bit if recipe["optim"].endswith("8bit") else torch.optim.AdamW
        self.optimizer = kind(
            self.parameters, lr=recipe["learning_rate"], weight_decay=recipe["weight_decay"]
        )
        shape = recipe["lr_scheduler_type"]
        warmup = recipe["warmup_steps"] or math.ceil(recipe["warmup_ratio"] * plan.total_steps)
        shape = "constant_with_warmup" if shape == "constant" else shape
        self.schedule = get_scheduler(shape, self.optimizer, warmup, plan.total_steps)
        torch.manual_seed(recipe["seed"] + scorer.accelerator.process_index)
        if recipe["gradient_checkpointing"]:
            scorer.model.gradient_checkpointing_enable({"use_reentrant": False})

    def run(self) -> Iterator[tuple[int, list[Line]]]:
        """Yields after each step, from step 0: its number, and its lines of metrics."""
        recipe, total = self.recipe, self.plan.total_steps
        unlogged: list[Verdicts] = []
        yield 0, self._evaluate(0)
        for step, (epoch, examples) in enumerate(islice(self.plan.steps(), total), start=1):
            temperature = temperature_at(recipe, step - 1, epoch)
            unlogged.append(self._accumulate(examples, step - 1, temperature))
            facts = {
                "learning_rate": self.schedule.get_last_lr()[0],
                "grad_norm": self._update(step),
            }
            if recipe["wta_training_mode"] == "annealed-wta":
                facts["temperature"] = temperature
            lines = []
            if self.is_due("logging_steps", step):
                lines.append({"step": step, "epoch": epoch + 1, **_averages(unlogged), **facts})
                unlogged = []
            for line in self._evaluate(step) if self.is_due("eval_steps", step) else []:
                self.stale = 0 if line["eval_loss"] < self.best_loss else self.stale + 1
                self.best_loss = min(self.best_loss, line["eval_loss"])
                lines.append(line)
            yield step, lines
            if self.stopped_early:
                return

    @property
    def stopped_early(self) -> bool:
        return bool(0 < self.recipe["early_stopping_patience"] <= self.stale)

    def is_due(self, key: str, step: int) -> bool:
        every: int = self.recipe[key]
        return step == self.plan.total_steps or (step > 0 and every > 0 and step % every == 0)

    def _evaluate(self, step: int) -> list[Line]:
        held_out = self.plan.held_out
        set_training(self.scorer.model, False)
        return [{"step": step, **self.scorer.summary(held_out)}] if held_out else []

    def _accumulate(self, examples: Sequence[Tokenized], step: int, temperature: float) -> Verdicts:
        recipe, scorer = self.recipe, self.scorer
        set_training(scorer.model, True)
        tokens = torch.tensor([[len(each.supervised)] for each in examples], dtype=torch.float64)
        divisor = (
            tokens.sum().expand_as(tokens)
            if recipe["loss_normalization"] == "token"
            else tokens * len(examples)
        )
        several = recipe["num_hyps"] > 1
        losses = torch.zeros(len(examples), recipe["num_hyps"], dtype=torch.float64)
        exact = torch.zeros_like(losses)
        winners = torch.zeros(len(examples), dtype=torch.int64)
        ties, losers = (Random(recipe["seed"], purpose, step) for purpose in ("ties", "losers"))
        for span, own in scorer.rounds(len(examples)):
            batch = [examples[span][row] for row in own]
            below = scorer.run_lower(batch)
            # The winners' gradients gather here, and then go through the lower layers together.
            hidden = None if below is None else below.detach().requires_grad_()
            if several:
                losses[span][own] = scorer.score(batch, hidden).double()
                losses[span] = scorer.total(losses[span].float())
                _require_finite(losses, step + 1)
            means = losses[span] / tokens[span]
            ranked = self.balance.adjusted(losses[span], examples[span]) if self.balance else means
            winners[span] = pick_winners(ranked, examples[span], self.exemplars, ties)
            exact[span] = used = shares(means, winners[span], recipe, temperature)
            if (
                several
                and recipe["wta_sample_losers"]
                and recipe["wta_training_mode"] == "relaxed-wta"
            ):
                used = sample_losers(used, winners[span], losers)
            seen = self._backward(batch, hidden, (used / divisor[span])[own])
            if below is not None and hidden is not None and below.requires_grad:
                torch.autograd.backward(below, hidden.grad)
            if not several:
                losses[span][own] = seen
        if not several:
            losses = scorer.total(losses.float()).double()
        if self.balance:
            self.balance.record(winners)
        return Verdicts((exact * losses / divisor).sum().item(), losses / tokens, winners)

    def _backward(
        self, batch: Sequence[Tokenized], hidden: Tensor | None, weights: Tensor
    ) -> Tensor:
        """Of the [example, hypothesis] pairs that have a weight. Gives their summed losses."""
        seen = torch.zeros_like(weights)
        for k, column in enumerate(weights.T):
            if rows := column.nonzero().flatten().tolist():
                summed = self.scorer.run_upper(batch, hidden, rows, k)
                self.scorer.accelerator.backward((summed * column[rows].to(summed)).sum())
                seen[rows, k] = summed.detach().cpu().double()
        return seen

    def _update(self, step: int) -> float:
        own = [each.take_gradient() for each in self.trained]
        summed = self.scorer.total(torch.cat([each.flatten() for each in own]))
        for each, gradient in zip(
            self.parameters, torch.split(summed, [each.numel() for each in own]), strict=True
        ):
            each.grad = gradient.view_as(each)
        norm = torch.nn.utils.clip_grad_norm_(
            self.parameters, self.recipe["max_grad_norm"] or math.inf
        )
        _require_finite(norm, step)
        self.optimizer.step()
        self.schedule.step()
        self.optimizer.zero_grad()
        for trained in self.trained:
            trained.publish()
        return norm.item()


def _require_finite(values: Tensor, step: int) -> None:
    if not values.isfinite().all():
        raise ChoraleError(
            f"The loss or its gradient was not finite at step {step}. Lower the learning rate."
        )


def _averages(steps: Sequence[Verdicts]) -> Line:
    means = torch.cat([each.means for each in steps])
    winners = torch.cat([each.winners for each in steps])
    won = [means[winners == k, k] for k in range(means.shape[1])]
    return {
        "loss": sum(each.loss for each in steps) / len(steps),
        "best_loss": torch.cat(won).mean().item(),
        "hyp_loss": means.mean(dim=0).tolist(),
        "hyp_won_loss": [each.mean().item() if len(each) else None for each in won],
        "hyp_wins": [len(each) for each in won],
    }
