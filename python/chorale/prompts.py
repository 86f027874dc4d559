"""A new prompt, written as a run's own were, as in the engine's src/decode/prompt.ts."""

from collections.abc import Sequence
from typing import Any

from . import ChoraleError
from .data import Example, messages_of
from .media_files import MediaFile
from .templates import Unusable
from .tokens import STAND_IN, Encoder, Tokenized

Style = dict[str, Any]
DEFAULT_INSTRUCTIONS = {"image": "Describe this image.", "audio": "Describe this sound."}
ROWS_FOR_STYLE = 50


def media_style(examples: Sequence[Example]) -> Style | None:
    """run.json's `prompt_style`, if most of the first rows have a file."""
    chats = [messages_of(each) for each in examples[:ROWS_FOR_STYLE]]
    firsts = (next((each for each in chat if each.get("media")), None) for chat in chats)
    asking = [each for each in firsts if each]
    if 2 * len(asking) <= len(chats):
        return None
    texts = {
        "system": {next((m["content"] for m in c if m["role"] == "system"), None) for c in chats},
        "instruction": {each["content"] for each in asking},
    }
    shared = {
        key: text for key, (text, *others) in texts.items() if not others and text is not None
    }
    return {"plain": False, "media": asking[0]["media"][0]["file"].kind, **shared}


def encode_prompt(
    encoder: Encoder, text: str, files: Sequence[MediaFile], style: Style
) -> Tokenized:
    """The files go before the text. With no text, it asks what the run was trained to answer."""
    example: Example = {"prompt": text, "completion": STAND_IN}
    if files or not style.get("plain"):
        if files and not text:
            text = style.get("instruction", DEFAULT_INSTRUCTIONS[files[0].kind])
        system = [{"role": "system", "content": style["system"]}] if style.get("system") else []
        asked = {"role": "user", "content": text, "media": [{"at": 0, "file": f} for f in files]}
        example = {"messages": [*system, asked, {"role": "assistant", "content": STAND_IN}]}
    try:
        return encoder.prompt(example)
    except Unusable as cause:
        raise ChoraleError(f"The prompt cannot be used: {cause}. Write it another way.") from cause
