"""Adapters both ways, GGUF files and real weights."""

import logging
import warnings

import numpy as np
import pytest
import torch
from peft import PeftModel
from transformers import AutoModelForCausalLM, AutoTokenizer, BitsAndBytesConfig

from chorale.model import load_base
from chorale.recipe import parse_recipe

from .conftest import engine, write_lines
from .gguf_files import BLOCK_TYPES, Type, write_gguf
from .real_models import gguf_file, model_folder
from .tiny import save_tiny_model, save_tiny_tokenizer, tiny_model, with_random_adapter
from .tiny_configs import CONFIGS

TOKENS = [5, 17, 3, 9, 29, 4, 4, 11, 20, 8, 1]
DENSE = {"quantization": "none"}


def logits_of(model, tokens=TOKENS):
    with torch.no_grad():
        return model(input_ids=torch.tensor([tokens])).logits[0, :-1].numpy()


def assert_same_logits(probe, expected, recipe=DENSE, **where):
    ours = np.array(
        probe("forward", tokens=TOKENS, recipe=recipe, withLogits=True, **where)["logits"]
    )
    assert np.abs(ours - expected).max() <= 1e-4 * np.abs(expected).max()


def tiny_folder(name, tmp_path):
    save_tiny_model(name, tmp_path / "model")
    save_tiny_tokenizer(tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.parametrize(
    ("name", "quantization"),
    [("llama3", "nf4"), ("gpt2", "none"), ("gpt2", "fp4"), ("gpt_neox", "nf4")],
)
def test_our_adapter_loads_in_peft_with_no_warning(probe, tmp_path, caplog, name, quantization):
    folder = tiny_folder(name, tmp_path)
    data = write_lines(tmp_path / "data.jsonl", [{"text": "a cat sat."}, {"text": "it ran off."}])
    recipe = {"quantization": quantization, "double_quant": False}
    settings = {"num_hyps": 2, "max_steps": 3, "learning_rate": 0.02, "eval_fraction": 0, **recipe}
    engine("train", model=folder, data=data, out=tmp_path / "run", **settings)

    base = load_base(str(folder), parse_recipe(recipe))
    bare = logits_of(base)
    caplog.clear()
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
        model = PeftModel.from_pretrained(base, tmp_path / "run/lora1")
    assert not caplog.records
    assert np.abs(logits_of(model) - bare).max() > 0.1
    assert_same_logits(
        probe, logits_of(model), recipe, model=folder, adapters=tmp_path / "run/lora1"
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"r": 36, "lora_alpha": 12, "use_rslora": True},
        {"target_modules": ["v_proj"], "layers_to_transform": [1]},
    ],
)
def test_an_adapter_that_peft_saved_gives_its_logits_here(probe, tmp_path, settings):
    folder = tiny_folder("qwen3", tmp_path)
    model = with_random_adapter(load_base(str(folder), parse_recipe(DENSE)), **settings)
    model.save_pretrained(tmp_path / "adapter")
    assert_same_logits(probe, logits_of(model), model=folder, adapters=tmp_path / "adapter")


def test_a_quantized_head_loads_in_chunks(probe, tmp_path):
    tiny_model(CONFIGS["phi"] | {"vocab_size": 4500}).save_pretrained(tmp_path / "dense")
    everything = BitsAndBytesConfig(
        load_in_4bit=True, bnb_4bit_use_double_quant=True, llm_int8_skip_modules=["fc1"]
    )
    AutoModelForCausalLM.from_pretrained(
        tmp_path / "dense", quantization_config=everything
    ).save_pretrained(tmp_path / "model")
    save_tiny_tokenizer(tmp_path / "model")
    model = load_base(str(tmp_path / "model"), parse_recipe({}))
    assert hasattr(model.lm_head.weight, "quant_state")
    assert_same_logits(probe, logits_of(model), {}, model=tmp_path / "model")


PLAIN_ROPE = {"rope_scaling": None, "use_sliding_window": False}
GGUF_CASES = {
    "llama2": ({"rope_scaling": None}, [Type.F16, Type.BF16]),
    "llama3": (
        {"hidden_size": 256, "intermediate_size": 256, "num_attention_heads": 16},
        BLOCK_TYPES,
    ),
    "qwen2": (PLAIN_ROPE, [Type.F32]),
    "qwen3": (PLAIN_ROPE, [Type.F32]),
    "gemma2": ({"query_pre_attn_scalar": 16}, [Type.F32]),
    "gemma3": (
        {
            "rope_scaling": None,
            "query_pre_attn_scalar": 16,
            "sliding_window_pattern": 6,
            "rope_local_base_freq": 1e4,
            "num_hidden_layers": 6,
        },
        [Type.F32],
    ),
    "phi3": ({"rope_scaling": None, "partial_rotary_factor": 1.0}, [Type.F32]),
    "gpt2": ({"scale_attn_by_inverse_layer_idx": False}, [Type.F32]),
}


@pytest.mark.parametrize("name", GGUF_CASES)
def test_a_gguf_file_gives_the_logits_of_the_model_in_it(probe, tmp_path, name):
    changes, kinds = GGUF_CASES[name]
    model = tiny_model(CONFIGS[name] | changes, spread=0.1)
    write_gguf(model, tmp_path / "tiny.gguf", kinds)
    assert_same_logits(probe, logits_of(model), model=tmp_path / "tiny.gguf")


@pytest.mark.parametrize("source", ["safetensors", "gguf"])
@pytest.mark.parametrize("name", ["smollm2", "gemma3"])
def test_real_weights_give_the_token_losses_of_transformers(probe, name, source):
    place = model_folder(name) if source == "safetensors" else gguf_file(name)
    text = "Paris is the capital of France, and Rome of Italy. In 1969, two men walked on the Moon."
    tokens = AutoTokenizer.from_pretrained(model_folder(name))(text)["input_ids"]
    ours = np.array(probe("forward", model=place, tokens=tokens, recipe=DENSE)["losses"])
    logits = torch.from_numpy(logits_of(load_base(str(place), parse_recipe(DENSE)), tokens))
    theirs = torch.nn.functional.cross_entropy(
        logits, torch.tensor(tokens[1:]), reduction="none"
    ).numpy()
    print(f"{name} from {source}: {len(ours)} tokens, apart by {np.abs(ours - theirs).max():.1e}")
    assert theirs.mean() < 4
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-3)
