"""Decodes on a CPU. All searches of a prompt share one tree of keys and values."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import scaled_dot_product_attention

from quick_layers import after_attention, before_attention, filled, normed, turns_by_layer
from searches import LIKELIEST, MAX_NEW_TOKENS, Next, Search, Tokens

PROMPTS_AT_ONCE = 50

# What an adapted linear module makes of its input.
Project = Callable[[Tensor, Any], Tensor]


class _Tree:
    """Each path that has been read has a slot, and sees the slots of its own beginnings."""

    def __init__(self, config: Any, slots: int) -> None:
        shape = (config.num_hidden_layers, slots, 2, config.num_key_value_heads, config.head_dim)
        self.cache = torch.empty(shape, dtype=torch.bfloat16)
        self.seen: dict[Tokens, list[int]] = {(): []}
        self.used = 0
        self.mask = torch.zeros(0, 0)

    def add(self, paths: Sequence[Tokens]) -> None:
        mask = torch.full((len(paths), self.used + len(paths)), -torch.inf)
        for row, path in enumerate(paths):
            self.seen[path] = [*self.seen[path[:-1]], self.used + row]
            mask.numpy()[row, self.seen[path]] = 0
        self.mask, self.used = mask, self.used + len(paths)

    def attend(self, layer: int, queries: Tensor, pairs: Tensor) -> Tensor:
        """For the paths added last. `pairs` has their keys and values."""
        cache = self.cache[layer, : self.used]
        cache[-len(pairs) :] = pairs
        keys, values = cache.float().permute(1, 2, 0, 3)[:, None]
        return scaled_dot_product_attention(
            queries.transpose(0, 1)[None], keys, values, self.mask, enable_gqa=True
        )[0].transpose(0, 1)


def _read(base: Any, project: Project, work: Mapping[_Tree, Sequence[Tokens]]) -> Tensor:
    """The hidden state after each path, whose tree must hold all but its last token."""
    for tree, paths in work.items():
        tree.add(paths)
    sizes = [len(paths) for paths in work.values()]
    ends = torch.tensor([(path[-1], len(path) - 1) for paths in work.values() for path in paths])
    tokens, positions = filled(ends).T
    hidden: Tensor = base.model.embed_tokens(tokens)
    turns = turns_by_layer(base.model, positions)

    def project_all(x: Tensor, *modules: Any) -> list[Tensor]:
        return [project(x, each) for each in modules]

    for index, layer in enumerate(base.model.layers):
        query, key, value = before_attention(layer, hidden, turns, project_all)
        queries = torch.split(query[: len(ends)].float(), sizes)
        pairs = torch.split(torch.stack([key, value], 1)[: len(ends)], sizes)
        mixed = [tree.attend(index, q, p) for tree, q, p in zip(work, queries, pairs, strict=True)]
        hidden = after_attention(layer, hidden, filled(torch.cat(mixed).flatten(1)), project_all)
    return hidden[: len(ends)]


def _predict(base: Any, hidden: Tensor) -> list[Next]:
    logits = normed(filled(hidden), base.model.norm) @ base.lm_head.weight.T
    scores = logits[: len(hidden)].float().log_softmax(-1)
    values, tokens = (each.tolist() for each in scores.topk(LIKELIEST))
    return [
        Next(row, list(zip(tokens[at], values[at], strict=True))) for at, row in enumerate(scores)
    ]


def _search_together(
    base: Any, project: Project, jobs: Sequence[tuple[Tokens, Sequence[Search]]], end: int
) -> None:
    # No search here has more than six answers open.
    trees = [
        _Tree(base.config, len(prompt) + 6 * len(own) * MAX_NEW_TOKENS) for prompt, own in jobs
    ]
    pairs = list(zip(trees, jobs, strict=True))
    starts = {tree: [prompt[:n] for n in range(1, len(prompt))] for tree, (prompt, _) in pairs}
    _read(base, project, starts)
    while True:
        work = {
            tree: list(dict.fromkeys(prompt + answer for each in own for answer in each.open()))
            for tree, (prompt, own) in pairs
        }
        if not any(work.values()):
            return
        hidden = _read(base, project, {tree: paths for tree, paths in work.items() if paths})
        predictions = iter(_predict(base, hidden))
        for tree, (prompt, own) in pairs:
            after = {path[len(prompt) :]: next(predictions) for path in work[tree]}
            for each in own:
                each.advance(after, end)


@torch.inference_mode()
def run_searches(
    base: Any, project: Project, jobs: Sequence[tuple[Tokens, Sequence[Search]]], end: int
) -> None:
    """Takes each prompt's searches to their ends."""
    for start in range(0, len(jobs), PROMPTS_AT_ONCE):
        _search_together(base, project, jobs[start : start + PROMPTS_AT_ONCE], end)
