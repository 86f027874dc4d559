"""Shared hypotheses in the Python package: what they share, and that sharing work is exact."""

import json
import subprocess
import sys

import numpy as np
import pytest
import torch
from accelerate import Accelerator
from safetensors.torch import load_file

from chorale.recipe import parse_recipe
from chorale.scoring import Scorer
from chorale.tokens import Tokenized

from .conftest import ROOT, STARTER, engine, flags, pytorch, read_lines, write_lines
from .tiny import save_tiny_model, save_tiny_tokenizer, tiny_model
from .tiny_configs import DECODERS

SAMPLE = read_lines(ROOT / "public/samples/three-voices.jsonl")
RANK, OWN = 4, 1
SHORT = {"model": STARTER, "quantization": "none", "max_steps": 3, "eval_fraction": 0}
SHAPE = {"r": RANK, "hypothesis_rank": OWN, "hypothesis_layers": 2}


@pytest.fixture
def settings(tmp_path):
    return {**SHORT, "data": write_lines(tmp_path / "data.jsonl", SAMPLE[:9])}


def adapters(run):
    return [load_file(run / f"lora{k}/adapter_model.safetensors") for k in range(3)]


def assert_shared(run):
    first, *others = adapters(run)
    for other in others:
        for name, values in first.items():
            differs = values != other[name]
            if "magnitude" in name or ".layers.0." in name or ".layers.1." in name:
                assert not differs.any(), name
            else:
                by_rank = differs.any(dim=1 if "lora_A" in name else 0)
                assert by_rank.tolist() == [False] * (RANK - OWN) + [True] * OWN, name


def assert_same_course(run, other):
    for ours, theirs in zip(
        *(read_lines(each / "metrics.jsonl") for each in (run, other)), strict=True
    ):
        for key in ("hyp_loss", "hyp_wins", "grad_norm"):
            np.testing.assert_allclose(ours[key], theirs[key], rtol=1e-3, err_msg=key)


def test_only_the_last_ranks_of_the_top_layers_differ(tmp_path, settings):
    options = {"use_dora": True, "lora_dropout": 0.1, "gradient_checkpointing": True}
    pytorch("train", out=tmp_path / "first", **settings, **SHAPE, **options)
    assert_shared(tmp_path / "first")
    pytorch("train", out=tmp_path / "next", adapters=tmp_path / "first", **settings)
    assert_shared(tmp_path / "next")
    with pytest.raises(SystemExit, match="differ in weights that this recipe would share"):
        pytorch(
            "train",
            out=tmp_path / "less",
            adapters=tmp_path / "first",
            hypothesis_layers=1,
            **settings,
        )


def test_separate_adapters_stay_separate(tmp_path, settings):
    settings["max_steps"] = 1
    pytorch("train", out=tmp_path / "first", wta_training_mode="wta", r=RANK, **settings)
    settings["wta_params_epsilon"] = 0.1
    pytorch("train", out=tmp_path / "next", adapters=tmp_path / "first", **settings)
    first, second, _ = adapters(tmp_path / "next")
    assert not any(torch.equal(first[name], second[name]) for name in first)


def test_a_setting_of_another_mode_is_refused(tmp_path, settings):
    whole = parse_recipe({}) | {"wta_params_decay_rate": 0.5}
    assert parse_recipe(whole) == whole
    (tmp_path / "whole.json").write_text(json.dumps(whole))
    (tmp_path / "part.json").write_text('{"wta_params_epsilon": 0.05}')
    for given in (
        {"wta_params_epsilon": 0.05},
        {"recipe": tmp_path / "part.json"},
        {"recipe": tmp_path / "whole.json", "wta_params_epsilon": 0.1},
    ):
        with pytest.raises(SystemExit, match="only to relaxed-wta, and the mode is balanced-wta"):
            pytorch("train", out=tmp_path / "run", **settings, **given)


def test_running_the_lower_layers_once_changes_nothing(tmp_path, settings, monkeypatch):
    pytorch("train", out=tmp_path / "once", gradient_checkpointing=True, **settings, **SHAPE)
    monkeypatch.setattr("chorale.commands.shared_layers", lambda *_: 0)
    pytorch("train", out=tmp_path / "each", **settings, **SHAPE)
    assert_same_course(tmp_path / "once", tmp_path / "each")


def test_two_processes_train_as_one_does(tmp_path, settings):
    # torchrun would read --r as short for one of its own flags.
    recipe = write_lines(tmp_path / "recipe.json", [SHAPE])
    settings |= {
        "recipe": recipe,
        "per_device_train_batch_size": 2,
        "gradient_accumulation_steps": 4,
    }
    pytorch("train", out=tmp_path / "one", **settings)
    launch = "-m torch.distributed.run --standalone --local-addr=127.0.0.1 --nproc-per-node=2"
    command = ["-m", "chorale", "train", "--cpu", *flags(out=tmp_path / "two", **settings)]
    subprocess.run([sys.executable, *launch.split(), *command], check=True)
    assert_same_course(tmp_path / "one", tmp_path / "two")


@pytest.mark.parametrize("name", DECODERS)
def test_every_architecture_can_be_run_in_two_parts(name):
    model = tiny_model(DECODERS[name])
    examples = [Tokenized(list(range(2, end)), [2, 3]) for end in (7, 12, 9)]
    whole, parted = (Scorer(model, Accelerator(cpu=True), 2, lower) for lower in (0, 1))
    torch.testing.assert_close(parted.summed_losses(examples), whole.summed_losses(examples))


@pytest.mark.parametrize("name", ["qwen3_5-multimodal", "gemma4-multimodal"])
def test_the_text_model_of_a_multimodal_one_trains_as_in_the_engine(tmp_path, name):
    save_tiny_model(name, tmp_path / "model")
    save_tiny_tokenizer(tmp_path / "model")
    # transformers reads any tokenizer of Qwen3.5 as byte-level, and would lose this one's spaces.
    answers = [row["messages"][1]["content"] for row in SAMPLE[:9]]
    rows = [{"text": text.lower()[:20].replace(" ", ".")} for text in answers]
    data = write_lines(tmp_path / "data.jsonl", rows)
    settings = {"model": tmp_path / "model", "data": data, "max_steps": 4, "eval_fraction": 0}
    settings |= {"r": RANK, "hypothesis_rank": OWN, "double_quant": False}
    engine("train", out=tmp_path / "engine", **settings)
    pytorch("train", out=tmp_path / "pytorch", **settings)
    assert_same_course(tmp_path / "engine", tmp_path / "pytorch")
    assert adapters(tmp_path / "engine")[0].keys() == adapters(tmp_path / "pytorch")[0].keys()
