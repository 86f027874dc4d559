"""Answers to a prompt, by transformers' `generate`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from transformers import GenerationConfig

from . import ChoraleError
from .embedding import model_inputs
from .model import adapter_name
from .seeded import hash32
from .tokens import Encoder, Tokenized

# Enough of the prompt for a tokenizer to space the answer's first word as it would in the whole.
CONTEXT_TOKENS = 4


def decoding(longest: int, count: int, beams: int, temperature: float | None) -> dict[str, Any]:
    """For `answers`. As in the engine, several answers with no beams are sampled."""
    if temperature is None:
        temperature = float(count > 1 and beams == 1)
    if min(longest, count, beams) < 1 or temperature < 0:
        raise ChoraleError(
            "max_new_tokens, num_return_sequences and num_beams must be 1 or more, "
            "and temperature 0 or more."
        )
    if count > beams and (beams > 1 or temperature == 0):
        raise ChoraleError(f"A search gives one answer for each beam. Set num_beams to {count}.")
    sampling = {"do_sample": True, "temperature": temperature, "top_k": 0} if temperature else {}
    return {"max_new_tokens": longest, "num_return_sequences": count, "num_beams": beams} | sampling


@contextmanager
def hypothesis(model: Any, k: int | None) -> Iterator[None]:
    """Meanwhile the model answers as hypothesis k, or for None as its base."""
    has_adapters = hasattr(model, "peft_config")
    if has_adapters and k is not None:
        model.set_adapter(adapter_name(k))
    with model.disable_adapter() if has_adapters and k is None else nullcontext():
        yield


def answer_text(tokenizer: Any, prompt: list[int], said: list[int]) -> str:
    context = prompt[-CONTEXT_TOKENS:]
    before, whole, alone = (
        str(tokenizer.decode(ids, clean_up_tokenization_spaces=False))
        for ids in (context, context + said, said)
    )
    return whole[len(before) :] if whole.startswith(before) else alone


def stop_tokens(model: Any, encoder: Encoder) -> list[int]:
    configs = (model.config, model.config.get_text_config(), model.generation_config)
    stops = encoder.tokenizer.convert_tokens_to_ids(list(encoder.enders))
    for config in configs:
        listed = getattr(config, "eos_token_id", None)
        stops += listed if isinstance(listed, list) else [listed]
    return sorted({each for each in stops if each is not None})


def _until_stop(tokens: list[int], stops: Sequence[int]) -> list[int]:
    ends = (at + 1 for at, token in enumerate(tokens) if token in stops)
    return tokens[: next(ends, len(tokens))]


def augmented(prompt: Tokenized, seed: int, answer: int) -> Tokenized:
    """The prompt of one of several answers, each of which hears its own masked copy."""
    lot = hash32(seed, "augment", answer)
    return replace(prompt, media=tuple(replace(each, augmentation=lot) for each in prompt.media))


@torch.no_grad()
def answers(
    model: Any,
    prompts: Sequence[Tokenized],
    stops: Sequence[int],
    processors: Sequence[Callable[[Tensor, Tensor], Tensor]] = (),
    **settings: Any,
) -> list[list[int]]:
    """Under the active adapter: `num_return_sequences` for each prompt, each with its stop token.

    `processors` change the logits, and `settings` are those of a GenerationConfig.
    """
    ((name, padded),) = model_inputs(model, prompts).items()
    gaps = [padded.shape[1] - len(each.tokens) for each in prompts]
    # Here the padding must come first.
    given = torch.stack([row.roll(gap, 0) for row, gap in zip(padded, gaps, strict=True)])
    mask = torch.arange(given.shape[1]) >= torch.tensor(gaps)[:, None]
    base = model.get_base_model() if hasattr(model, "peft_config") else model
    # The makers' settings, such as a repetition penalty, would fill in what is left unset.
    makers, base.generation_config = base.generation_config, GenerationConfig()
    try:
        written = base.generate(
            **{name: given},
            attention_mask=mask.long().to(given.device),
            logits_processor=list(processors),
            generation_config=GenerationConfig(
                eos_token_id=list(stops), pad_token_id=stops[0], use_cache=True, **settings
            ),
        )
    finally:
        base.generation_config = makers
    start = given.shape[1] if name == "input_ids" else 0
    return [_until_stop(row, stops) for row in written[:, start:].tolist()]
