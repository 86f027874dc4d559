"""LoRA-MoE, the paper's baseline: `Wx + s * sum_k softmax(router(x))_k * B_k A_k x`.

The experts lie side by side in one PEFT adapter, each with an equal part of its ranks.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from peft.tuners.lora import LoraLayer
from torch import Tensor

from chorale.model import adapter_name
from chorale.seeded import Random
from quick_scorer import QuickScorer

NAME = adapter_name(0)

# From the router's chances to the experts' weights, both [token, expert].
Gate = Callable[[Tensor], Tensor]


def add_routers(model: Any, experts: int, seed: int) -> None:
    """They are named as parts of the adapter, so `Trainer` trains them with it."""
    for path, module in list(model.named_modules()):
        if isinstance(module, LoraLayer):
            width = module.get_base_layer().in_features
            router = torch.nn.Linear(width, experts, bias=False)
            values = Random(seed, "router", path).floats(experts * width, width**-0.5)
            router.weight.data.copy_(torch.from_numpy(values).view(experts, width))
            model.set_submodule(f"{path}.lora_router", torch.nn.ModuleDict({NAME: router}))


def blended(chances: Tensor) -> Tensor:
    return chances


def sampled(chances: Tensor) -> Tensor:
    return torch.zeros_like(chances).scatter(1, chances.multinomial(1), 1)


def only(expert: int) -> Gate:
    return lambda chances: torch.eye(chances.shape[1])[expert].expand_as(chances)


def routed(x: Tensor, module: Any, gate: Gate = blended) -> Tensor:
    a, b, router = (
        each[NAME].weight.to(x.dtype) for each in (module.lora_A, module.lora_B, module.lora_router)
    )
    low, logits = torch.split(x @ torch.cat([a, router]).T, [len(a), len(router)], 1)
    weights = gate(logits.float().softmax(-1)).repeat_interleave(len(a) // len(router), 1)
    frozen = x @ module.base_layer.weight.T
    return torch.addmm(frozen, (low * weights).to(x.dtype), b.T, alpha=module.scaling[NAME])


class RoutedScorer(QuickScorer):
    def _project(self, x: Tensor, k: int, *modules: Any) -> Sequence[Tensor]:
        return [routed(x, each) for each in modules]
