"""Whether a model and a task can take the files that they are given."""

from collections.abc import Callable, Sequence
from typing import Any

from . import ChoraleError
from .media_files import MediaFile
from .tokens import processor_of

NOUNS = {"image": "pictures", "audio": "sounds"}
READERS = {
    "image": "HuggingFaceTB/SmolVLM-256M-Instruct, or another SmolVLM, Idefics3 or LLaVA model",
    "audio": "Qwen/Qwen2-Audio-7B-Instruct, or another Qwen2-Audio model",
}


def check_media(
    files: Sequence[MediaFile], tokenizer: Any, task: str, warn: Callable[[str], None]
) -> None:
    processor = processor_of(tokenizer)
    if processor and task == "classification":
        raise ChoraleError(
            f"transformers has no classifier on a model that reads {NOUNS[processor.kind]}. "
            "Set task to sft, and the model learns to write the labels."
        )
    if not files:
        return
    if not processor or all(each.kind != processor.kind for each in files):
        kind = files[0].kind
        raise ChoraleError(
            f"Chorale reads no {NOUNS[kind]} with this model. Choose {READERS[kind]}."
        )
    if most := processor.most_seconds:
        sounds = {each.id: each.facts for each in files if each.kind == "audio"}
        if cut := sum(frames > most * rate for frames, rate in sounds.values()):
            warn(f"Sounds of which the model hears only the first {most} seconds: {cut}.")
