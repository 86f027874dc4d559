"""Small pictures and sounds of every kind that Chorale reads, written by Pillow and libsndfile.

Run as a module, it writes those that `npm test` reads into src/testing/media-files.
"""

from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from PIL import Image, ImageCms

ORIENTATION = 0x0112

# Each has Pillow's mode, an EXIF orientation and the settings for saving.
PICTURES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "plain.jpg": ("RGB", 1, {}),
    "progressive.jpg": ("RGB", 1, {"progressive": True, "subsampling": 0}),
    "grey.jpg": ("L", 1, {}),
    "cmyk.jpg": ("CMYK", 1, {}),
    "profile.jpg": ("RGB", 1, {}),
    **{f"turned-{number}.jpg": ("RGB", number, {}) for number in range(2, 9)},
    "plain.png": ("RGB", 1, {}),
    "turned.png": ("RGB", 8, {}),
    "alpha.png": ("RGBA", 1, {}),
    "grey-alpha.png": ("LA", 1, {}),
    "palette.png": ("P", 1, {"transparency": 3}),
    "one-bit.png": ("1", 1, {}),
    "grey-16.png": ("I;16", 1, {}),
    "lossy.webp": ("RGB", 1, {}),
    "lossless.webp": ("RGB", 1, {"lossless": True}),
    "alpha-turned.webp": ("RGBA", 6, {}),
}
# Each has libsndfile's format and subtype, a rate and a number of channels.
SOUNDS = {
    "8-bit.wav": ("WAV", "PCM_U8", 8000, 1),
    "16-bit.wav": ("WAV", "PCM_16", 16000, 1),
    "24-bit.wav": ("WAVEX", "PCM_24", 44100, 2),
    "32-bit.wav": ("WAV", "PCM_32", 22050, 2),
    "float.wav": ("WAVEX", "FLOAT", 48000, 6),
    "double.wav": ("WAV", "DOUBLE", 12347, 1),
    "a-law.wav": ("WAV", "ALAW", 8000, 1),
    "mu-law.wav": ("WAV", "ULAW", 8000, 1),
    "mono.mp3": ("MP3", "MPEG_LAYER_III", 16000, 1),
    "stereo.mp3": ("MP3", "MPEG_LAYER_III", 44100, 2),
    "mono.flac": ("FLAC", "PCM_16", 11025, 1),
    "stereo.flac": ("FLAC", "PCM_24", 96000, 2),
    "mono.ogg": ("OGG", "VORBIS", 22050, 1),
    "stereo.ogg": ("OGG", "VORBIS", 44100, 2),
    "mono.opus": ("OGG", "OPUS", 48000, 1),
    "stereo.opus": ("OGG", "OPUS", 48000, 2),
}
# No codec is involved in the others, or none that these do not cover.
LEFT_OUT = (".wav", "stereo.flac", *(f"turned-{number}.jpg" for number in (2, 3, 4, 5, 7, 8)))


def write_picture(path: Path, width: int = 23, height: int = 17) -> Path:
    """Slopes with noise on them, so that any turn or shift shows."""
    mode, orientation, settings = PICTURES[path.name]
    y, x = np.mgrid[:height, :width] / np.array([height, width])[:, None, None]
    noise = np.random.default_rng(0).uniform(-0.2, 0.2, (height, width, 4))
    values = (np.stack([x, y, 1 - x * y, (x + y) / 1.5], -1) + noise).clip(0, 1)
    pixels = (255 * values).astype(np.uint8)
    if mode == "I;16":
        image = Image.fromarray((65535 * values[..., 0]).astype(np.uint16))
    elif mode == "CMYK":
        image = Image.frombytes(mode, (width, height), pixels.tobytes())
    elif mode == "P":
        image = Image.fromarray(pixels[..., :3]).quantize(16)
    else:
        image = Image.fromarray(pixels).convert(mode)
    if orientation > 1:
        exif = Image.Exif()
        exif[ORIENTATION] = orientation
        settings = settings | {"exif": exif}
    if path.stem == "profile":
        # With red and blue exchanged, applying it would show.
        profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
        for old, new in [(b"rXYZ", b"?XYZ"), (b"bXYZ", b"rXYZ"), (b"?XYZ", b"bXYZ")]:
            profile = profile.replace(old, new)
        settings = settings | {"icc_profile": profile}
    image.save(path, **settings)
    return path


def write_sound(path: Path, seconds: float = 0.6) -> Path:
    """A rising tone in each channel, with noise at every frequency."""
    format, subtype, rate, channels = SOUNDS[path.name]
    time = np.arange(round(seconds * rate))[:, None] / rate
    tones = np.sin(2 * np.pi * (300 * np.arange(1, channels + 1) + 900 * time) * time)
    noise = np.random.default_rng(0).uniform(-0.05, 0.05, tones.shape)
    soundfile.write(path, 0.5 * tones + noise, rate, subtype, format=format)
    return path


if __name__ == "__main__":
    folder = Path(__file__).parents[2] / "src/testing/media-files"
    folder.mkdir(exist_ok=True)
    for name in [*PICTURES, *SOUNDS]:
        if not name.endswith(LEFT_OUT):
            (write_picture if name in PICTURES else write_sound)(folder / name)
