"""Real picture and sound files with captions, and what transformers itself makes of such rows."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import torch
from PIL import ExifTags, Image, ImageOps
from transformers import AutoProcessor

from chorale.media_files import decode_sound
from chorale.sound import resample

from .tiny_media import save_media_model

Row = dict[str, Any]
CAPTIONS = ["A red one.", "It is low", "Two, é", "Nothing much here."]
STEPS = 4
COMMON: dict[str, object] = {
    "max_steps": STEPS,
    "per_device_train_batch_size": 4,
    "eval_steps": 0,
    "save_steps": 2,
}
COMMON |= {"r": 4, "learning_rate": 0.005, "quantization": "none"}
RECIPES: dict[str, dict[str, object]] = {
    "idefics3": {"num_hyps": 3, "modules_to_save": "connector", "gradient_checkpointing": True},
    "smolvlm": {"num_hyps": 1, "quantization": "nf4", "do_image_splitting": False},
    "llava-clip": {
        "num_hyps": 3,
        "wta_training_mode": "relaxed-wta",
        "modules_to_save": "multi_modal_projector",
        "target_modules": "q_proj,v_proj,down_proj",
    },
    "llava-siglip": {"num_hyps": 1, "modules_to_save": "multi_modal_projector"},
    "qwen2_audio": {"num_hyps": 3, "modules_to_save": "multi_modal_projector"},
}


def _write_pictures(folder: Path) -> list[str]:
    random = np.random.default_rng(0)

    def picture(width: int, height: int, channels: int) -> Image.Image:
        coarse = random.integers(0, 256, (3, 3, channels), dtype=np.uint8)
        return Image.fromarray(coarse.squeeze()).resize((width, height))

    turned = Image.Exif()
    turned[ExifTags.Base.Orientation] = 6
    picture(40, 23, 3).save(folder / "turned.jpg", exif=turned)
    picture(31, 33, 4).save(folder / "clear.png")
    picture(70, 20, 1).save(folder / "grey.png")
    picture(12, 19, 3).save(folder / "small.jpg")
    return ["turned.jpg", "clear.png", "grey.png", "small.jpg"]


def _write_sounds(folder: Path) -> list[str]:
    random = np.random.default_rng(0)
    shapes = {
        "stereo.ogg": (44100, 0.5, 2),
        "plain.wav": (16000, 0.37, 1),
        "coarse.wav": (8000, 0.8, 2),
        "mono.flac": (22050, 0.25, 1),
    }
    for name, (rate, seconds, channels) in shapes.items():
        times = np.arange(int(rate * seconds))[:, None] / rate
        sweep = np.sin(2 * np.pi * random.uniform(200, 1500, channels) * times * (1 + times))
        soundfile.write(folder / name, 0.4 * sweep + random.normal(0, 0.05, sweep.shape), rate)
    return list(shapes)


def kind_of(name: str) -> str:
    return "audio" if name == "qwen2_audio" else "image"


def chat(kind: str, paths: list[str], answer: str, question: str = "Say.") -> Row:
    parts = [*({"type": kind, "path": path} for path in paths), {"type": "text", "text": question}]
    said = [{"type": "text", "text": answer}]
    return {
        "messages": [{"role": "user", "content": parts}, {"role": "assistant", "content": said}]
    }


def write_captions(folder: Path, kind: str) -> Path:
    """Two captions for each of four files. Gives the file of rows."""
    (folder / "files").mkdir(parents=True)
    names = (_write_pictures if kind == "image" else _write_sounds)(folder / "files")
    rows = [
        chat(kind, [f"files/{name}"], CAPTIONS[(index + shift) % len(CAPTIONS)])
        for index, name in enumerate(names)
        for shift in (0, 1)
    ]
    (folder / "rows.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
    return folder / "rows.jsonl"


@dataclass(frozen=True)
class MediaRun:
    model: Path
    data: Path
    run: Path
    kind: str
    recipe: dict[str, Any]

    @property
    def flags(self) -> dict[str, object]:
        return {"model": self.model, "data": self.data, **self.recipe}

    @property
    def rows(self) -> list[Row]:
        return [json.loads(line) for line in self.data.read_text().splitlines()]

    def processor(self) -> Any:
        """Set as the run has it."""
        processor = AutoProcessor.from_pretrained(self.model)
        if "do_image_splitting" in self.recipe:
            processor.image_processor.do_image_splitting = self.recipe["do_image_splitting"]
        return processor


def prepare_run(name: str, folder: Path) -> MediaRun:
    """All but the run's folder is written."""
    save_media_model(name, folder / "model")
    kind = kind_of(name)
    data = write_captions(folder / "data", kind)
    return MediaRun(folder / "model", data, folder / "run", kind, COMMON | RECIPES[name])


def _loaded(part: Row, folder: Path) -> Row:
    if part["type"] == "image":
        return {
            "type": "image",
            "image": ImageOps.exif_transpose(Image.open(folder / part["path"])),
        }
    if part["type"] == "audio":
        return {"type": "audio", "audio": resample(*decode_sound(folder / part["path"]), 16000)}
    return part


def processed(processor: Any, messages: list[Row], folder: Path) -> Any:
    """By the processor alone: a prompt if the user has the last word, and else a whole chat."""
    loaded = [
        each | {"content": [_loaded(part, folder) for part in each["content"]]} for each in messages
    ]
    asks = messages[-1]["role"] == "user"
    text = processor.apply_chat_template(loaded, add_generation_prompt=asks)
    parts = [part for each in loaded for part in each["content"]]
    images, sounds = ([each[key] for each in parts if key in each] for key in ("image", "audio"))
    # With tokenize=True, the template's own loader would drop a picture's alpha channel.
    given = {"images": [images]} if images else {"audio": sounds, "sampling_rate": 16000}
    return processor(text=[text], return_tensors="pt", **given)


def answer_loss(model: Any, processor: Any, row: Row, folder: Path) -> torch.Tensor:
    """-log p of each token of a row's answer, by the model's own forward pass."""
    inputs = processed(processor, row["messages"], folder)
    start = processed(processor, row["messages"][:-1], folder)["input_ids"].shape[1]
    logits = model(**inputs).logits[0, start - 1 : -1]
    return torch.nn.functional.cross_entropy(
        logits, inputs["input_ids"][0, start:], reduction="none"
    )
