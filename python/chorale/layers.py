"""A model's stack of layers, and how to run its lower part once for several hypotheses."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from torch import Tensor, nn

from .embedding import model_inputs
from .tokens import Tokenized
from .towers import text_root


def find_layers(model: Any) -> tuple[str, nn.ModuleList]:
    """The stack's path, which each architecture names differently, and the stack."""
    count = model.config.get_text_config().num_hidden_layers
    root = text_root(model.config)
    return next(
        (path, module)
        for path, module in model.named_modules()
        if isinstance(module, nn.ModuleList) and len(module) == count and root in path
    )


class LowerLayers:
    """The first `count` layers, in which all hypotheses have the same weights."""

    def __init__(self, model: Any, count: int) -> None:
        path, self.stack = find_layers(model)
        owner, _, self.attribute = path.rpartition(".")
        self.decoder = model.get_submodule(owner)
        self.model = model
        self.layers = self.stack[:count]
        self.gives_tuple = False

    def run(self, examples: Sequence[Tokenized]) -> Tensor:
        """What the last of them puts out: [example, position, width]."""
        outputs: list[Any] = []
        hook = self.layers[-1].register_forward_hook(lambda _, __, output: outputs.append(output))
        setattr(self.decoder, self.attribute, self.layers)
        try:
            self.decoder(**model_inputs(self.model, examples), use_cache=False)
        finally:
            setattr(self.decoder, self.attribute, self.stack)
            hook.remove()
        self.gives_tuple = isinstance(outputs[0], tuple)
        hidden: Tensor = outputs[0][0] if self.gives_tuple else outputs[0]
        return hidden

    @contextmanager
    def replaced_by(self, hidden: Tensor) -> Iterator[None]:
        """Meanwhile they compute nothing, and hand `hidden` to the layer above them."""
        output = (hidden, None) if self.gives_tuple else hidden
        for layer in self.layers:
            vars(layer)["forward"] = lambda *_, **__: output
        try:
            yield
        finally:
            for layer in self.layers:
                del vars(layer)["forward"]
