"""DINOv2 and Whisper, converted to the encoders of Idefics3 and Qwen2-Audio."""

import io
import struct
from typing import Any

import numpy
import onnx
import torch
from torch import Tensor
from torch.nn.functional import interpolate
from transformers import Qwen2AudioEncoder, Qwen2AudioEncoderConfig
from transformers.models.idefics3.modeling_idefics3 import (
    Idefics3VisionConfig,
    Idefics3VisionTransformer,
)

from parity.real_models import weights_file

PICTURE_SIZE = 224
PATCH_SIZE = 14
PATCHES_PER_SIDE = PICTURE_SIZE // PATCH_SIZE
CLIP_SECONDS = 5
WHISPER_POSITIONS_PER_SECOND = 50
HEAD_SIZE = 64
CTRANSLATE2_FLOAT16 = 4

Weights = dict[str, Tensor]


def _read_dinov2() -> Weights:
    """By DINOv2's names in transformers. ONNX has lost some, which their nodes' names give back."""
    graph = onnx.load_from_string(weights_file("dinov2")).graph
    stored = {
        each.name: torch.tensor(onnx.numpy_helper.to_array(each)) for each in graph.initializer
    }
    weights = {name.removeprefix("backbone."): each for name, each in stored.items()}
    for node in graph.node:
        path = node.name.removeprefix("/backbone/")
        if node.op_type == "MatMul" and node.input[1] in stored:
            weights[path.replace("/", ".").replace("MatMul", "weight")] = stored[node.input[1]].T
        elif path == "embeddings/Reshape_1":
            weights["patch_positions"] = stored[node.input[0]][0]
    return weights


def _resized_positions(table: Tensor) -> Tensor:
    side = round(len(table) ** 0.5)
    grid = table.T.reshape(1, -1, side, side)
    return interpolate(grid, size=PATCHES_PER_SIDE, mode="bicubic")[0].flatten(1).T


def dinov2() -> Any:
    """Without its class token, for which Idefics3 has no place."""
    source = _read_dinov2()
    config = Idefics3VisionConfig(
        hidden_size=384,
        intermediate_size=1536,
        num_hidden_layers=12,
        num_attention_heads=384 // HEAD_SIZE,
        image_size=PICTURE_SIZE,
        patch_size=PATCH_SIZE,
        hidden_act="gelu",
    )
    weights = {
        "embeddings.position_embedding.weight": _resized_positions(source["patch_positions"])
    }

    def take(name: str, original: str, scale: Tensor | None = None) -> None:
        weight, bias = source[f"{original}.weight"], source[f"{original}.bias"]
        weights[f"{name}.weight"] = weight if scale is None else weight * scale[:, None]
        weights[f"{name}.bias"] = bias if scale is None else bias * scale

    take("embeddings.patch_embedding", "embeddings.patch_embeddings.projection")
    take("post_layernorm", "layernorm")
    for index in range(config.num_hidden_layers):
        new, old = f"encoder.layers.{index}", f"encoder.layer.{index}"
        for part in ("query", "key", "value"):
            take(f"{new}.self_attn.{part[0]}_proj", f"{old}.attention.attention.{part}")
        # DINOv2 scales the output of each block, which folds into the block's last matrix.
        first, second = (source[f"{old}.layer_scale{block}.lambda1"] for block in (1, 2))
        take(f"{new}.self_attn.out_proj", f"{old}.attention.output.dense", first)
        take(f"{new}.mlp.fc1", f"{old}.mlp.fc1")
        take(f"{new}.mlp.fc2", f"{old}.mlp.fc2", second)
        take(f"{new}.layer_norm1", f"{old}.norm1")
        take(f"{new}.layer_norm2", f"{old}.norm2")
    encoder = Idefics3VisionTransformer(config)
    encoder.load_state_dict(weights)
    return encoder.eval()


def _read_ctranslate2(contents: bytes) -> Weights:
    """The float16 tensors of a `model.bin`."""
    file = io.BytesIO(contents)

    def numbers(layout: str) -> tuple[int, ...]:
        return struct.unpack(f"<{layout}", file.read(struct.calcsize(f"<{layout}")))

    def text() -> str:
        return file.read(*numbers("H"))[:-1].decode()

    _version, _kind, (_revision, count) = numbers("I"), text(), numbers("II")
    weights = {}
    for _ in range(count):
        name = text()
        shape = numbers("I" * numbers("B")[0])
        kind, size = numbers("BI")
        data = file.read(size)
        if kind == CTRANSLATE2_FLOAT16:
            weights[name] = torch.tensor(numpy.frombuffer(data, "<f2")).float().view(shape)
    return weights


def whisper() -> Any:
    """Whisper tiny.en. Its table of positions is cut to `CLIP_SECONDS`."""
    source = _read_ctranslate2(weights_file("whisper-tiny"))
    width = len(source["encoder/conv1/bias"])
    config = Qwen2AudioEncoderConfig(
        num_mel_bins=80,
        d_model=width,
        encoder_layers=len({key.split("/")[1] for key in source if "/ffn/" in key}),
        encoder_attention_heads=width // HEAD_SIZE,
        encoder_ffn_dim=4 * width,
        max_source_positions=CLIP_SECONDS * WHISPER_POSITIONS_PER_SECOND,
    )
    positions = source["encoder/position_encodings/encodings"]
    weights = {"embed_positions.weight": positions[: config.max_source_positions]}

    def take(name: str, original: str) -> None:
        parts = ("gamma", "beta") if original.endswith("norm") else ("weight", "bias")
        weights[f"{name}.weight"], weights[f"{name}.bias"] = (
            source[f"encoder/{original}/{part}"] for part in parts
        )

    for same in ("conv1", "conv2", "layer_norm"):
        take(same, same)
    for index in range(config.encoder_layers):
        new, old = f"layers.{index}", f"layer_{index}"
        for part in ("weight", "bias"):
            joined = source[f"encoder/{old}/self_attention/linear_0/{part}"]
            for letter, third in zip("qkv", joined.chunk(3), strict=True):
                weights[f"{new}.self_attn.{letter}_proj.{part}"] = third
        # Whisper's keys have no bias, and the file holds zeros in its place.
        del weights[f"{new}.self_attn.k_proj.bias"]
        take(f"{new}.self_attn.out_proj", f"{old}/self_attention/linear_1")
        take(f"{new}.self_attn_layer_norm", f"{old}/self_attention/layer_norm")
        take(f"{new}.fc1", f"{old}/ffn/linear_0")
        take(f"{new}.fc2", f"{old}/ffn/linear_1")
        take(f"{new}.final_layer_norm", f"{old}/ffn/layer_norm")
    encoder = Qwen2AudioEncoder(config)
    encoder.load_state_dict(weights)
    return encoder.eval()
