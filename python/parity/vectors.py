"""Writes the reference vectors that let `npm test` check parity without Python.

Each is a bundle: a safetensors file whose tensors are the bytes of other files.
"""

import json
import sys
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import bitsandbytes
import gguf
import torch
from safetensors.torch import save_file
from torch import Tensor

from chorale.model import load_base
from chorale.recipe import parse_recipe
from chorale.seeded import Random

from .decoding import answers
from .gguf_files import BLOCK_TYPES, Type, random_blocks, write_gguf
from .media_vectors import media
from .text_metrics import measure, random_texts
from .tiny import randomize, save_tiny_base, save_tiny_model, tiny_model, with_random_adapter
from .tiny_configs import CONFIGS, DECODERS, ENCODERS, LABELS, VOCABULARY
from .tiny_media import MEDIA_CONFIGS
from .vector_files import gradients_of, save_adapter, save_tensors

# Phi-3 changes its frequencies past 8 tokens.
LENGTHS = [13, 9, 8]
DECODINGS: list[dict[str, float]] = [
    {},
    {"repetition_penalty": 1.5},
    {"num_beams": 3, "num_return_sequences": 3},
    {"num_beams": 4, "num_return_sequences": 2, "length_penalty": 0.5, "repetition_penalty": 1.2},
    {"num_beams": 4, "num_return_sequences": 4, "num_beam_groups": 2, "diversity_penalty": 0.7},
]


def _sequences() -> list[list[int]]:
    random = Random("sequences")
    return [[random.below(VOCABULARY) for _ in range(length)] for length in LENGTHS]


def _forward(model: Any, given: list[list[int]] | None = None) -> dict[str, Tensor]:
    """Logits and token losses, with each sequence run alone."""
    sequences = [torch.tensor(tokens) for tokens in given or _sequences()]
    logits = torch.cat([model(input_ids=tokens[None]).logits[0, :-1] for tokens in sequences])
    labels = torch.cat([tokens[1:] for tokens in sequences])
    losses = torch.nn.functional.cross_entropy(logits, labels, reduction="none")
    return {"logits": logits, "losses": losses}


def architecture(name: str, folder: Path, use_dora: bool = False) -> None:
    save_tiny_model(name, folder / "none")
    (folder / "sequences.json").write_text(json.dumps(_sequences()))
    for quantization in ("none", "nf4"):
        base = load_base(str(folder / "none"), parse_recipe({"quantization": quantization}))
        if quantization == "nf4":
            base.save_pretrained(folder / "nf4")
        model = with_random_adapter(base, use_rslora=name == "qwen2", use_dora=use_dora)
        if quantization == "none":
            save_adapter(model, name, folder)
        elif use_dora:
            # Its magnitudes began as the norms of other weights.
            model.load_adapter(folder / "adapter", "default", is_trainable=True)
        expected = _forward(model)
        expected["losses"].mean().backward()  # type: ignore[no-untyped-call]
        save_tensors(expected | gradients_of(model), folder / quantization / "expected.safetensors")


def whole(name: str, folder: Path) -> None:
    """The gradient of every weight. The weights are those of the architecture's vector."""
    with tempfile.TemporaryDirectory() as weights:
        save_tiny_model(name, Path(weights))
        model = load_base(weights, parse_recipe({"quantization": "none"}))
    _forward(model)["losses"].mean().backward()  # type: ignore[no-untyped-call]
    save_tensors(gradients_of(model), folder / "expected.safetensors")


def changed(name: str, folder: Path, added: int = 0, **settings: object) -> None:
    """An adapter that also trains parts of the base, whose vocabulary may have grown."""
    with tempfile.TemporaryDirectory() as weights:
        save_tiny_model(name, Path(weights))
        base = load_base(weights, parse_recipe({"quantization": "none"}))
    if added:
        base.resize_token_embeddings(VOCABULARY + added, mean_resizing=False)
    model = with_random_adapter(base, target_modules=["q_proj", "down_proj"], **settings)
    randomize(model, only="trainable_tokens_delta")
    save_adapter(model, name, folder)
    sequences = [[*tokens[:4], VOCABULARY + added - 1, *tokens[4:]] for tokens in _sequences()]
    (folder / "sequences.json").write_text(json.dumps(sequences))
    expected = _forward(model, sequences)
    expected["losses"].mean().backward()  # type: ignore[no-untyped-call]
    save_tensors(expected | gradients_of(model), folder / "expected.safetensors")


def classifier(name: str, folder: Path) -> None:
    """Text i has label i."""
    save_tiny_base(name, folder / "model")
    (folder / "sequences.json").write_text(json.dumps(_sequences()))
    for quantization in ("none", "nf4"):
        recipe = parse_recipe({"quantization": quantization, "double_quant": False})
        base = load_base(str(folder / "model"), recipe, labels=LABELS)
        model = with_random_adapter(base, task_type="SEQ_CLS")
        if quantization == "none":
            save_adapter(model, name, folder)
        logits = torch.cat([model(input_ids=torch.tensor([ids])).logits for ids in _sequences()])
        losses = torch.nn.functional.cross_entropy(logits, torch.arange(3), reduction="none")
        losses.mean().backward()  # type: ignore[no-untyped-call]
        expected = {"logits": logits, "losses": losses} | gradients_of(model)
        save_tensors(expected, folder / f"{quantization}.safetensors")


def four_bit(folder: Path) -> None:
    """Weights that bitsandbytes saved, and what it decodes them to. The last block is partial."""
    values = torch.from_numpy(Random("four bit").floats(37 * 72, 0.01)).view(37, 72) ** 3 * 1e4
    tensors = {"source": values}
    for kind, nested, dtype in [
        ("nf4", True, "float32"),
        ("nf4", True, "bfloat16"),
        ("nf4", False, "float16"),
        ("fp4", False, "float32"),
    ]:
        source = values.to(getattr(torch, dtype))
        codes, state = bitsandbytes.functional.quantize_4bit(
            source, compress_statistics=nested, quant_type=kind
        )
        name = f"{kind}-{dtype}"
        tensors[f"{name}.weight"] = codes
        tensors |= {
            f"{name}.weight.{key}": value.clone()
            for key, value in state.as_dict(packed=True).items()
        }
        tensors[f"{name}.decoded"] = bitsandbytes.functional.dequantize_4bit(codes, state)
    save_tensors(tensors, folder / "model.safetensors")


def eight_bit_adamw(folder: Path) -> None:
    """Two hypotheses of rank 6. One factor ends in a part of a block; two stay in 32 bits."""
    shapes = [(6, 687), (5, 6), (6, 3), (701, 6)] * 2
    sizes = [rows * columns for rows, columns in shapes]

    def parts(values: Any) -> list[Tensor]:
        return [
            each.view(shape).clone()
            for each, shape in zip(
                torch.split(torch.from_numpy(values), sizes), shapes, strict=True
            )
        ]

    parameters = [
        torch.nn.Parameter(each) for each in parts(Random("start").floats(sum(sizes), 0.05))
    ]
    optimizer = bitsandbytes.optim.AdamW8bit(parameters, lr=0.01, weight_decay=0.1)
    for step in range(4):
        for parameter, gradient in zip(
            parameters, parts(Random("gradient", step).floats(sum(sizes))), strict=True
        ):
            parameter.grad = gradient
        torch.nn.utils.clip_grad_norm_(parameters, 1.0)
        optimizer.step()
    save_tensors(
        {"values": torch.cat([each.flatten() for each in parameters])},
        folder / "expected.safetensors",
    )


def ggml_blocks(folder: Path) -> None:
    tensors = {}
    for kind in BLOCK_TYPES:
        blocks = random_blocks(kind, 3, 256)
        tensors[kind.name.lower()] = torch.from_numpy(blocks)
        tensors[f"{kind.name.lower()}.decoded"] = torch.from_numpy(gguf.dequantize(blocks, kind))
    save_tensors(tensors, folder / "expected.safetensors")


def gguf_model(folder: Path) -> None:
    model = tiny_model(CONFIGS["llama3"] | {"intermediate_size": 64})
    write_gguf(model, folder / "tiny.gguf", [Type.Q8_0, Type.F16])
    (folder / "sequences.json").write_text(json.dumps(_sequences()))
    save_tensors(_forward(model), folder / "expected.safetensors")


def decoding_cases(name: str, folder: Path) -> dict[str, Any]:
    """Saves a model and an adapter, and decodes with both. Many tokens stop, so that some do."""
    save_tiny_model(name, folder / "model")
    base = load_base(str(folder / "model"), parse_recipe({"quantization": "none"}))
    model = with_random_adapter(base)
    model.save_pretrained(folder / "adapter", save_embedding_layers=False)
    stops = [1, 11, 21, 31]
    prompts = [_sequences()[0][:3], _sequences()[1]]
    routes = [(prompt, adapter) for prompt in prompts for adapter in (None, 0)]

    def answer(prompt: list[int], adapter: int | None, settings: Any) -> list[list[int]]:
        with model.disable_adapter() if adapter is None else nullcontext():
            return answers(model, [prompt], stops, settings)[0]

    return {
        "stops": stops,
        "requests": [{"prompt": prompt, "adapter": adapter} for prompt, adapter in routes],
        "cases": [
            {"settings": settings, "answers": [answer(*route, settings) for route in routes]}
            for settings in ({"max_new_tokens": 10} | each for each in DECODINGS)
        ],
    }


def decoding(folder: Path) -> None:
    """The weights are those of architecture-llama3."""
    with tempfile.TemporaryDirectory() as weights:
        (folder / "expected.json").write_text(json.dumps(decoding_cases("llama3", Path(weights))))


def text_metrics(folder: Path) -> None:
    texts = random_texts(0, 30)
    expected = {
        kind: {name: round(value, 8) for name, value in scores.items()}
        for kind, scores in measure(**texts).items()
    }
    (folder / "expected.json").write_text(json.dumps({**texts, "expected": expected}))


WRITERS: dict[str, Callable[[Path], None]] = {
    **{f"architecture-{name}": partial(architecture, name) for name in DECODERS},
    "architecture-gpt2-dora": partial(architecture, "gpt2", use_dora=True),
    **{f"classifier-{name}": partial(classifier, name) for name in (*ENCODERS, "llama2")},
    **{f"media-{name}": partial(media, name) for name in MEDIA_CONFIGS},
    **{f"whole-{name}": partial(whole, name) for name in ("gpt2", "phi", "lfm2", "qwen3_5")},
    "changed-llama3": partial(
        changed, "llama3", modules_to_save=["embed_tokens", "norm"], ensure_weight_tying=True
    ),
    "changed-llama2": partial(
        changed,
        "llama2",
        added=3,
        modules_to_save=["up_proj"],
        trainable_token_indices={name: [52, 13, 50, 4, 51] for name in ("embed_tokens", "lm_head")},
    ),
    "changed-gemma3": partial(changed, "gemma3", added=1, trainable_token_indices=[13, 18, 50]),
    "four-bit": four_bit,
    "adamw-8bit": eight_bit_adamw,
    "ggml-blocks": ggml_blocks,
    "gguf-model": gguf_model,
    "decoding": decoding,
    "text-metrics": text_metrics,
}


def make(name: str) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        WRITERS[name](folder)
        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        wanted = [
            path for path in paths if path.name not in ("README.md", "generation_config.json")
        ]
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in wanted}


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or WRITERS:
        bundle = {
            path: torch.frombuffer(bytearray(data), dtype=torch.uint8)
            for path, data in make(name).items()
        }
        save_file(bundle, target / f"{name}.safetensors")
