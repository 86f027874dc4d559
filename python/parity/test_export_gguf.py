"""GGUF models and adapters in llama.cpp, against PEFT's logits with the same adapter."""

import gguf
import pytest
import torch

from .conftest import flags, read_lines
from .export_cases import (
    EIGHT_BITS,
    F16,
    LLAMA_CPP,
    ROUNDED,
    USUAL,
    Refused,
    add_byte_tokenizer,
    apart,
    as_published_lfm3,
    check,
    load,
    logits_of,
    make_case,
    without_module,
    without_update,
)
from .gguf_files import write_gguf
from .tiny_configs import MULTIMODAL


def weight_error(ours, exact):
    return ((ours - exact).norm() / exact.norm()).item()


def run_in_llama_cpp(ask, folder, case, **more):
    (model,) = folder.glob("*.gguf")
    return ask("llama.cpp", model=model, tokens=case.tokens, **more)["logits"]


# Every multimodal base becomes its text model in the same way, so one stands for them.
@pytest.mark.parametrize(
    "name", [*(name for name in USUAL if name not in MULTIMODAL), "qwen3_5-multimodal"]
)
def test_gguf_in_llama_cpp(ask, export, case_of, name):
    case = case_of(name)
    check("F16", run_in_llama_cpp(ask, export(case.adapter, "gguf"), case), case.tuned, LLAMA_CPP)
    adapter, tuned = case.adapter, case.tuned
    if name == "gemma4":
        with pytest.raises(Refused, match="would ignore the adapter of per_layer_model_projection"):
            export(adapter, "gguf-lora")
        adapter, tuned = without_module(case, "per_layer_model_projection")
    file = export(adapter, "gguf-lora") / "adapter.gguf"
    base = export(without_update(case), "gguf")
    check("gguf-lora", run_in_llama_cpp(ask, base, case, adapter=file), tuned, LLAMA_CPP)


def test_lfm3_keeps_its_partial_rope_as_it_is_published(ask, export, case_of, tmp_path):
    case = case_of("lfm3")
    model = as_published_lfm3(case.model, tmp_path)
    out = export(case.adapter, "gguf", model=model)
    check("F16", run_in_llama_cpp(ask, out, case), case.tuned, LLAMA_CPP)
    assert "does not load in Ollama 0.24" in (out / "README.md").read_text()
    merged = load(export(case.adapter, "merged", model=model))
    check("merged", logits_of(merged, case.tokens), case.tuned, F16)
    # transformers by itself turns every pair, which these tolerances would notice.
    assert apart(logits_of(load(model), case.tokens), case.bare) > 2 * LLAMA_CPP


@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"use_attention_gate": False}, "without use_attention_gate"),
        ({"attention_bias": True}, "attention_bias"),
        ({"layer_types": ["conv", "conv", "full_attention"]}, "without both full and sliding"),
    ],
)
def test_an_lfm3_that_llama_cpp_cannot_run_is_refused(export, tmp_path, changes, why):
    with pytest.raises(Refused, match=why):
        export(make_case("lfm3", tmp_path, **changes).adapter, "gguf")


@pytest.mark.parametrize("name", ROUNDED)
def test_quantized_gguf_in_llama_cpp(ask, export, case_of, name):
    case = case_of(name)
    eight = export(case.adapter, "gguf", precision="q8_0")
    check("Q8_0", run_in_llama_cpp(ask, eight, case), case.tuned, EIGHT_BITS)

    # Four bits move a random model far, so its weights are compared too, as gguf reads them.
    exact, small = (export(case.adapter, "gguf", precision=each) for each in ("f16", "q4_k_m"))
    logits = run_in_llama_cpp(ask, small, case)
    check("Q4_K_M", logits, case.tuned, min(0.3, apart(logits, case.bare)))
    tensors = [gguf.GGUFReader(next(each.glob("*.gguf"))).tensors for each in (small, exact)]
    bounds = {"F32": 1e-9, "Q8_0": 0.007, "Q6_K": 0.02, "Q5_0": 0.045, "Q4_K": 0.075}
    for pair in zip(*tensors, strict=True):
        values = [torch.tensor(gguf.dequantize(each.data, each.tensor_type)) for each in pair]
        assert weight_error(*values) < bounds[pair[0].tensor_type.name], pair[0].name
    assert {"Q4_K", "Q6_K"} <= {each.tensor_type.name for each in tensors[0]}


def test_gguf_adapter_on_a_base_that_chorale_did_not_write(ask, export, tmp_path):
    case = make_case("llama3", tmp_path)
    base = load(case.model)
    write_gguf(base, tmp_path / "base.gguf", [gguf.GGMLQuantizationType.F32], add_byte_tokenizer)
    adapter = export(case.adapter, "gguf-lora") / "adapter.gguf"
    ours = ask("llama.cpp", model=tmp_path / "base.gguf", adapter=adapter, tokens=case.tokens)
    check("gguf-lora", ours["logits"], case.tuned, LLAMA_CPP)


def test_the_loss_of_an_export_is_measured(ask, starter_run, tmp_path):
    words = flags(format="gguf", precision="q4_k_m", hypothesis=1, out=tmp_path / "out")
    (measure,) = ask("export", words=[starter_run, "--measure", *words])["held_out_loss"]
    print(measure)
    logged = read_lines(starter_run / "metrics.jsonl")
    assert measure["base"] == pytest.approx(logged[0]["eval_loss"], abs=1e-4)
    assert measure["trained"] == pytest.approx(logged[-1]["eval_hyp_loss"][1], abs=1e-4)
    assert 0 < abs(measure["exported"] - measure["trained"]) < measure["base"] - measure["exported"]
