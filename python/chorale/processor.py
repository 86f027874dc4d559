"""transformers' processor: a chat as text, and a file as tokens and as the encoder's input."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from jinja2 import TemplateError
from PIL import Image

from . import ChoraleError
from .media_files import BadFile, MediaFile, Samples, decode_picture, decode_sound
from .parts import Message, in_parts, with_tokens
from .sound import mask_bands, resample

# What is left for a short question and its answer.
LEAST_TEXT_TOKENS = 64


class Processor:
    def __init__(self, inner: Any, kind: str) -> None:
        self.inner = inner
        self.kind = kind
        self.token = str(getattr(inner, f"{kind}_token"))
        self.token_id: int = inner.tokenizer.convert_tokens_to_ids(self.token)
        self._expansions: dict[tuple[object, ...], str] = {}

    @property
    def splits(self) -> bool | None:
        """Whether pictures are cut into tiles; None for a model that never does so."""
        return getattr(getattr(self.inner, "image_processor", None), "do_image_splitting", None)

    @property
    def most_seconds(self) -> int | None:
        """Sounds are cut to this length."""
        return self.inner.feature_extractor.chunk_length if self.kind == "audio" else None

    def settle_splitting(self, wanted: bool | None, max_length: int) -> bool | None:
        """On auto, pictures are split if the model does so and their tiles leave room for text."""
        if self.splits is None:
            return wanted
        pictures = self.inner.image_processor
        if wanted is None:
            # No picture is cut into more tiles than a large square one.
            square = Image.new("RGB", (pictures.size["longest_edge"],) * 2)
            tokens = self._call(square, add_special_tokens=False)["input_ids"][0]
            wanted = self.splits and len(tokens) + LEAST_TEXT_TOKENS <= max_length
        pictures.do_image_splitting = wanted
        return wanted

    def render(self, messages: list[Message], **options: object) -> str:
        if self._takes_parts:
            return str(self.inner.apply_chat_template(list(map(in_parts, messages)), **options))
        texts = [with_tokens(each, self.token) for each in messages]
        template = self.inner.chat_template
        return str(
            self.inner.tokenizer.apply_chat_template(texts, chat_template=template, **options)
        )

    @cached_property
    def _takes_parts(self) -> bool:
        """One that is made for text refuses a list of parts, or writes it out with its keys."""
        content = [{"type": "text", "text": "<question>", "<unknown>": ""}]
        try:
            text = self.inner.apply_chat_template([{"role": "user", "content": content}])
        except (TemplateError, TypeError):
            return False
        return "<question>" in text and "<unknown>" not in text

    def expand(self, file: MediaFile) -> str:
        """The text that takes the place of a file's one token."""
        key = (file.facts, self.splits)
        if key not in self._expansions:
            found = self._call(self._decode(file), return_text_replacement_offsets=True)
            self._expansions[key] = found["text_replacement_offsets"][0][0]["replacement"]
        return self._expansions[key]

    def inputs(self, file: MediaFile, augmentation: int | None = None) -> Any:
        """What the model takes for a prompt that is this file alone."""
        found = self._call(self._decode(file), return_tensors="pt")
        if augmentation is not None:
            used = int(found["feature_attention_mask"].sum())
            features = mask_bands(found["input_features"][0], used, augmentation)
            found["input_features"] = features[None]
        return found

    def _decode(self, file: MediaFile) -> Image.Image | Samples:
        try:
            if self.kind == "image":
                return decode_picture(file.path)
            return resample(*decode_sound(file.path), self.inner.feature_extractor.sampling_rate)
        except BadFile as cause:
            raise ChoraleError(
                f"{file.path} has changed since it was read: {cause}. Put it back, and run again."
            ) from cause

    def _call(self, decoded: Image.Image | Samples, **options: object) -> Any:
        if self.kind == "image":
            return self.inner(text=[self.token], images=[[decoded]], **options)
        rate = self.inner.feature_extractor.sampling_rate
        return self.inner(text=[self.token], audio=[decoded], sampling_rate=rate, **options)


@dataclass(frozen=True)
class Placed:
    """A file within a sequence of tokens."""

    file: MediaFile
    processor: Processor
    # Where its rows lie. If the sequence was cut, these are fewer than the rows.
    positions: list[int]
    # For test-time augmentation: the seed of the bands that are zeroed in a sound.
    augmentation: int | None = None
