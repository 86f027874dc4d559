"""The trained parameters. Each is shared by all hypotheses, or belongs to one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from .layers import find_layers
from .model import adapter_name
from .recipe import Recipe, shares_weights

Part = tuple[slice, ...]
WHOLE: Part = (slice(None),)


@dataclass(frozen=True)
class Trained:
    """`values` is what the optimizer moves. Each of PEFT's `holders` has it as its `part`."""

    values: Tensor
    holders: list[Tensor]
    part: Part

    def take_gradient(self) -> Tensor:
        # A hypothesis that won nothing still moves by its momentum.
        found = [each.grad[self.part] for each in self.holders if each.grad is not None]
        return sum(found, torch.zeros_like(self.values))

    def publish(self) -> None:
        for each in self.holders:
            each.data[self.part] = self.values.data
            each.grad = None

    def holders_agree(self) -> bool:
        return all(torch.equal(each[self.part], self.values) for each in self.holders)


def _parts(model: Any, recipe: Recipe) -> Iterator[tuple[list[Tensor], Part]]:
    named = dict(model.named_parameters())
    if recipe["full_finetuning"]:
        yield from (([each], WHOLE) for each in named.values() if each.requires_grad)
        return
    path, layers = find_layers(model)
    sharing = shares_weights(recipe)
    top = range(len(layers) - recipe["hypothesis_layers"], len(layers)) if sharing else []
    top_paths = tuple(f"{path}.{index}." for index in top)
    for name in named:
        before, found, after = f"{name}.".rpartition(f".{adapter_name(0)}.")
        if not found:
            continue
        names = (f"{before}.{adapter_name(k)}.{after}"[:-1] for k in range(recipe["num_hyps"]))
        copies = [named[each] for each in names]
        # Even separate hypotheses share what they train of the base.
        if not sharing and ".lora_" in before:
            yield from (([each], WHOLE) for each in copies)
        elif name.startswith(top_paths) and before.endswith(("lora_A", "lora_B")):
            rows = WHOLE if before.endswith("lora_B") else ()
            common = recipe["r"] - recipe["hypothesis_rank"]
            if common > 0:
                yield copies, (*rows, slice(common))
            yield from (([each], (*rows, slice(common, None))) for each in copies)
        else:
            yield copies, WHOLE


def trained_parameters(model: Any, recipe: Recipe) -> list[Trained]:
    """Each value once. A shared one is taken from the first hypothesis."""
    return [
        Trained(holders[0].data[part].contiguous(), holders, part)
        for holders, part in _parts(model, recipe)
    ]


def layers_alike(model: Any) -> int:
    """How many layers from the bottom, the last excepted, are the same in every hypothesis."""
    layers = find_layers(model)[1][:-1]
    for index, layer in enumerate(layers):
        named = dict(layer.named_parameters())
        for name, values in named.items():
            first = re.sub(r"\.lora\d+\.", f".{adapter_name(0)}.", name)
            if first != name and not torch.equal(values, named[first]):
                return index
    return len(layers)
