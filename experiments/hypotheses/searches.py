"""Ways to choose an answer's tokens, step for step as in `src/decode`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

MAX_NEW_TOKENS = 80
TOP_P = 0.9
DIVERSITY_PENALTY = 1
# Twice the widest search.
LIKELIEST = 12

Tokens = tuple[int, ...]


@dataclass(frozen=True)
class Next:
    """Log-probabilities of the token after an answer so far: all, and the `LIKELIEST` by token."""

    scores: Tensor
    likeliest: list[tuple[int, float]]


class Search(Protocol):
    def open(self) -> list[Tokens]: ...
    def advance(self, after: Mapping[Tokens, Next], end: int) -> None: ...
    def answers(self) -> list[Tokens]: ...


def _is_over(answer: Tokens, end: int) -> bool:
    return answer[-1] == end or len(answer) == MAX_NEW_TOKENS


def _draw(scores: Tensor) -> int:
    """Draws again until the token lies in the nucleus, which spares a sort of the vocabulary."""
    chances = scores.exp()
    totals = chances.cumsum(0)
    while True:
        token = int(torch.searchsorted(totals, torch.rand(()) * totals[-1]))
        if (chances * (chances > chances[token])).sum() < TOP_P:
            return token


class Sampling:
    def __init__(self, count: int) -> None:
        self.running: list[Tokens] = [()] * count
        self.finished: list[Tokens] = []

    def open(self) -> list[Tokens]:
        return self.running

    def advance(self, after: Mapping[Tokens, Next], end: int) -> None:
        longer = [(*each, _draw(after[each].scores)) for each in self.running]
        self.finished += [each for each in longer if _is_over(each, end)]
        self.running = [each for each in longer if not _is_over(each, end)]

    def answers(self) -> list[Tokens]:
        return self.finished


Beam = tuple[float, Tokens]


def _mean(beam: Beam) -> float:
    return beam[0] / len(beam[1])


class Beams:
    """Gives the best `returned` answers of each group. One beam is greedy decoding."""

    def __init__(self, width: int, groups: int = 1, returned: int = 1) -> None:
        self.width, self.returned = width, returned
        self.running: list[list[Beam]] = [[(0, ())] for _ in range(groups)]
        self.finished: list[list[Beam]] = [[] for _ in range(groups)]

    def open(self) -> list[Tokens]:
        return [answer for group in self.running for _, answer in group]

    def advance(self, after: Mapping[Tokens, Next], end: int) -> None:
        taken: Counter[int] = Counter()
        for running, finished in zip(self.running, self.finished, strict=True):
            candidates = [
                (total + score - DIVERSITY_PENALTY * taken[token], (*answer, token))
                for total, answer in running
                for token, score in after[answer].likeliest
            ]
            candidates.sort(key=lambda beam: -beam[0])
            finished += [beam for beam in candidates[: self.width] if _is_over(beam[1], end)]
            finished[:] = sorted(finished, key=_mean, reverse=True)[: self.width]
            chosen = [beam for beam in candidates if beam[1][-1] != end][: self.width]
            taken.update(answer[-1] for _, answer in chosen)
            running[:] = [beam for beam in chosen if not _is_over(beam[1], end)]
            if running and len(finished) == self.width and _mean(running[0]) <= _mean(finished[-1]):
                running.clear()

    def answers(self) -> list[Tokens]:
        return [answer for group in self.finished for _, answer in group[: self.returned]]
