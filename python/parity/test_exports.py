"""What all the formats share: DoRA, refusals and the cards' lines. And the metrics."""

import csv
import shlex
import sys

import mlx.core
import mlx_lm.generate
import mlx_lm.utils
import numpy as np
import pytest
from peft import PeftModel
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from .conftest import ROOT, engine, read_lines
from .export_cases import (
    F16,
    F32,
    LLAMA_CPP,
    QUESTION,
    Refused,
    check,
    load,
    logits_of,
    make_case,
    usage_of,
)


def test_dora_wherever_it_can_be_held(ask, export, tmp_path):
    case = make_case("qwen2", tmp_path, use_dora=True)
    adapted = PeftModel.from_pretrained(load(case.model), export(case.adapter, "peft"))
    check("DoRA, peft", logits_of(adapted, case.tokens), case.tuned, F32)
    check(
        "DoRA, merged",
        logits_of(load(export(case.adapter, "merged")), case.tokens),
        case.tuned,
        F16,
    )
    (file,) = export(case.adapter, "gguf").glob("*.gguf")
    check(
        "DoRA, gguf",
        ask("llama.cpp", model=file, tokens=case.tokens)["logits"],
        case.tuned,
        LLAMA_CPP,
    )
    request = {
        "model": export(case.adapter, "onnx", precision="f32"),
        "tokens": case.tokens,
        "cachedFrom": 16,
    }
    check("DoRA, onnx", ask("transformers.js", dtype="fp32", **request)["logits"], case.tuned, F32)
    model, _ = mlx_lm.utils.load_model(case.model)
    mlx_lm.utils.load_adapters(model, export(case.adapter, "mlx"))
    check("DoRA, mlx", model(mlx.core.array([case.tokens]))[0], case.tuned, 10 * F32)
    with pytest.raises(Refused, match="cannot hold DoRA.*as gguf"):
        export(case.adapter, "gguf-lora")


@pytest.mark.parametrize(
    ("name", "format", "settings", "why"),
    [
        ("falcon", "mlx", {}, "mlx-lm has no Falcon"),
        ("gpt_neox", "mlx", {}, "four times as wide"),
        ("falcon", "merged", {"precision": "nf4"}, "Falcon's layers in 4 bits"),
        ("falcon-sequential", "gguf", {}, "llama.cpp does not support biases"),
        ("phi", "gguf-lora", {}, "qk_layernorm"),
        ("gpt2", "gguf", {}, "this scale of attention"),
        ("gemma3", "gguf", {}, "this scale of attention"),
        ("gpt_neox-sequential", "gguf", {}, "without attention_bias"),
        ("smollm3", "gguf", {}, "no_rope_layers other than every fourth"),
        ("olmo3", "gguf", {}, "another rope_theta"),
        ("olmo3", "mlx", {}, "one rope_theta"),
        ("lfm2", "gguf", {}, "conv_bias"),
        ("lfm3", "mlx", {}, "mlx-lm has no LFM3"),
        ("qwen3_5", "gguf", {}, "keys and values differ in size"),
        ("lfm2", "onnx", {}, "no convolutions"),
        ("qwen3_5-multimodal", "onnx", {}, "no delta nets"),
        ("gemma4", "onnx", {}, "no embeddings for each layer"),
        ("gemma4-keys-as-values", "onnx", {}, "normed or shared values"),
    ],
)
def test_what_cannot_work_is_explained(export, case_of, name, format, settings, why):
    with pytest.raises(Refused, match=f"cannot go there: .*{why}"):
        export(case_of(name, False).adapter, format, **settings)


def test_the_usage_lines_run_and_answer_alike(ask, export, starter_run, monkeypatch, capsys):
    settings = {
        "model": "starter",
        "adapters": starter_run,
        "quantization": "none",
        "hypothesis": 0,
    }
    (answer,) = engine("generate", prompt=QUESTION, max_new_tokens=64, **settings)
    start = answer["text"].strip()[:20]
    assert len(start) > 5

    def lines_of(format, **settings):
        out = export(starter_run, format, **settings)
        monkeypatch.chdir(out)
        capsys.readouterr()
        return usage_of(out).replace("path/to/chorale", str(ROOT))

    for format in ("peft", "merged"):
        exec(lines_of(format).replace("max_new_tokens", "do_sample=False, max_new_tokens"), {})
        assert start in capsys.readouterr().out
    monkeypatch.setattr(sys, "argv", [*shlex.split(lines_of("mlx")), "--max-tokens", "20"])
    sys.modules["mlx_lm.generate"].main()
    assert start in capsys.readouterr().out
    out = export(starter_run, "onnx", precision="f32")
    (result,) = ask("usage", model=out / "lora0", code=usage_of(out))["printed"]
    assert result["generated_text"][-1]["content"].strip() == answer["text"].strip()


def test_metrics_in_tensorboard_and_csv(export, starter_run):
    out = export(starter_run, "metrics")
    events = EventAccumulator(str(out)).Reload()
    with (out / "metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    lines = read_lines(starter_run / "metrics.jsonl")
    for tag, key, k in [("loss", "loss", ()), ("eval_hyp_loss/lora1", "eval_hyp_loss", 1)]:
        expected = {line["step"]: np.array(line[key])[k] for line in lines if key in line}
        assert len(expected) > 1
        assert {each.step: each.value for each in events.Scalars(tag)} == pytest.approx(expected)
        assert {int(row["step"]): float(row[tag]) for row in rows if row[tag]} == expected
