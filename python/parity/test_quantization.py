import base64
import logging
import warnings

import numpy as np
import pytest
import torch
from bitsandbytes.functional import get_4bit_type, int8_vectorwise_dequant, quantize_4bit
from bitsandbytes.nn import Int8Params, Linear8bitLt
from peft import PeftModel
from safetensors.torch import load_file, save_file
from transformers import AutoModelForCausalLM, BitsAndBytesConfig

from .conftest import engine, write_lines
from .real_models import model_folder
from .tiny import save_tiny_tokenizer, tiny_model, with_random_adapter
from .tiny_configs import CONFIGS
from .vector_files import gradients_of

INT8 = {"quantization": "int8"}
TEXT = "a cat sat."


def nibbles(packed):
    return np.stack([packed >> 4, packed & 15], axis=-1).ravel()


@pytest.mark.parametrize("kind", ["nf4", "fp4"])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_our_codes_are_bitsandbytes_codes_on_real_weights(probe, tmp_path, kind, device):
    tensors = load_file(model_folder("smollm2") / "model.safetensors")
    parts = [value for key, value in tensors.items() if key.endswith("up_proj.weight")][:5]
    # The file's values came out of 4 bits. A little noise makes them as varied as a checkpoint's.
    weight = torch.cat(parts).float()
    weight += 0.01 * torch.randn(weight.shape, generator=torch.Generator().manual_seed(0))
    weight.numpy().tofile(tmp_path / "weight")
    matrix = {"path": tmp_path / "weight", "rows": len(weight), "columns": weight.shape[1]}

    answer = probe("quantize", device=device, matrix=matrix, recipe={"quantization": kind})
    ours = nibbles(np.frombuffer(base64.b64decode(answer["codes"]), np.uint8))
    theirs = nibbles(quantize_4bit(weight, quant_type=kind, compress_statistics=True)[0].numpy())
    ranks = get_4bit_type(kind, "cpu").argsort().argsort().numpy()
    bits = 8 * answer["bytes"] / weight.numel()
    print(f"{kind}: {(ours != theirs).sum()} of {ours.size} codes differ; {bits:.4f} bits a weight")
    assert (ours == theirs).mean() >= 0.9999
    assert np.abs(ranks[ours] - ranks[theirs]).max() <= 1
    assert round(bits, 2) == 4.13


@pytest.mark.parametrize("dtype", [torch.bfloat16, torch.float32])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_our_8_bit_codes_are_bitsandbytes_codes_on_real_weights(probe, tmp_path, dtype, device):
    tensors = load_file(model_folder("smollm2") / "model.safetensors")
    parts = [value for key, value in tensors.items() if key.endswith("up_proj.weight")][:5]
    weight = torch.cat(parts).float()
    weight += 0.01 * torch.randn(weight.shape, generator=torch.Generator().manual_seed(0))
    weight = weight.to(dtype)
    weight.float().numpy().tofile(tmp_path / "weight")
    matrix = {"path": tmp_path / "weight", "rows": len(weight), "columns": weight.shape[1]}

    answer = probe("quantize", device=device, matrix=matrix, recipe=INT8)
    theirs = Int8Params(weight, requires_grad=False).to("cpu")
    assert base64.b64decode(answer["codes"]) == theirs.data.numpy().tobytes()
    assert base64.b64decode(answer["absmax"]) == theirs.SCB.numpy().tobytes()


def in_8_bits(folder, **settings):
    config = BitsAndBytesConfig(load_in_8bit=True, **settings)
    return AutoModelForCausalLM.from_pretrained(folder, quantization_config=config)


def both_forms(name, tmp_path, changes=None, **settings):
    """Saves `dense` and `eight`, and gives a dense model that has the decoded weights."""
    tiny_model(CONFIGS[name] | (changes or {})).save_pretrained(tmp_path / "dense")
    eight = in_8_bits(tmp_path / "dense", **settings)
    eight.save_pretrained(tmp_path / "eight")
    for folder in ("dense", "eight"):
        save_tiny_tokenizer(tmp_path / folder)
    model = AutoModelForCausalLM.from_pretrained(tmp_path / "dense")
    layers = {key: each for key, each in eight.named_modules() if isinstance(each, Linear8bitLt)}
    assert layers
    for key, layer in layers.items():
        decoded = int8_vectorwise_dequant(layer.weight.data, layer.weight.SCB)
        own = model.get_submodule(key)
        own.weight.data = decoded if isinstance(own, torch.nn.Linear) else decoded.T.contiguous()
    return model


def apart(ours, theirs):
    theirs = theirs.detach().numpy().ravel()
    return np.abs(np.ravel(ours) - theirs).max() / np.abs(theirs).max()


@pytest.mark.parametrize(("name", "use_dora"), [("llama3", True), ("gpt2", False)])
def test_int8_equals_peft_on_the_decoded_weights(probe, tmp_path, name, use_dora):
    model = with_random_adapter(both_forms(name, tmp_path), use_dora=use_dora)
    model.save_pretrained(tmp_path / "adapter")
    data = write_lines(tmp_path / "data.jsonl", [{"text": TEXT}])
    # An 8-bit checkpoint is loaded as it is, whatever the recipe says.
    for folder, recipe in [("dense", INT8), ("eight", {})]:
        where = {"model": tmp_path / folder, "adapters": tmp_path / "adapter"}
        step = probe("gradients", data=data, recipe={**recipe, "num_hyps": 1}, **where)
        (tokens,) = step["prompts"]
        ours = probe("forward", tokens=tokens, recipe=recipe, withLogits=True, **where)
        model.zero_grad()
        theirs = model(input_ids=torch.tensor([tokens]), labels=torch.tensor([tokens]))
        theirs.loss.backward()
        gradients = gradients_of(model)
        errors = {
            "logits": apart(ours["logits"], theirs.logits[0, :-1]),
            "loss": apart(step["line"]["loss"], theirs.loss),
            "gradients": max(apart(own, gradients[key]) for key, own in step["gradients"].items()),
        }
        print(name, folder, {key: f"{error:.1e}" for key, error in errors.items()})
        assert max(errors.values()) < 1e-4


def test_an_8_bit_head_loads_in_chunks(probe, tmp_path):
    model = both_forms("phi", tmp_path, {"vocab_size": 4500}, llm_int8_skip_modules=["fc1"])
    assert "lm_head.SCB" in load_file(tmp_path / "eight/model.safetensors")
    tokens = [5, 17, 4400, 9]
    ours = probe("forward", model=tmp_path / "eight", tokens=tokens, withLogits=True)
    assert apart(ours["logits"], model(torch.tensor([tokens])).logits[0, :-1]) < 1e-4


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("weight_format", torch.tensor(2, dtype=torch.uint8), "in tiles for one kind of NVIDIA"),
        ("SCB", torch.ones(1), "SCB does not give a scale for each row"),
    ],
)
def test_an_8_bit_checkpoint_that_would_be_misread_is_refused(probe, tmp_path, key, value, message):
    both_forms("llama3", tmp_path)
    path = tmp_path / "eight/model.safetensors"
    save_file(load_file(path) | {f"model.layers.0.mlp.up_proj.{key}": value}, path)
    with pytest.raises(AssertionError, match=message):
        probe("forward", model=tmp_path / "eight", tokens=[1, 2])


def test_a_run_on_an_8_bit_checkpoint_loads_in_peft_and_merges(export, tmp_path, caplog):
    decoded = both_forms("llama3", tmp_path)
    data = write_lines(tmp_path / "data.jsonl", [{"text": TEXT}])
    settings = {"num_hyps": 1, "max_steps": 3, "learning_rate": 0.02, "eval_fraction": 0}
    engine("train", model=tmp_path / "eight", data=data, out=tmp_path / "run", **settings)

    base = AutoModelForCausalLM.from_pretrained(tmp_path / "eight")
    caplog.clear()
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
        on_8_bits = PeftModel.from_pretrained(base, tmp_path / "run/lora0")
    assert not caplog.records

    tokens = torch.tensor([[5, 17, 3, 9, 29, 4]])
    bare = decoded(tokens).logits
    tuned = PeftModel.from_pretrained(decoded, tmp_path / "run/lora0")(tokens).logits
    merged = export(tmp_path / "run", "merged", precision="f16")
    ours = AutoModelForCausalLM.from_pretrained(merged, dtype="float32")(tokens).logits
    errors = [apart(each.detach(), tuned) for each in (ours, on_8_bits(tokens).logits, bare)]
    print("From the decoded weights: merged {:.1e}, LLM.int8 {:.1e}, bare {:.1e}".format(*errors))
    assert errors[0] < 5e-3
    # LLM.int8 also rounds the activations to 8 bits.
    assert errors[1] < 0.1 * errors[2]
