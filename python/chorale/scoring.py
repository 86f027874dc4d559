"""Losses of examples under every hypothesis, with the work shared among the processes."""

from collections.abc import Iterator, Sequence
from typing import Any

import torch
from accelerate import Accelerator
from torch import Tensor

from .model import label_logits, token_losses
from .tokens import Tokenized


class Scorer:
    def __init__(self, model: Any, accelerator: Accelerator, batch_size: int) -> None:
        self.model = model
        self.accelerator = accelerator
        self.batch_size = batch_size
        self.adapters: list[str | None] = list(getattr(model, "peft_config", [None]))

    def batches(
        self, examples: Sequence[Tokenized], wanted: Tensor
    ) -> Iterator[tuple[list[int], int, Tensor]]:
        """This process's part of the wanted [example, hypothesis] pairs: rows, k, summed losses."""
        own = range(self.accelerator.process_index, len(examples), self.accelerator.num_processes)
        for k, adapter in enumerate(self.adapters):
            if adapter:
                self.model.set_adapter(adapter)
            rows = [row for row in own if wanted[row, k]]
            for start in range(0, len(rows), self.batch_size):
                batch = rows[start : start + self.batch_size]
                losses = token_losses(self.model, [examples[row] for row in batch])
                yield batch, k, torch.stack([each.sum() for each in losses])

    def total(self, own: Tensor) -> Tensor:
        """The sum over all processes."""
        summed: Tensor = self.accelerator.reduce(own.to(self.accelerator.device), "sum")
        return summed.to(own.device)

    def summed_losses(self, examples: Sequence[Tokenized]) -> Tensor:
        """[example, hypothesis]"""
        table = torch.zeros(len(examples), len(self.adapters))
        with torch.no_grad():
            for rows, k, losses in self.batches(examples, torch.ones_like(table)):
                table[rows, k] = losses.cpu()
        return self.total(table).double()

    def summary(self, examples: Sequence[Tokenized]) -> dict[str, object]:
        """An evaluation line of metrics.jsonl, less its step."""
        if examples[0].label_id is not None:
            return self._label_summary(examples)
        return self._loss_summary(examples, self.summed_losses(examples))

    def _label_summary(self, examples: Sequence[Tokenized]) -> dict[str, object]:
        count = self.model.config.num_labels
        logits = torch.zeros(len(examples), count)
        own = range(self.accelerator.process_index, len(examples), self.accelerator.num_processes)
        with torch.no_grad():
            for start in range(0, len(own), self.batch_size):
                rows = list(own[start : start + self.batch_size])
                logits[rows] = label_logits(self.model, [examples[row] for row in rows]).cpu()
        logits = self.total(logits).double()
        truths = torch.tensor([example.label_id for example in examples])
        pairs = count * truths + logits.argmax(dim=1)
        confusion = torch.bincount(pairs, minlength=count**2).view(count, count).double()
        f1 = 2 * confusion.diag() / (confusion.sum(dim=0) + confusion.sum(dim=1))
        losses = torch.nn.functional.cross_entropy(logits, truths, reduction="none")
        return self._loss_summary(examples, losses[:, None]) | {
            "eval_accuracy": confusion.trace().item() / len(examples),
            "eval_macro_f1": f1.nanmean().item(),
        }

    def _loss_summary(self, examples: Sequence[Tokenized], losses: Tensor) -> dict[str, object]:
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
