"""Adapters in mlx-lm, against PEFT's logits with the same adapter."""

import json
import shlex
import shutil

import mlx.core
import mlx_lm.generate
import mlx_lm.utils
import pytest
from safetensors.torch import load_file, save_file
from transformers import AutoTokenizer

from .export_cases import (
    F32,
    USUAL,
    check,
    make_case,
    usage_of,
)
from .real_templates import write_family
from .tiny_configs import DECODERS, MULTIMODAL


@pytest.mark.parametrize(
    "name", [name for name in USUAL if "falcon" not in name and name != "lfm3"]
)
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


@pytest.mark.parametrize("name", ["qwen3.5-small", "qwen3.5-large", "gemma4", "smollm3"])
def test_the_cards_command_gives_mlx_lm_the_prompt_of_training(export, case_of, tmp_path, name):
    case = case_of("llama3")
    write_family(tmp_path, name)
    for file in ("config.json", "model.safetensors"):
        shutil.copy(case.model / file, tmp_path)
    words = shlex.split(usage_of(export(case.adapter, "mlx", model=tmp_path)))
    variables = json.loads(words[words.index("--chat-template-config") + 1])
    request = {"conversation": [{"role": "user", "content": "Hi"}], "add_generation_prompt": True}
    theirs = mlx_lm.utils.load_tokenizer(tmp_path).apply_chat_template(**request, **variables)
    trained = AutoTokenizer.from_pretrained(tmp_path).apply_chat_template(**request)
    assert theirs == trained["input_ids"]
