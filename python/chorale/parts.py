"""A message's content as a list of parts, and as one text with files at places in it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .media_files import BadFile, MediaFile, open_media, path_within

Message = dict[str, Any]
MOST_SHOWN = 100


class PartReader:
    """Opens each file of one folder once, however many rows name it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.opened: dict[tuple[str, str], MediaFile | str] = {}

    def joined(self, message: Message) -> Message:
        """Its `content` becomes text, and its `media` has each file's `at` in that text."""
        # A row's own field of that name has not been through the checks.
        message = {key: value for key, value in message.items() if key != "media"}
        if not isinstance(message.get("content"), list):
            return message
        text, media = "", []
        for part in message["content"]:
            kind = part.get("type") if isinstance(part, dict) else None
            if kind == "text" and isinstance(part.get("text"), str):
                text += part["text"]
            elif kind in ("image", "audio"):
                name = part.get("path") or part.get(kind) or part.get("url")
                media.append({"at": len(text), "file": self._open(name, kind)})
            else:
                raise BadFile("a part of a message is not of type text, image or audio")
        if media and message.get("role") == "assistant":
            raise BadFile("an answer has a file, and the model writes only text")
        return {**message, "content": text, **({"media": media} if media else {})}

    def _open(self, name: object, kind: str) -> MediaFile:
        if not isinstance(name, str):
            raise BadFile(f"a part of type {kind} has no path")
        if (name, kind) not in self.opened:
            try:
                self.opened[name, kind] = open_media(path_within(self.folder, name), kind)
            except BadFile as cause:
                self.opened[name, kind] = f"{name[:MOST_SHOWN]!r} cannot be used: {cause}"
        found = self.opened[name, kind]
        if isinstance(found, str):
            raise BadFile(found)
        return found


def files_of(messages: Iterable[Message]) -> list[MediaFile]:
    return [each["file"] for message in messages for each in message.get("media", [])]


def in_parts(message: Message) -> Message:
    """As a processor's chat template takes it."""
    text, done = message["content"], 0
    parts: list[dict[str, str]] = []
    for each in message.get("media", []):
        if before := text[done : each["at"]]:
            parts.append({"type": "text", "text": before})
        parts.append({"type": each["file"].kind, each["file"].kind: ""})
        done = each["at"]
    if text[done:] or not parts:
        parts.append({"type": "text", "text": text[done:]})
    return {key: value for key, value in message.items() if key != "media"} | {"content": parts}


def with_tokens(message: Message, token: str) -> Message:
    """For a template that takes only text, or for no template."""
    parted = in_parts(message)
    return parted | {"content": "".join(part.get("text", token) for part in parted["content"])}
