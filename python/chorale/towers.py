"""Where a multimodal model keeps its language model, its encoder and its projector."""

from dataclasses import dataclass
from typing import Any

TEXT_ROOT = "model.language_model"


@dataclass(frozen=True)
class Towers:
    kind: str
    encoder: str
    projector: str
    text: str = TEXT_ROOT


_SMOLVLM = Towers("image", "model.vision_model", "model.connector", "model.text_model")
# The other multimodal models are trained on text alone.
TOWERS = {
    "idefics3": _SMOLVLM,
    "smolvlm": _SMOLVLM,
    "llava": Towers("image", "model.vision_tower", "model.multi_modal_projector"),
    "qwen2_audio": Towers("audio", "model.audio_tower", "model.multi_modal_projector"),
}


def towers_of(config: Any) -> Towers | None:
    return TOWERS.get(config.model_type)


def text_root(config: Any) -> str:
    """How the paths of the language model's modules begin."""
    if towers := towers_of(config):
        return towers.text
    return TEXT_ROOT if hasattr(config, "text_config") else ""
