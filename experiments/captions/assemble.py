"""Checkpoints that transformers loads, from a real encoder, a new projector and a text model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
import transformers
from torch import Tensor

from bases import folder_of
from chorale.media_files import open_media
from chorale.processor import Processor
from encoders import CLIP_SECONDS, PICTURE_SIZE, vit, whisper

PIXEL_SHUFFLE = 4
AUDIO_TOKEN = "<|AUDIO|>"
library: Any = transformers


def _template(token: str) -> str:
    return (
        "{% for message in messages %}{% for part in message['content'] %}"
        "{{ part['text'] if part['type'] == 'text' else '" + token + "' }}{% endfor %}"
        "{{ eos_token if message['role'] == 'assistant' else '\\n' }}{% endfor %}"
    )


def _picture_parts(text_config: Any, tokenizer: Any) -> tuple[Any, Any]:
    encoder = vit()
    size = {"longest_edge": PICTURE_SIZE}
    processor = library.Idefics3Processor(
        library.Idefics3ImageProcessor(size=size, max_image_size=size, do_image_splitting=False),
        tokenizer,
        image_seq_len=(PICTURE_SIZE // encoder.config.patch_size // PIXEL_SHUFFLE) ** 2,
        chat_template=_template("<image>"),
    )
    config = library.Idefics3Config(
        vision_config=encoder.config,
        text_config=text_config,
        scale_factor=PIXEL_SHUFFLE,
        image_token_id=tokenizer.convert_tokens_to_ids("<image>"),
        pad_token_id=tokenizer.pad_token_id,
    )
    model = library.Idefics3ForConditionalGeneration(config)
    model.model.vision_model = encoder
    return model, processor


def _sound_parts(text_config: Any, tokenizer: Any) -> tuple[Any, Any]:
    encoder = whisper()
    tokenizer.add_tokens([AUDIO_TOKEN], special_tokens=True)
    extractor = library.WhisperFeatureExtractor(chunk_length=CLIP_SECONDS)
    processor = library.Qwen2AudioProcessor(extractor, tokenizer, _template(AUDIO_TOKEN))
    config = library.Qwen2AudioConfig(
        audio_config=encoder.config,
        text_config=text_config,
        audio_token_index=tokenizer.convert_tokens_to_ids(AUDIO_TOKEN),
    )
    model = library.Qwen2AudioForConditionalGeneration(config)
    model.model.audio_tower = encoder
    return model, processor


def _encoded(model: Any, processor: Processor, path: Path) -> Tensor:
    """[position, width]"""
    inputs = processor.inputs(open_media(path, processor.kind), None)
    if processor.kind == "image":
        output = model.model.vision_model(inputs["pixel_values"][0])
    else:
        output = model.model.audio_tower(inputs["input_features"])
    rows: Tensor = output.last_hidden_state[0]
    return rows


def _start_projector(norm: Any, projector: Any, rows: Tensor, scale: float, size: float) -> None:
    """Folds a standardization of `rows` into the encoder's last norm, and scales it.

    One learning rate serves the adapters and the projector, so `scale` sets how fast the projector
    learns. It starts as a random map of the mean of its rows, with outputs of about `size`.
    """
    factor = scale / rows.std(0)
    norm.weight.mul_(factor)
    norm.bias.sub_(rows.mean(0)).mul_(factor)
    outputs, inputs = projector.weight.shape
    width = rows.shape[1]
    start = torch.randn(outputs, width) * size / (scale * width**0.5)
    projector.weight.copy_(start.repeat(1, inputs // width) * width / inputs)
    if projector.bias is not None:
        projector.bias.zero_()


@torch.no_grad()
def assemble(text_model: str, kind: str, files: Sequence[Path], scale: float, folder: Path) -> None:
    """`files` are some of the training files, by which the encoder's output is standardized."""
    torch.manual_seed(0)
    source = folder_of(text_model)
    text = library.AutoModelForCausalLM.from_pretrained(source, dtype=torch.float32)
    tokenizer = library.AutoTokenizer.from_pretrained(source)
    tokenizer.chat_template = None
    tokenizer.pad_token = tokenizer.eos_token
    # Qwen2-Audio cannot tie its head, so both models get a copy.
    text.config.tie_word_embeddings = False
    model, processor = (_picture_parts if kind == "image" else _sound_parts)(text.config, tokenizer)
    table = text.get_input_embeddings().weight
    mean_rows = table.mean(0).expand(len(tokenizer) - len(table), -1)
    weights = text.model.state_dict() | {"embed_tokens.weight": torch.cat([table, mean_rows])}
    model.resize_token_embeddings(len(tokenizer), mean_resizing=False)
    model.get_decoder().load_state_dict(weights)
    model.lm_head.weight.copy_(weights["embed_tokens.weight"])
    model.generation_config.eos_token_id = tokenizer.eos_token_id

    inner = model.eval().model
    rows = torch.cat([_encoded(model, Processor(processor, kind), each) for each in files])
    norm, projector = (
        (inner.vision_model.post_layernorm, inner.connector.modality_projection.proj)
        if kind == "image"
        else (inner.audio_tower.layer_norm, inner.multi_modal_projector.linear)
    )
    _start_projector(norm, projector, rows, scale, table.std().item())
    model.save_pretrained(folder)
    processor.save_pretrained(folder)
