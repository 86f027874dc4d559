"""Adapters in mlx-lm, against PEFT's logits with the same adapter."""

import mlx.core
import mlx_lm.generate
import mlx_lm.utils
import pytest
from safetensors.torch import load_file, save_file

from .export_cases import (
    F32,
    USUAL,
    check,
    make_case,
)
from .tiny_configs import DECODERS, MULTIMODAL


@pytest.mark.parametrize("name", [name for name in USUAL if "falcon" not in name])
def test_mlx_adapter_in_mlx_lm(export, case_of, tmp_path, name):
    # mlx-lm has no window for Gemma 2, and only one width of MLP for GPT-2 and GPT-NeoX.
    changes = {
        "gemma2": {"sliding_window": 128},
        "gpt2": {"n_inner": 1024},
        "gpt_neox": {"intermediate_size": 1024},
    }
    own = changes.get(DECODERS[name]["model_type"])
    case = make_case(name, tmp_path, **own) if own else case_of(name)
    out = export(case.adapter, "mlx")
    if name == "gpt2":
        # mlx-lm reads GPT-2 only under the names that the published checkpoint has.
        weights = load_file(case.model / "model.safetensors")
        bare = {key.removeprefix("transformer."): value for key, value in weights.items()}
        save_file(bare, case.model / "model.safetensors")
    edits = {}
    if name == "qwen3_5":
        assert 'to "qwen3_5"' in (out / "README.md").read_text()
        edits = {"model_type": "qwen3_5"}
    elif name in MULTIMODAL:
        # mlx-lm looks for it outside text_config, and otherwise takes the published models' size.
        edits = {"vocab_size": case.tuned.shape[1]}
    model, _ = mlx_lm.utils.load_model(case.model, model_config=edits)
    mlx_lm.utils.load_adapters(model, out)
    check("mlx", model(mlx.core.array([case.tokens]))[0], case.tuned, 10 * F32)
