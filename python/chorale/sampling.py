"""Answers drawn from the model's own distribution. None depends on what else is in the batch."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from .generate import answer_text, answers, stop_tokens
from .recipe import Recipe
from .seeded import Random
from .tokens import Encoder, Tokenized


def _asked(prompt: Tokenized) -> str:
    """Prompts about different files may have the same tokens."""
    return ",".join([*map(str, prompt.tokens), *(each.file.id for each in prompt.media)])


class Sampler:
    def __init__(self, model: Any, recipe: Recipe, tokenizer: Any) -> None:
        self.model = model
        self.tokenizer = tokenizer
        self.longest: int = recipe["max_completion_length"]
        self.stops = stop_tokens(model, Encoder(tokenizer, recipe))

    def answers(self, prompts: Sequence[Tokenized], count: int, seed: int) -> list[list[list[int]]]:
        """`count` for each prompt, each with the token that ended it."""
        positions = getattr(self.model.config, "n_positions", None)
        room = positions - max(len(each.tokens) for each in prompts) if positions else self.longest
        if room < self.longest and len(prompts) > 1:
            return [self.answers([prompt], count, seed)[0] for prompt in prompts]
        rows = [prompt for prompt in prompts for _ in range(count)]
        lots = [
            Random(seed, "sample", 0, row % count, _asked(prompt))
            for row, prompt in enumerate(rows)
        ]

        def draw(_: Tensor, logits: Tensor) -> Tensor:
            """Leaves only the drawn token for the greedy search to take."""
            sums = logits.softmax(dim=1).cumsum(dim=1)
            points = sums.new_tensor([[each.next()] for each in lots]) * sums[:, -1:]
            drawn = torch.searchsorted(sums, points).clamp(max=logits.shape[1] - 1)
            return torch.full_like(logits, -torch.inf).scatter(1, drawn, 0)

        longest = min(room, self.longest)
        written = answers(self.model, rows, self.stops, [draw], max_new_tokens=longest)
        return [written[start : start + count] for start in range(0, len(written), count)]

    def text_of(self, prompt: list[int], answer: list[int]) -> str:
        said = answer[:-1] if answer[-1] in self.stops else answer
        return answer_text(self.tokenizer, prompt, said)
