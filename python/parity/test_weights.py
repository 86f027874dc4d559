"""Runs that train more than adapters: against the Python package, and in their consumers."""

import logging
import warnings

import numpy as np
import pytest
from transformers import AutoModelForCausalLM, AutoTokenizer

from .conftest import ROOT, Refused, engine, pytorch, read_lines, write_lines
from .export_cases import F16, F32, LLAMA_CPP, check, logits_of, usage_of

# The models have a spare row for the first, and must grow for the second.
TOKENS = ["<recipe>", "<end>"]
SAMPLE = read_lines(ROOT / "public/samples/four-topics.jsonl")[:12]
ROWS = [{"text": f"<recipe>{row['text'][:12]}<end>"} for row in SAMPLE]
ADAPTERS = {"r": 4, "target_modules": "down_proj"}
RUNS = {
    "tokens": {**ADAPTERS, "num_hyps": 2, "trainable_token_indices": "5,100"},
    "modules": {**ADAPTERS, "num_hyps": 1, "modules_to_save": "lm_head,norm"},
    "full": {"full_finetuning": True},
}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_with_added_tokens(ask, export, case_of, tmp_path, caplog, monkeypatch, name):
    base = case_of("llama2" if name == "tokens" else "llama3").model
    settings = {"model": base, "data": write_lines(tmp_path / "data.jsonl", ROWS)}
    settings |= {
        "added_tokens": ",".join(TOKENS),
        "quantization": "none",
        "max_steps": 4,
        **RUNS[name],
    }
    settings |= {"per_device_train_batch_size": 2, "eval_fraction": 0.2, "eval_steps": 0}
    ours, theirs = tmp_path / "engine", tmp_path / "pytorch"
    engine("train", out=ours, **settings)
    pytorch("train", out=theirs, **settings)
    lines = [read_lines(run / "metrics.jsonl") for run in (ours, theirs)]
    for line, expected in zip(*lines, strict=True):
        for key, value in expected.items():
            ours_and_theirs = (np.array(each, dtype=float) for each in (line[key], value))
            np.testing.assert_allclose(*ours_and_theirs, rtol=1e-3, err_msg=key)
    assert lines[0][-1]["eval_loss"] < lines[0][0]["eval_loss"] - 0.1

    def by_its_card(run):
        out = export(run, "peft", hypothesis=0)
        monkeypatch.chdir(out)
        caplog.clear()
        exact = usage_of(out).replace(
            "from_pretrained(base)", 'from_pretrained(base, dtype="float32")'
        )
        *loading, _ = exact.splitlines()
        with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
            exec("\n".join(loading), scope := {})
        assert not caplog.records
        return scope["generate"]

    loaded = by_its_card(ours)
    tokens = loaded.tokenizer(ROWS[0]["text"])["input_ids"]
    assert (tokens[0], tokens[-1]) == (259, 260)
    tuned = logits_of(loaded.model, tokens)
    check("the package's run", logits_of(by_its_card(theirs).model, tokens), tuned, F16)

    merged = export(ours, "merged", hypothesis=0)
    assert AutoTokenizer.from_pretrained(merged)(ROWS[0]["text"])["input_ids"] == tokens
    model = AutoModelForCausalLM.from_pretrained(merged, dtype="float32")
    check("merged", logits_of(model, tokens), tuned, F16)
    if name != "tokens":
        return
    (file,) = export(ours, "gguf", hypothesis=0).glob("*.gguf")
    check("gguf", ask("llama.cpp", model=file, tokens=tokens)["logits"], tuned, LLAMA_CPP)
    onnx = {"model": export(ours, "onnx", hypothesis=0, precision="f32"), "cachedFrom": 4}
    check("onnx", ask("transformers.js", dtype="fp32", tokens=tokens, **onnx)["logits"], tuned, F32)
    with pytest.raises(Refused, match="more than adapters.*as gguf"):
        export(ours, "gguf-lora")
