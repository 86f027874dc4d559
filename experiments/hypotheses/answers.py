"""Three answers to each test input, in each of the ways that a trained model can give them."""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from bases import open_base
from chorale.model import adapter_name
from chorale.recipe import parse_recipe
from chorale.tokens import Encoder
from corpora import read_corpus
from experts import only, routed, sampled
from quick_decoder import Project, run_searches
from searches import Beams, Sampling, Search, Tokens
from trial import Trial, path_of, trained_model

K = 3

Decodings = dict[str, Callable[[], Search]]

OF_ONE_ADAPTER: Decodings = {
    "sampling": partial(Sampling, K),
    "3 beams": partial(Beams, K, returned=K),
    "3 diverse beams": partial(Beams, 1, groups=K),
    "6 beams": partial(Beams, 2 * K, returned=K),
    "6 diverse beams": partial(Beams, 2, groups=K),
}
OF_EACH_HYPOTHESIS: Decodings = {"greedy": partial(Beams, 1), "3 × 2 beams": partial(Beams, 2)}


def merged(k: int) -> Project:
    @cache
    def weight(module: Any) -> Tensor:
        whole: Tensor = module.base_layer.weight + module.get_delta_weight(adapter_name(k))
        return whole.bfloat16()

    return lambda x, module: x @ weight(module).T


def _passes(trial: Trial, hypotheses: int) -> Iterator[tuple[Project, Decodings]]:
    if trial.experts > 1:
        yield routed, {"3 beams": OF_ONE_ADAPTER["3 beams"]}
        for k in range(K):
            yield partial(routed, gate=sampled), {"sampled experts": partial(Beams, 1)}
            yield partial(routed, gate=only(k)), {"each expert": partial(Beams, 1)}
    else:
        for k in range(hypotheses):
            yield merged(k), OF_EACH_HYPOTHESIS if hypotheses > 1 else OF_ONE_ADAPTER


def prompt_tokens(tokenizer: Any, prompt: str) -> Tokens:
    example = Encoder(tokenizer, parse_recipe({}))({"prompt": prompt, "completion": ""})
    return tuple(example.tokens[: example.supervised[0]])


def answer_all(trial: Trial, model: Any, prompts: Sequence[str]) -> dict[str, list[list[str]]]:
    _, tokenizer = open_base(trial.model)
    starts = [prompt_tokens(tokenizer, each) for each in prompts]
    return answers_from(trial, model, model.get_base_model(), starts)


def answers_from(
    trial: Trial, model: Any, base: Any, starts: Sequence[Tokens]
) -> dict[str, list[list[str]]]:
    """By decoding: [input][answer]. `base` has the layers that the quick decoder runs."""
    _, tokenizer = open_base(trial.model)
    torch.manual_seed(trial.seed)
    found: dict[str, list[list[str]]] = {}
    for project, decodings in _passes(trial, len(model.peft_config)):
        jobs = [(start, [begin() for begin in decodings.values()]) for start in starts]
        run_searches(base, project, jobs, tokenizer.eos_token_id)
        for at, name in enumerate(decodings):
            sets = found.setdefault(name, [[] for _ in starts])
            for texts, (_, searches) in zip(sets, jobs, strict=True):
                texts += [
                    tokenizer.decode(each, skip_special_tokens=True).strip()
                    for each in searches[at].answers()
                ]
    return found


def answered(trial: Trial, data: Path, out: Path) -> dict[str, list[list[str]]]:
    """Answers that `out` holds already are not written again."""
    path = path_of(trial, data, out).with_suffix(".answers.json")
    if not path.exists():
        prompts = list(read_corpus(trial.data, data, trial.seed).test)
        path.write_text(json.dumps(answer_all(trial, trained_model(trial, data, out), prompts)))
    return dict(json.loads(path.read_text()))
