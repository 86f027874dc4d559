"""Adapters in PEFT and merged models in transformers, against PEFT's own logits."""

import json

import pytest
import torch
from peft import PeftModel
from transformers import AutoModelForCausalLM, AutoTokenizer

from chorale.model import load_base
from chorale.recipe import parse_recipe

from .conftest import engine, write_lines
from .export_cases import (
    EIGHT_BITS,
    F16,
    F32,
    ROUNDED,
    add_byte_tokenizer,
    check,
    load,
    load_adapter,
    logits_of,
    make_case,
    usage_of,
)
from .gguf_files import BLOCK_TYPES, write_gguf
from .tiny_configs import DECODERS, MULTIMODAL


@pytest.mark.parametrize("name", DECODERS)
def test_peft_and_merged_in_transformers(export, case_of, name):
    case = case_of(name, False)
    adapted = load_adapter(load(case.model), export(case.adapter, "peft"))
    check("peft", logits_of(adapted, case.tokens), case.tuned, F32)
    out = export(case.adapter, "merged")
    merged = load(out)
    check("f16", logits_of(merged, case.tokens), case.tuned, F16)
    assert merged.config.architectures == [type(merged).__name__]
    assert ("Only the text model" in (out / "README.md").read_text()) == (name in MULTIMODAL)
    if name in ROUNDED:
        merged = load(export(case.adapter, "merged", precision="bf16"))
        check("bf16", logits_of(merged, case.tokens), case.tuned, 8 * F16)


@pytest.mark.parametrize(
    ("name", "targets"), [("gemma3-multimodal", "q_proj"), ("qwen3_5-multimodal", "all-linear")]
)
def test_a_run_on_a_multimodal_base_loads_by_its_card(
    export, case_of, tmp_path, monkeypatch, capsys, name, targets
):
    """Gemma's tower for pictures has a q_proj too."""
    model, run = case_of(name, False).model, tmp_path / "run"
    data = write_lines(tmp_path / "data.jsonl", [{"prompt": "a", "completion": "b"}] * 2)
    recipe = {"num_hyps": 1, "max_steps": 1, "warmup_steps": 0, "eval_fraction": 0}
    engine("train", model=model, data=data, out=run, target_modules=targets, **recipe)
    load_adapter(load(model), run / "lora0")
    for folder in (run, export(run, "peft"), export(run, "merged")):
        monkeypatch.chdir(folder)
        capsys.readouterr()
        code = usage_of(folder).replace("max_new_tokens=64", "max_new_tokens=2")
        assert ("AutoModelForImageTextToText" in code) == ("PeftModel" in code)
        exec(code, {})
        assert "generated_text" in capsys.readouterr().out


@pytest.mark.parametrize("name", ROUNDED)
def test_four_bit_checkpoint_in_transformers(export, case_of, tmp_path, name):
    """Against what bitsandbytes itself makes of PEFT's merge."""
    case = case_of(name)
    out = export(case.adapter, "merged", precision="nf4")
    as_saved = logits_of(AutoModelForCausalLM.from_pretrained(out), case.tokens)
    ours = load_base(str(out), parse_recipe({}))
    for each in ours.parameters():
        each.data = each.data.float() if each.is_floating_point() else each.data
    case.merged.save_pretrained(tmp_path)
    theirs = load_base(str(tmp_path), parse_recipe({}))
    pairs = list(zip(ours.parameters(), theirs.parameters(), strict=True))
    codes = [(a == b).float().mean() for a, b in pairs if b.dtype == torch.uint8]
    assert len(codes) >= 8 and min(codes) > 0.999
    check("nf4", logits_of(ours, case.tokens), logits_of(theirs, case.tokens), 2 * F16)
    check("nf4, in 16 bits", as_saved, logits_of(theirs, case.tokens), EIGHT_BITS)


@pytest.mark.parametrize(
    ("source", "name"),
    [("bitsandbytes", "llama3"), *[("gguf", name) for name in ("llama3", "gemma2", "gpt2")]],
)
def test_a_quantized_base_is_merged_as_it_decodes(export, tmp_path, source, name):
    case = make_case(name, tmp_path)
    if source == "gguf":
        base, place = load(case.model), tmp_path / "base.gguf"
        write_gguf(
            base, place, BLOCK_TYPES if name == "llama3" else BLOCK_TYPES[:5], add_byte_tokenizer
        )
    else:
        base, place = load_base(str(case.model), parse_recipe({})), tmp_path / "base"
        base.save_pretrained(place)
        AutoTokenizer.from_pretrained(case.model).save_pretrained(place)
    out = export(case.adapter, "merged", model=place)
    theirs = logits_of(PeftModel.from_pretrained(base, case.adapter), case.tokens)
    check(source, logits_of(load(out), case.tokens), theirs, F16)
    assert json.loads((out / "export.json").read_text())["merged_into"] == "dequantized"
    assert AutoTokenizer.from_pretrained(out).tokenize("cab</s>") == ["c", "ab", "</s>"]
