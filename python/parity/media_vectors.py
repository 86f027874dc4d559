"""What transformers and PEFT compute for the tiny models that read pictures or sounds.

The encoders' inputs are seeded noise, which the engine's test draws again.
"""

import json
from pathlib import Path
from typing import Any

import torch
from peft import LoraConfig, get_peft_model
from torch import Tensor
from transformers import BitsAndBytesConfig

from chorale.cpu_decoding import mend_cpu_decoding
from chorale.seeded import Random

from .tiny import randomize
from .tiny_media import MEDIA_CONFIGS, SPECIAL_TOKENS, media_class, save_media_model
from .vector_files import gradients_of, save_adapter, save_tensors

# Each sequence's files: how many tiles a picture has, or how many frames of a sound are used.
FILES = {"image": [[1, 2], [1], []], "audio": [[200, 141], [199, 9], []]}
TOWERS = ["model.vision_model", "model.vision_tower", "model.audio_tower"]
NEW_TOKENS = 5


def _sequences(config: Any) -> list[dict[str, Any]]:
    random = Random("media sequences")
    is_audio = config.model_type == "qwen2_audio"

    def text(length: int) -> list[int]:
        return [len(SPECIAL_TOKENS) + random.below(200) for _ in range(length)]

    sequences = []
    for sizes in FILES["audio" if is_audio else "image"]:
        tokens, files = text(2), []
        for size in sizes:
            size = 1 if config.model_type == "llava" else size
            rows = (size + 1) // 4 if is_audio else size * _rows_per_tile(config)
            files.append(
                {"seed": random.below(1000), "size": size, "start": len(tokens), "rows": rows}
            )
            tokens += [config.audio_token_id if is_audio else config.image_token_id] * rows + text(
                2
            )
        sequences.append({"tokens": tokens + text(3), "files": files})
    return sequences


def _rows_per_tile(config: Any) -> int:
    side: int = config.vision_config.image_size // config.vision_config.patch_size
    return int(side // getattr(config, "scale_factor", 1)) ** 2


def _inputs(config: Any, sequence: dict[str, Any]) -> dict[str, Tensor]:
    def noise(file: dict[str, int], *shape: int) -> Tensor:
        values = Random("input", file["seed"]).floats(torch.Size(shape).numel())
        return torch.from_numpy(values).view(shape)

    inputs, files = {"input_ids": torch.tensor([sequence["tokens"]])}, sequence["files"]
    inputs["attention_mask"] = torch.ones_like(inputs["input_ids"])
    if not files:
        return inputs
    if config.model_type == "qwen2_audio":
        mels, frames = (
            config.audio_config.num_mel_bins,
            2 * config.audio_config.max_source_positions,
        )
        used = torch.tensor([file["size"] for file in files])
        return inputs | {
            "input_features": torch.stack([noise(file, mels, frames) for file in files]),
            "feature_attention_mask": (torch.arange(frames) < used[:, None]).long(),
        }
    side = config.vision_config.image_size
    tiles = torch.cat([noise(file, file["size"], 3, side, side) for file in files])
    return inputs | {"pixel_values": tiles if config.model_type == "llava" else tiles[None]}


def _expected(model: Any, sequences: list[dict[str, Any]]) -> dict[str, Tensor]:
    """Each sequence's last logits, and the losses of the tokens that are text."""
    last, losses, answers = [], [], []
    for sequence in sequences:
        inputs = _inputs(model.config, sequence)
        logits, labels = model(**inputs).logits[0], inputs["input_ids"][0, 1:]
        each = torch.nn.functional.cross_entropy(logits[:-1], labels, reduction="none")
        last.append(logits[-1])
        losses.append(each[labels >= len(SPECIAL_TOKENS)])
        answer = model.generate(**inputs, max_new_tokens=NEW_TOKENS, do_sample=False)
        answers.append(answer[0, len(logits) :].float())
    torch.cat(losses).mean().backward()  # type: ignore[no-untyped-call]
    return {
        "logits": torch.cat(last),
        "losses": torch.cat(losses),
        "answers": torch.cat(answers),
        **gradients_of(model),
    }


def media(name: str, folder: Path) -> None:
    """Idefics3 is also quantized as we do it, and a LLaVA is saved with its tower quantized too."""
    mend_cpu_decoding()
    save_media_model(name, folder / "none")
    is_idefics = MEDIA_CONFIGS[name]["model_type"] in ("idefics3", "smolvlm")
    projector = "connector" if is_idefics else "multi_modal_projector"
    kept = ["lm_head", f"model.{projector}"]
    forms = {"idefics3": {"nf4": [*kept, *TOWERS]}, "llava-clip": {"saved-nf4": kept}}.get(name, {})
    for form, skipped in {"none": [], **forms}.items():
        four_bits = BitsAndBytesConfig(
            load_in_4bit=True, bnb_4bit_quant_type="nf4", llm_int8_skip_modules=skipped
        )
        base = media_class(name).from_pretrained(
            folder / "none",
            dtype="float32",
            device_map={"": "cpu"},
            **({"quantization_config": four_bits} if skipped else {}),
        )
        if form == "saved-nf4":
            base.save_pretrained(folder / form)
        settings = LoraConfig(
            r=2,
            lora_alpha=3,
            target_modules=r"model\.(text|language)_model\..*_proj",
            # Tokens that stand for media must give this table no gradient.
            modules_to_save=[projector, *(["embed_tokens"] if name == "qwen2_audio" else [])],
        )
        model = get_peft_model(base, settings).eval()
        randomize(model, only="lora_")
        randomize(model, only="modules_to_save")
        sequences = _sequences(base.config)
        save_tensors(_expected(model, sequences), folder / f"{form}.safetensors")
        if form == "none":
            save_adapter(model, name, folder)
            (folder / "sequences.json").write_text(json.dumps(sequences))
