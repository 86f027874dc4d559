"""Reads the public-domain English that the starter model is pre-trained on."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

DOCUMENT_BREAK = "<|endoftext|>"
TYPOGRAPHY = str.maketrans(
    {"\u2018": "'", "\u2019": "'", "\u201c": '"', "\u201d": '"', "\u2014": "--", "_": ""}
)


def _r_character_vectors(path: Path) -> Iterator[list[str]]:
    """An R lazy-load file is a run of (length, zlib stream), each an XDR-serialised vector."""
    rest = path.read_bytes()
    while rest:
        inflater = zlib.decompressobj()
        data = inflater.decompress(rest[4:])
        rest = inflater.unused_data
        offset = 14
        if struct.unpack_from(">i", data, 2)[0] == 3:  # version 3 names its encoding
            offset += 4 + struct.unpack_from(">i", data, offset)[0]
        count = struct.unpack_from(">i", data, offset + 4)[0]
        offset += 8
        lines = []
        for _ in range(count):
            length = max(0, struct.unpack_from(">i", data, offset + 4)[0])
            lines.append(data[offset + 8 : offset + 8 + length].decode("utf-8", "ignore"))
            offset += 8 + length
        yield lines


def _chapters(lines: list[str]) -> list[str]:
    paragraphs = [" ".join(block.split()) for block in "\n".join(lines).split("\n\n")]
    text = "\n".join(filter(None, paragraphs))
    return re.split(r"(?im)^chapter [\dIVXL]+$", text)[1:]


def read_documents(paths: list[Path]) -> list[str]:
    """Takes text files with DOCUMENT_BREAK between documents, and janeaustenr's Rdata.rdb."""
    documents: list[str] = []
    for path in paths:
        if path.suffix == ".rdb":
            for novel in _r_character_vectors(path):
                documents += _chapters(novel)
        else:
            documents += path.read_text(encoding="utf-8").split(DOCUMENT_BREAK)
    cleaned = (re.sub(r"\n+", "\n", text.translate(TYPOGRAPHY)).strip() for text in documents)
    return [text for text in cleaned if text]


def sentence_pairs(document: str) -> list[tuple[str, str]]:
    """Neighbouring short sentences, which stand in for a user's turn and its answer."""
    sentences = re.split(r'(?:(?<=[.!?])|(?<=[.!?]"))\s+(?=["A-Z])', document)
    pairs = zip(sentences[::2], sentences[1::2], strict=False)
    return [pair for pair in pairs if all(12 < len(sentence) < 140 for sentence in pair)]
