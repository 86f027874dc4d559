"""`Scorer` for a CPU: examples lie end to end, and products are bfloat16."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import torch
from accelerate import Accelerator
from torch import Tensor
from torch.nn.functional import cross_entropy, scaled_dot_product_attention

from chorale.embedding import model_inputs
from chorale.scoring import Scorer
from chorale.tokens import Tokenized
from quick_layers import after_attention, before_attention, filled, normed, turns_by_layer


def _attend(heads: list[Tensor], sizes: list[int]) -> Tensor:
    """Within each example. The last of `sizes` counts the rows that only fill up."""
    queries, keys, values = (
        [piece.transpose(1, 2) for piece in torch.split(each.float()[None], sizes, 1)]
        for each in heads
    )
    mixed = [
        scaled_dot_product_attention(query, key, value, is_causal=True, enable_gqa=True)
        for query, key, value in zip(queries[:-1], keys, values, strict=False)
    ]
    rows = [each.transpose(1, 2) for each in (*mixed, queries[-1].detach())]
    return torch.cat(rows, 1).view(sum(sizes), -1)


class _Adapted(torch.autograd.Function):
    """x (W + BA)^T for each W, A and B of `matrices`, summed in place."""

    @staticmethod
    def forward(context: Any, x: Tensor, scale: float, *matrices: Tensor) -> tuple[Tensor, ...]:
        context.x, context.scale, context.parts, outputs = x, scale, [], []
        for at in range(0, len(matrices), 3):
            w, a, b = (each.to(x.dtype) for each in matrices[at : at + 3])
            low = x @ a.T
            context.parts.append((w, a, b, low))
            outputs.append((x @ w.T).addmm_(low, b.T, alpha=scale))
        return tuple(outputs)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        of_x = torch.zeros_like(context.x)
        of_matrices: list[Tensor | None] = []
        for gradient, (w, a, b, low) in zip(gradients, context.parts, strict=True):
            of_low = (gradient @ b).mul_(context.scale)
            if context.needs_input_grad[0]:
                of_x.addmm_(gradient, w).addmm_(of_low, a)
            of_b = (low.T.contiguous() @ gradient).T.float().mul_(context.scale)
            of_matrices += [None, (of_low.T.contiguous() @ context.x).float(), of_b]
        return of_x, None, *of_matrices


class QuickScorer(Scorer):
    def __init__(self, model: Any, batch_size: int, shared_layers: int) -> None:
        super().__init__(model, Accelerator(cpu=True), batch_size, shared_layers)
        self.decoder = model.get_base_model().get_decoder()
        self.head = model.get_output_embeddings().weight
        self.split = shared_layers
        for name, each in model.named_parameters():
            each.requires_grad = ".lora_" in name or ".modules_to_save." in name

    def _project(self, x: Tensor, k: int, *modules: Any) -> Sequence[Tensor]:
        name = self.adapters[k]
        matrices = [
            part.weight
            for each in modules
            for part in (each.base_layer, each.lora_A[name], each.lora_B[name])
        ]
        apply: Any = _Adapted.apply
        outputs: Sequence[Tensor] = apply(x, modules[0].scaling[name], *matrices)
        return outputs

    def _layers(
        self, layers: Any, hidden: Tensor, lengths: list[int], k: int, kept: Tensor | None = None
    ) -> Tensor:
        """With `kept`, the last layer puts out only those rows."""
        sizes = [*lengths, len(hidden) - sum(lengths)]
        positions = torch.cat([torch.arange(size) for size in sizes])
        turns = turns_by_layer(self.decoder, positions)

        def project(x: Tensor, *modules: Any) -> Sequence[Tensor]:
            return self._project(x, k, *modules)

        for layer in layers:
            x = _attend(before_attention(layer, hidden, turns, project), sizes)
            if kept is not None and layer is layers[-1]:
                x, hidden = (filled(each.index_select(0, kept)) for each in (x, hidden))
            hidden = after_attention(layer, hidden, x, project)
        return hidden

    def run_lower(self, batch: Sequence[Tokenized]) -> Tensor:
        ((name, padded),) = model_inputs(self.model, batch).items()
        lengths = [len(each.tokens) for each in batch]
        rows = torch.cat([own[:length] for own, length in zip(padded, lengths, strict=True)])
        hidden = filled(self.decoder.embed_tokens(rows) if name == "input_ids" else rows)
        return self._layers(self.decoder.layers[: self.split], hidden, lengths, 0)

    def run_upper(
        self, batch: Sequence[Tokenized], hidden: Tensor | None, rows: list[int], k: int
    ) -> Tensor:
        assert hidden is not None
        edges = [0, *accumulate(len(each.tokens) for each in batch)]
        hidden = filled(torch.cat([hidden[edges[row] : edges[row + 1]] for row in rows]))
        examples = [batch[row] for row in rows]
        lengths = [len(each.tokens) for each in examples]
        kept, truths, owners = torch.tensor(
            [
                (start + at - 1, examples[row].tokens[at], row)
                for row, start in enumerate(accumulate([0, *lengths[:-1]]))
                for at in examples[row].supervised
            ]
        ).T
        hidden = self._layers(self.decoder.layers[self.split :], hidden, lengths, k, kept)
        logits = normed(hidden, self.decoder.norm) @ self.head.T
        losses = cross_entropy(logits[: len(kept)].float(), truths, reduction="none")
        return torch.zeros(len(rows)).index_add(0, owners, losses)
