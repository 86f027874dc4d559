"""Losses of examples under every hypothesis, with the work shared among the processes."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import torch
from accelerate import Accelerator
from peft.tuners.tuners_utils import BaseTunerLayer
from torch import Tensor

from .labels import label_losses, label_scores
from .layers import LowerLayers, find_layers
from .model import label_logits, token_losses
from .seeded import Item
from .tokens import Tokenized


class Scorer:
    def __init__(
        self, model: Any, accelerator: Accelerator, batch_size: int, shared_layers: int = 0
    ) -> None:
        """In the first `shared_layers`, every hypothesis must have the same weights."""
        self.model = model
        self.accelerator = accelerator
        self.batch_size = batch_size
        self.adapters: list[str | None] = list(getattr(model, "peft_config", [None]))
        # Gemma 4's upper layers need the lower ones' keys too, so there all of them run each time.
        can_split = not getattr(model.config.get_text_config(), "num_kv_shared_layers", 0)
        self.lower = LowerLayers(model, shared_layers) if shared_layers and can_split else None
        differing = find_layers(model)[1][shared_layers:] if shared_layers else model
        self.switched: list[Any] = [
            each for each in differing.modules() if isinstance(each, BaseTunerLayer)
        ]

    def rounds(self, count: int) -> Iterator[tuple[slice, list[int]]]:
        """Runs of rows with a batch for each process, and this process's rows among them."""
        processes = self.accelerator.num_processes
        for start in range(0, count, self.batch_size * processes):
            end = min(count, start + self.batch_size * processes)
            yield (
                slice(start, end),
                list(range(end - start))[self.accelerator.process_index :: processes],
            )

    def own_batches(self, items: Sequence[Item]) -> Iterator[list[Item]]:
        """This process's share. None is empty, so processes may have different numbers of them."""
        for span, own in self.rounds(len(items)):
            if own:
                yield [items[span.start + row] for row in own]

    def run_lower(self, batch: Sequence[Tokenized]) -> Tensor | None:
        return self.lower.run(batch) if self.lower and batch else None

    def run_upper(
        self, batch: Sequence[Tokenized], hidden: Tensor | None, rows: list[int], k: int
    ) -> Tensor:
        """The summed losses of some rows of a batch under hypothesis k, given `run_lower`'s."""
        if len(self.adapters) > 1:
            for module in self.switched:
                module.set_adapter(self.adapters[k])
        examples = [batch[row] for row in rows]
        if hidden is not None:  # It has been through the projector already.
            examples = [replace(each, media=()) for each in examples]
        width = max(len(example.tokens) for example in examples)
        with (
            self.lower.replaced_by(hidden[rows, :width])
            if self.lower and hidden is not None
            else nullcontext()
        ):
            return torch.stack([each.sum() for each in token_losses(self.model, examples)])

    @torch.no_grad()
    def score(self, batch: Sequence[Tokenized], hidden: Tensor | None) -> Tensor:
        """[example, hypothesis]"""
        table = torch.zeros(len(batch), len(self.adapters))
        for k in range(len(self.adapters) if batch else 0):
            table[:, k] = self.run_upper(batch, hidden, list(range(len(batch))), k).cpu()
        return table

    def total(self, own: Tensor) -> Tensor:
        """The sum over all processes."""
        summed: Tensor = self.accelerator.reduce(own.to(self.accelerator.device), "sum")
        return summed.to(own.device)

    @torch.no_grad()
    def summed_losses(self, examples: Sequence[Tokenized]) -> Tensor:
        """[example, hypothesis]"""
        table = torch.zeros(len(examples), len(self.adapters))
        # Batches of like lengths have little padding.
        order = sorted(range(len(examples)), key=lambda row: len(examples[row].tokens))
        for span, own in self.rounds(len(order)):
            rows = [order[span][row] for row in own]
            batch = [examples[row] for row in rows]
            table[rows] = self.score(batch, self.run_lower(batch))
        return self.total(table).double()

    def summary(self, examples: Sequence[Tokenized]) -> dict[str, object]:
        """An evaluation line of metrics.jsonl, less its step."""
        if examples[0].is_labelled:
            return self._label_summary(examples)
        return loss_summary(examples, self.summed_losses(examples))

    def _label_summary(self, examples: Sequence[Tokenized]) -> dict[str, object]:
        count = self.model.config.num_labels
        logits = torch.zeros(len(examples), count)
        own = range(self.accelerator.process_index, len(examples), self.accelerator.num_processes)
        with torch.no_grad():
            for start in range(0, len(own), self.batch_size):
                rows = list(own[start : start + self.batch_size])
                logits[rows] = label_logits(self.model, [examples[row] for row in rows]).cpu()
        logits = self.total(logits).double()
        losses = label_losses(logits, examples)
        return loss_summary(examples, losses[:, None]) | label_scores(logits, examples)


def loss_summary(examples: Sequence[Tokenized], losses: Tensor) -> dict[str, object]:
    tokens = sum(len(example.supervised) for example in examples)
    best = losses.amin(dim=1, keepdim=True)
    mixture = best[:, 0] - (best - losses).exp().mean(dim=1).log()
    tied = (losses == best).double()
    return {
        "eval_loss": best.sum().item() / tokens,
        "eval_mixture_loss": mixture.sum().item() / tokens,
        "eval_hyp_loss": (losses.sum(dim=0) / tokens).tolist(),
        "eval_hyp_wins": (tied / tied.sum(dim=1, keepdim=True)).sum(dim=0).tolist(),
    }
