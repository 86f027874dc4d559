"""Tells a run's base model on disk from other files in its stead, by the engine's own hash."""

import json
from collections.abc import Callable
from pathlib import Path

from xxhash import xxh64

from . import ChoraleError
from .run_folder import read_json, stored_facts

SMALL_FILES = (
    "chat_template.jinja",
    "config.json",
    "generation_config.json",
    "special_tokens_map.json",
    "tokenizer.json",
    "tokenizer_config.json",
)
SAMPLES, SAMPLE_BYTES = 64, 1024


def _weight_files(folder: Path) -> list[Path]:
    for name in ("model.safetensors", "pytorch_model.bin"):
        if (folder / name).exists():
            return [folder / name]
        if (index := folder / f"{name}.index.json").exists():
            shards = dict.fromkeys(json.loads(index.read_bytes())["weight_map"].values())
            return [folder / shard for shard in shards]
    return []


def _identity_of(folder: Path) -> str | None:
    """None where the engine would also hash files that it makes, or only some of the weights."""
    if not (folder / "tokenizer.json").exists() or (folder / "chat_template.json").exists():
        return None
    if "text_config" in read_json(folder / "config.json"):
        return None
    digest = xxh64()
    for name in SMALL_FILES:
        if (folder / name).exists():
            digest.update((folder / name).read_bytes())
    for path in _weight_files(folder):
        size = path.stat().st_size
        with path.open("rb") as file:
            for sample in range(SAMPLES):
                file.seek(sample * size // SAMPLES)
                digest.update(file.read(SAMPLE_BYTES))
    return digest.hexdigest()


def base_facts(model: str) -> dict[str, str]:
    """For run.json."""
    identity = _identity_of(Path(model))
    return (
        {"model_identity": identity, "model_place": str(Path(model).absolute())} if identity else {}
    )


def check_base(run: Path | None, model: str, warn: Callable[[str], None]) -> None:
    """A model of another name was chosen on purpose, and may be the same one in another form."""
    facts = stored_facts(run)
    if not facts.get("model_identity") or facts.get("model_revision"):
        return
    found = base_facts(model)
    if not found or found["model_identity"] == facts["model_identity"]:
        return
    if found["model_place"] == facts.get("model_place") or Path(model) == Path(facts["model"]):
        raise ChoraleError(
            f"{model} is not the model that these adapters were trained on: its files have "
            "changed. Restore them, or choose the original where it is now."
        )
    warn(
        f"These adapters were trained on {facts['model']}, and {model} has other files. "
        "Unless it is the same model in another form, its results mean nothing."
    )
