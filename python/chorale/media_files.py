"""Pictures and sounds on disk, checked and decoded as in the engine's src/media."""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt
import soundfile
from PIL import Image, ImageOps

Samples = npt.NDArray[np.float32]

PICTURE_FORMATS = ("JPEG", "PNG", "WEBP")
MOST_BYTES = 128_000_000
MOST_PIXELS = 64_000_000
LONGEST_SIDE = 16_384
TOO_LARGE = f"it has more than {MOST_PIXELS // 10**6} megapixels, or {LONGEST_SIDE} pixels a side"
LEAST_SECONDS, MOST_SECONDS = 0.05, 600
LOWEST_RATE, HIGHEST_RATE = 1000, 768_000
MOST_SAMPLES = 64_000_000
URL = re.compile(r"[a-z][a-z0-9+.-]+:", re.IGNORECASE)


class BadFile(Exception):
    """Why one file cannot be used, as a short clause."""


@dataclass(frozen=True)
class MediaFile:
    id: str
    kind: str
    path: Path
    # A picture's width and height, or a sound's frames and rate. They decide its tokens.
    facts: tuple[int, int]


def decode_picture(path: Path) -> Image.Image:
    """Upright, in RGB, with anything transparent laid on white."""
    try:
        with Image.open(path, formats=PICTURE_FORMATS) as stored:
            if stored.width * stored.height > MOST_PIXELS or max(stored.size) > LONGEST_SIDE:
                raise BadFile(TOO_LARGE)
            picture = ImageOps.exif_transpose(stored)
    except Image.DecompressionBombError as error:
        raise BadFile(TOO_LARGE) from error
    except (OSError, ValueError, SyntaxError) as error:
        raise BadFile("it is damaged, or is not a JPEG, PNG or WebP picture") from error
    if picture.mode == "I;16":  # Pillow would clip its values to 8 bits.
        picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
    if not picture.has_transparency_data:
        return picture.convert("RGB")
    white = Image.new("RGBA", picture.size, "white")
    return Image.alpha_composite(white, picture.convert("RGBA")).convert("RGB")


def _check_sound(frames: int, rate: int, channels: int) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise BadFile(f"its sample rate is not between {LOWEST_RATE} and {HIGHEST_RATE} Hz")
    if not LEAST_SECONDS <= frames / rate <= MOST_SECONDS:
        raise BadFile(f"it does not last between {LEAST_SECONDS} and {MOST_SECONDS} seconds")
    if frames * channels > MOST_SAMPLES:
        raise BadFile(f"it has more than {MOST_SAMPLES // 10**6} million samples")


def decode_sound(path: Path) -> tuple[Samples, int]:
    """The mean of its channels, and its rate."""
    try:
        with soundfile.SoundFile(path) as stored:
            _check_sound(stored.frames, stored.samplerate, stored.channels)
            channels, rate = stored.read(dtype="float32", always_2d=True), stored.samplerate
    except (soundfile.SoundFileError, TypeError, ValueError) as error:
        raise BadFile("it is damaged, or is not a WAV, MP3, FLAC or Ogg sound") from error
    if len(channels) == 0 or not np.isfinite(channels).all():
        raise BadFile("it is damaged, or has no samples")
    return channels.mean(axis=1), rate


def open_media(path: Path, kind: str) -> MediaFile:
    """Decodes it once, so that a damaged file is found before training starts."""
    try:
        if not path.is_file():
            raise BadFile("it is missing")
        if path.stat().st_size > MOST_BYTES:
            raise BadFile(f"it is larger than {MOST_BYTES // 10**6} MB")
        digest = hashlib.sha256(path.read_bytes()).hexdigest()[:32]
    except OSError as error:
        raise BadFile(f"it cannot be read ({error.strerror})") from error
    if kind == "image":
        return MediaFile(digest, kind, path, decode_picture(path).size)
    samples, rate = decode_sound(path)
    return MediaFile(digest, kind, path, (len(samples), rate))


def path_within(folder: Path, name: str) -> Path:
    """Links are followed first, so that they cannot lead out either."""
    if URL.match(name):
        raise BadFile("it is a URL, and none is fetched")
    try:
        path = (folder / name.replace("\\", "/")).resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise BadFile("it is not a usable path") from error
    if not path.is_relative_to(folder.resolve()):
        raise BadFile("it lies outside the data's folder")
    return path
