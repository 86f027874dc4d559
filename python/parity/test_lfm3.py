"""The published LFM3 turns half of each head, which transformers does only if told otherwise."""

import json

import pytest

from .conftest import engine, pytorch, read_lines, write_lines
from .export_cases import as_published_lfm3, usage_of


def test_both_trainers_and_the_cards_code_keep_the_partial_rope(
    export, case_of, tmp_path, monkeypatch
):
    named = case_of("lfm3").model
    published = as_published_lfm3(named, tmp_path)
    rows = [{"text": f"{at} green bottles hanging on the wall, and one falls."} for at in range(4)]
    settings = {"data": write_lines(tmp_path / "data.jsonl", rows), "num_hyps": 1, "max_steps": 2}
    settings |= {"quantization": "none", "eval_fraction": 0, "warmup_steps": 0}

    def losses(train, model, name):
        train("train", model=model, out=tmp_path / name, **settings)
        lines = read_lines(tmp_path / name / "metrics.jsonl")
        return [line["loss"] for line in lines if "loss" in line]

    expected = losses(pytorch, named, "reference")
    for train in (engine, pytorch):
        assert losses(train, published, train.__name__) == pytest.approx(expected, abs=1e-4)
        run = tmp_path / train.__name__
        assert json.loads((run / "run.json").read_text())["partial_rope"]
        out = export(run, "peft")
        monkeypatch.chdir(out)
        names = {}
        exec(usage_of(out).partition("generate = ")[0], names)
        rotary = names["model"].get_submodule("base_model.model.model.rotary_emb")
        assert rotary.full_attention_inv_freq.count_nonzero() == 16
