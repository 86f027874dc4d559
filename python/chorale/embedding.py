"""A batch as the language model takes it, with each file's rows in place of its tokens."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from .processor import Placed
from .tokens import Tokenized
from .towers import Towers


class _Reached(Exception):
    """Ends a forward pass at the projector, and carries its input."""


class FrozenEncoder:
    """Its outputs stay in the host's memory, and beyond `most_bytes` the least recent go."""

    def __init__(self, base: Any, towers: Towers, most_gib: float) -> None:
        self.base = base
        self.towers = towers
        self.most_bytes = most_gib * 2**30
        self.kept: OrderedDict[tuple[object, ...], Tensor] = OrderedDict()
        self.bytes = 0

    def rows(self, placed: Placed) -> Tensor:
        """[position, width], through the projector as it is now."""
        projector = self.base.get_submodule(self.towers.projector)
        projected: Tensor = projector(self._output(placed).to(self.base.device))
        return projected.flatten(end_dim=-2)[: len(placed.positions)]

    def _output(self, placed: Placed) -> Tensor:
        key = (placed.file.id, placed.processor.splits, placed.augmentation)
        if key not in self.kept:
            self.kept[key] = self._encode(placed)
            self.bytes += self.kept[key].nbytes
        self.kept.move_to_end(key)
        output = self.kept[key]
        while self.kept and self.bytes > self.most_bytes:
            self.bytes -= self.kept.popitem(last=False)[1].nbytes
        return output

    @torch.no_grad()
    def _encode(self, placed: Placed) -> Tensor:
        """The model's own forward pass masks the padding and chooses the encoder's layers."""

        def stop(_: object, given: tuple[Tensor]) -> None:
            raise _Reached(given[0])

        inputs = placed.processor.inputs(placed.file, placed.augmentation)
        self.base.get_submodule(self.towers.encoder).eval()
        with self.base.get_submodule(self.towers.projector).register_forward_pre_hook(stop):
            try:
                self.base(**inputs.to(self.base.device), use_cache=False)
            except _Reached as reached:
                output: Tensor = reached.args[0]
        if self.towers.kind == "audio":  # The rows beyond its tokens are of padding.
            output = output[:, : int((inputs["input_ids"] == placed.processor.token_id).sum())]
        return output.to("cpu", copy=True)


def padded_tokens(examples: Sequence[Tokenized], device: torch.device) -> Tensor:
    """Padding comes last, where causal attention never looks."""
    rows = [torch.tensor(example.tokens, device=device) for example in examples]
    return pad_sequence(rows, batch_first=True)


def _with_files(model: Any, embedded: Tensor, examples: Sequence[Tokenized]) -> Tensor:
    files = [(row, each) for row, example in enumerate(examples) for each in example.media]
    places = [(row, at) for row, each in files for at in each.positions]
    rows = torch.cat([model.frozen_encoder.rows(each) for _, each in files]).to(embedded.dtype)
    return embedded.index_put(tuple(torch.tensor(places, device=embedded.device).T), rows)


def model_inputs(model: Any, examples: Sequence[Tokenized]) -> dict[str, Tensor]:
    """`input_ids`, or `inputs_embeds` if any example has a file."""
    tokens = padded_tokens(examples, model.device)
    if not any(each.media for each in examples):
        return {"input_ids": tokens}
    return {"inputs_embeds": _with_files(model, model.get_input_embeddings()(tokens), examples)}


@contextmanager
def with_media(model: Any, examples: Sequence[Tokenized]) -> Iterator[None]:
    """For TRL, which passes only tokens: meanwhile each row of a batch has its example's files."""
    if not any(each.media for each in examples):
        yield
        return
    # The encoder's own pass embeds tokens too, and those must be left alone.
    is_placing = False

    def place(_: object, __: object, embedded: Tensor) -> Tensor:
        nonlocal is_placing
        if is_placing:
            return embedded
        is_placing = True
        embedded = _with_files(model, embedded, examples)
        is_placing = False
        return embedded

    with model.get_input_embeddings().register_forward_hook(place):
        yield
