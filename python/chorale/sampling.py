"""Answers drawn from the model's own distribution. None depends on what else is in the batch."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from transformers import GenerationConfig

from .generate import answer_text, stop_tokens, until_stop
from .recipe import Recipe
from .seeded import Random
from .tokens import Encoder
from .trl_trainers import padded


class Sampler:
    def __init__(self, model: Any, recipe: Recipe, tokenizer: Any) -> None:
        self.model = model
        self.tokenizer = tokenizer
        self.longest: int = recipe["max_completion_length"]
        base = model.get_base_model()
        stops = self.stops = stop_tokens(base, Encoder(tokenizer, recipe))
        # The makers' settings, such as a repetition penalty, would change the distribution.
        base.generation_config = GenerationConfig(eos_token_id=stops, pad_token_id=stops[0])

    def answers(self, prompts: Sequence[list[int]], count: int, seed: int) -> list[list[list[int]]]:
        """`count` for each prompt, each with the token that ended it."""
        positions = getattr(self.model.config, "n_positions", None)
        room = positions - max(map(len, prompts)) if positions else self.longest
        if room < self.longest and len(prompts) > 1:
            return [self.answers([prompt], count, seed)[0] for prompt in prompts]
        rows = [prompt for prompt in prompts for _ in range(count)]
        lots = [
            Random(seed, "sample", 0, row % count, ",".join(map(str, prompt)))
            for row, prompt in enumerate(rows)
        ]

        def draw(_: Tensor, logits: Tensor) -> Tensor:
            """Leaves only the drawn token for the greedy search to take."""
            sums = logits.softmax(dim=1).cumsum(dim=1)
            points = sums.new_tensor([[each.next()] for each in lots]) * sums[:, -1:]
            drawn = torch.searchsorted(sums, points).clamp(max=logits.shape[1] - 1)
            return torch.full_like(logits, -torch.inf).scatter(1, drawn, 0)

        tokens = padded(rows, self.model.device, "left")
        written = self.model.generate(
            input_ids=tokens,
            attention_mask=padded([[1] * len(row) for row in rows], self.model.device, "left"),
            logits_processor=[draw],
            max_new_tokens=min(room, self.longest),
            use_cache=True,
        )
        answers = [until_stop(row, self.stops) for row in written[:, tokens.shape[1] :].tolist()]
        return [answers[start : start + count] for start in range(0, len(answers), count)]

    def text_of(self, prompt: list[int], answer: list[int]) -> str:
        said = answer[:-1] if answer[-1] in self.stops else answer
        return answer_text(self.tokenizer, prompt, said)
