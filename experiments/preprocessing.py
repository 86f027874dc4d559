"""How far Chorale's and Transformers.js's inputs for an encoder lie from transformers' own."""

import json
import subprocess
from argparse import ArgumentParser
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import soundfile
import soxr
import transformers
from PIL import Image

ROOT = Path(__file__).parents[1]
THEIRS = ["npx", "tsx", "python/parity/probes/consumers/transformers-js-inputs.ts"]
OURS = ["node", "dist/probe/media-probe.js"]
RATE = 16000

# The published sizes, with the type of a model that has each processor.
PROCESSORS: dict[str, tuple[str, dict[str, Any]]] = {
    "Idefics3ImageProcessor": (
        "idefics3",
        {"size": {"longest_edge": 2048}, "max_image_size": {"longest_edge": 512}},
    ),
    "CLIPImageProcessor": ("llava", {"size": {"shortest_edge": 336}, "crop_size": 336}),
    "SiglipImageProcessor": ("llava", {"size": {"height": 384, "width": 384}}),
    "WhisperFeatureExtractor": ("qwen2_audio", {"feature_size": 128}),
}


def compare(name: str, picture: Path, sound: Path, folder: Path) -> None:
    model_type, settings = PROCESSORS[name]
    processor = getattr(transformers, name)(**settings)
    processor.save_pretrained(folder)
    (folder / "config.json").write_text(json.dumps({"model_type": model_type}))
    if model_type == "qwen2_audio":
        # Transformers.js cannot decode or resample a sound in Node, so both get it at 16 kHz.
        channels, rate = soundfile.read(sound, dtype="float32", always_2d=True)
        samples = soxr.resample(channels.mean(1), rate, RATE)
        ours, theirs = folder / "sound.wav", folder / "samples"
        soundfile.write(ours, samples, RATE, "FLOAT")
        samples.tofile(theirs)
        expected = processor(samples, sampling_rate=RATE, return_tensors="np")["input_features"]
    else:
        ours = theirs = picture
        expected = processor(Image.open(picture), return_tensors="np")["pixel_values"]

    out = folder / "values"
    request = json.dumps({"file": ours, "model": folder, "out": out}, default=str)
    commands = {
        "Chorale": OURS,
        "Transformers.js": [*THEIRS, name, processor.to_json_string(), str(theirs), str(out)],
    }
    for who, command in commands.items():
        out.unlink(missing_ok=True)
        subprocess.run(
            command, input=request.encode(), cwd=ROOT, check=True, stdout=subprocess.PIPE
        )
        difference = abs(np.fromfile(out, np.float32) - expected.flatten())
        print(f"{name}, {who}: at most {difference.max():.1e}, {difference.mean():.1e} on average")


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    parser.add_argument("sound", type=Path)
    arguments = parser.parse_args()
    for name in PROCESSORS:
        with TemporaryDirectory() as folder:
            compare(name, arguments.picture.resolve(), arguments.sound, Path(folder))


if __name__ == "__main__":
    main()
