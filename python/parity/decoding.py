"""Decoding by transformers, under the engine's settings: the reference, and the translation run's.

`python -m parity.decoding JOB` answers the prompts of a JSON file with each adapter of a run.
"""

import json
import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from chorale.model import describe_model, load_adapters, load_base
from chorale.run_folder import adapter_folders, read_json

Settings = Mapping[str, Any]


def _generate(
    model: Any, prompts: Sequence[list[int]], stops: list[int], **options: Any
) -> list[list[tuple[list[int], float]]]:
    """For each prompt, its answers: their tokens up to the stop token, and a beam's score."""
    width = max(map(len, prompts))
    ids = torch.tensor([[stops[0]] * (width - len(each)) + each for each in prompts])
    mask = torch.tensor([[0] * (width - len(each)) + [1] * len(each) for each in prompts])
    output = model.generate(
        input_ids=ids,
        attention_mask=mask,
        eos_token_id=stops,
        pad_token_id=stops[0],
        return_dict_in_generate=True,
        output_scores=options.get("num_beams", 1) > 1,
        **options,
    )
    rows = output.sequences[:, width:].tolist()
    scores = output.get("sequences_scores", torch.zeros(len(rows))).tolist()
    ends = [next((at + 1 for at, token in enumerate(row) if token in stops), None) for row in rows]
    found = [(row[:end], score) for row, end, score in zip(rows, ends, scores, strict=True)]
    each = len(found) // len(prompts)
    return [found[at : at + each] for at in range(0, len(found), each)]


def _diverse_beams(
    model: Any, prompts: Sequence[list[int]], stops: list[int], settings: Settings
) -> list[list[tuple[list[int], float]]]:
    """transformers 5 has no group beam search, so this runs its search once for each group."""
    options = dict(settings)
    groups, penalty = options.pop("num_beam_groups"), options.pop("diversity_penalty")
    width = options["num_beams"] // groups
    options |= {"num_beams": width, "num_return_sequences": width}
    taken: dict[tuple[int, int], list[int]] = defaultdict(list)
    chosen: list[tuple[tuple[int, int], list[int]]] = []

    def choose(prompt: int, position: int, candidates: list[int]) -> None:
        going_on = [token for token in candidates if token not in stops]
        chosen.append(((prompt, position), going_on[:width]))

    def penalize(ids: Tensor, scores: Tensor) -> Tensor:
        scores = scores.clone()
        for row in range(len(ids)):
            for token in taken[row // width, ids.shape[1]]:
                scores[row, token] -= penalty
            if width == 1 and ids[row, -1].item() not in stops:
                choose(row, ids.shape[1], scores[row].topk(len(stops) + 1).indices.tolist())
        return scores

    def watch(ids: Tensor, *_: object, **__: object) -> Tensor:
        """As a stopping criterion it is shown a beam search's candidates, best first."""
        for prompt, last in enumerate(ids[:, -1].view(len(prompts), -1).tolist()):
            if width > 1:
                choose(prompt, ids.shape[1] - 1, last)
        return torch.zeros(len(ids), dtype=torch.bool)

    results = []
    for _ in range(groups):
        hooks = {"logits_processor": [penalize], "stopping_criteria": [watch]}
        results.append(_generate(model, prompts, stops, **options, **hooks))
        for place, tokens in chosen:
            taken[place] += tokens
        chosen.clear()
    merged = [[each for group in found for each in group] for found in zip(*results, strict=True)]
    wanted = settings["num_return_sequences"]
    return [sorted(found, key=lambda each: -each[1])[:wanted] for found in merged]


def answers(
    model: Any, prompts: Sequence[list[int]], stops: list[int], settings: Settings
) -> list[list[list[int]]]:
    """[prompt][answer][token]. A group of one beam is decoded greedily."""
    if "num_beam_groups" in settings:
        found = _diverse_beams(model, prompts, stops, settings)
    else:
        sampling = {"do_sample": True, "top_k": 0} if settings.get("temperature") else {}
        found = _generate(model, prompts, stops, **{**sampling, **settings})
    return [[tokens for tokens, _ in each] for each in found]


def _answer_job(job: Mapping[str, Any]) -> dict[str, list[list[str]]]:
    run = Path(job["run"])
    recipe = read_json(run / "recipe.json")
    _, tokenizer = describe_model(job["model"])
    model = load_adapters(load_base(job["model"], recipe), adapter_folders(run))
    prompts = [tokenizer(prompt)["input_ids"] for prompt in job["prompts"]]
    torch.manual_seed(recipe["seed"])
    result: dict[str, list[list[str]]] = {}
    for method, settings in job["decodings"].items():
        sets = result[method] = [[] for _ in prompts]
        for adapter in model.peft_config:
            model.set_adapter(adapter)
            found = answers(model, prompts, [tokenizer.eos_token_id], settings)
            for texts, tokens in zip(sets, found, strict=True):
                texts += tokenizer.batch_decode(tokens, skip_special_tokens=True)
    return result


if __name__ == "__main__":
    print(json.dumps(_answer_job(read_json(Path(sys.argv[1])))))
