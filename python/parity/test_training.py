"""Twenty steps of the CLI against twenty of TRL, and of the Python package."""

import json

import numpy as np
import pytest
from datasets import Dataset
from peft import PeftModel
from safetensors.torch import load_file
from torch.utils.data import SequentialSampler
from transformers import AutoTokenizer
from trl import SFTConfig, SFTTrainer

from chorale.model import load_base, new_adapters
from chorale.recipe import parse_recipe
from chorale.seeded import Random

from .conftest import ROOT, STARTER, engine, pytorch, read_lines, write_lines

STEPS = 20
TOLERANCE = 1e-3
SAMPLE = read_lines(ROOT / "public/samples/three-voices.jsonl")


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    """The starter as bitsandbytes saves it, so that both sides have the same 4-bit weights."""
    folder = tmp_path_factory.mktemp("starter-bnb-4bit")
    load_base(str(STARTER), parse_recipe({})).save_pretrained(folder)
    AutoTokenizer.from_pretrained(STARTER).save_pretrained(folder)
    return folder


def curves(run, key):
    return np.array([line[key] for line in read_lines(run / "metrics.jsonl") if key in line], float)


def assert_follows(name, ours, theirs):
    apart = np.abs(ours - theirs).max()
    print(f"{name}: from {theirs[0]:.3f} to {theirs[-1]:.3f}, apart by {apart:.1e}")
    assert len(ours) == len(theirs) == STEPS
    assert np.ptp(theirs) > 1
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCE)


class InOrder(SFTTrainer):
    def _get_train_sampler(self, train_dataset=None):
        return SequentialSampler(self.train_dataset)


def test_one_hypothesis_follows_sft_trainer(base, tmp_path):
    shared = {
        "learning_rate": 0.002,
        "lr_scheduler_type": "cosine",
        "warmup_steps": 3,
        "weight_decay": 0.05,
        "max_steps": STEPS,
        "per_device_train_batch_size": 2,
        "gradient_accumulation_steps": 2,
        "logging_steps": 1,
        "optim": "adamw_torch",
        "seed": 5,
    }
    rows = [
        {"prompt": row["messages"][:1], "completion": row["messages"][1:]}
        for row in SAMPLE[: 4 * STEPS]
    ]
    recipe = parse_recipe({"num_hyps": 1, "seed": 1})
    new_adapters(load_base(str(base), recipe), recipe).save_pretrained(tmp_path / "start")
    data = write_lines(tmp_path / "data.jsonl", rows)
    engine(
        "train",
        model=base,
        data=data,
        adapters=tmp_path / "start",
        out=tmp_path / "run",
        eval_fraction=0,
        **shared,
    )

    model = PeftModel.from_pretrained(
        load_base(str(base), recipe), tmp_path / "start/lora0", is_trainable=True
    )
    exact = {key: each.data.clone() for key, each in model.named_parameters() if each.requires_grad}
    options = {
        "use_cpu": True,
        "bf16": False,
        "gradient_checkpointing": False,
        "save_strategy": "no",
    }
    trainer = InOrder(
        model,
        SFTConfig(tmp_path / "trl", report_to=[], disable_tqdm=True, **options, **shared),
        train_dataset=Dataset.from_list(Random(shared["seed"], "order", 0).shuffled(rows)),
        processing_class=AutoTokenizer.from_pretrained(base),
    )
    # TRL rounds the adapters of a 4-bit model to bfloat16, and the comparison is in f32.
    for key, each in model.named_parameters():
        each.data = exact.get(key, each.data)
    trainer.remove_callback(type(trainer.callback_handler.callbacks[-1]))
    trainer.train()

    logged = {
        key: np.array([line[key] for line in trainer.state.log_history[:STEPS]])
        for key in ("loss", "grad_norm", "learning_rate")
    }
    assert_follows("K = 1 against TRL", curves(tmp_path / "run", "loss"), logged["loss"])
    for key in ("grad_norm", "learning_rate"):
        np.testing.assert_allclose(curves(tmp_path / "run", key), logged[key], rtol=TOLERANCE)


@pytest.mark.parametrize(
    "settings",
    [
        {
            "wta_training_mode": "wta",
            "loss_normalization": "token",
            "target_modules": "q_proj,v_proj,up_proj",
        },
        {
            "wta_training_mode": "relaxed-wta",
            "use_rslora": True,
            "lora_alpha": 6,
            "gradient_checkpointing": True,
        },
        {"wta_training_mode": "annealed-wta", "warmup_ratio": 0.1, "lr_scheduler_type": "constant"},
        {"wta_training_mode": "balanced-wta"},
        {
            "wta_training_mode": "balanced-wta",
            "r": 6,
            "hypothesis_layers": 2,
            "hypothesis_rank": 3,
            "use_dora": True,
            "gradient_checkpointing": True,
            "learning_rate": 0.002,
        },
    ],
    ids=lambda settings: settings["wta_training_mode"],
)
def test_three_hypotheses_follow_the_python_package(base, tmp_path, settings):
    """Each side makes its own split, order and first weights from the seed, over two epochs."""
    data = write_lines(tmp_path / "data.jsonl", SAMPLE[:35])
    shared = {"model": base, "data": data, "max_steps": STEPS, "per_device_train_batch_size": 3}
    ours, theirs = tmp_path / "engine", tmp_path / "pytorch"
    engine("train", out=ours, eval_steps=0, **shared, **settings)
    pytorch("train", out=theirs, eval_steps=0, **shared, **settings)

    assert_follows(
        f"K = 3, {settings['wta_training_mode']}", curves(ours, "loss"), curves(theirs, "loss")
    )
    for line, expected in zip(
        *(read_lines(run / "metrics.jsonl") for run in (ours, theirs)), strict=True
    ):
        assert line.keys() == expected.keys()
        for key, value in expected.items():
            pair = [np.array(each, float) for each in (line[key], value)]
            np.testing.assert_allclose(*pair, rtol=0, atol=TOLERANCE, err_msg=key)
    recipes = [json.loads((run / "recipe.json").read_text()) for run in (ours, theirs)]
    rates = [recipe.pop("wta_params_decay_rate") for recipe in recipes]
    assert rates[0] == pytest.approx(rates[1])
    assert recipes[0] == recipes[1]


def test_the_python_package_stops_early_with_its_best(base, tmp_path):
    data = write_lines(tmp_path / "data.jsonl", SAMPLE[:4])
    stuck = {"learning_rate": 0, "num_hyps": 1, "max_steps": 9, "eval_steps": 1}
    pytorch(
        "train", model=base, data=data, out=tmp_path / "run", early_stopping_patience=2, **stuck
    )
    assert read_lines(tmp_path / "run/metrics.jsonl")[-1]["step"] == 3
    assert json.loads((tmp_path / "run/run.json").read_text())["step"] == 1


def test_each_side_reads_the_run_folder_of_the_other(base, tmp_path, capsys):
    data = write_lines(tmp_path / "data.jsonl", SAMPLE[:4])
    shared = {"model": base, "data": data}
    for name, train in {"engine": engine, "pytorch": pytorch}.items():
        run = tmp_path / name
        train(
            "train",
            out=run,
            max_steps=2,
            num_hyps=2,
            eval_fraction=0,
            optim="paged_adamw_8bit",
            r=16,
            **shared,
        )
        capsys.readouterr()
        pytorch("eval", "--per_example", adapters=run, **shared)
        theirs = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
        ours = engine("eval", "--per_example", adapters=run, **shared)
        assert [line["tokens"] for line in ours] == [line["tokens"] for line in theirs]
        np.testing.assert_allclose(
            *([line["nll"] for line in side] for side in (ours, theirs)), rtol=1e-4
        )
        assert all(line["nll"][0] != line["nll"][1] for line in ours)
    np.testing.assert_allclose(
        curves(tmp_path / "engine", "loss"), curves(tmp_path / "pytorch", "loss"), atol=TOLERANCE
    )
    files = [
        load_file(tmp_path / name / "lora1/adapter_model.safetensors")
        for name in ("engine", "pytorch")
    ]
    assert files[0].keys() == files[1].keys()


@pytest.mark.parametrize(
    ("recipe", "rows", "message"),
    [
        ({"learning_rat": 1}, SAMPLE[:2], 'Did you mean "learning_rate"'),
        ({"num_hyps": 9}, SAMPLE[:2], "num_hyps cannot be 9"),
        ({}, [SAMPLE[0], {"question": "?"}], "line 2 is not an example.*inspect"),
        ({"max_length": 3}, SAMPLE[:2], "No row can be trained on"),
    ],
)
def test_the_python_package_names_what_is_wrong(tmp_path, recipe, rows, message):
    (tmp_path / "recipe.json").write_text(json.dumps(recipe))
    data = write_lines(tmp_path / "data.jsonl", rows)
    with pytest.raises(SystemExit, match=message):
        pytorch(
            "train", model=STARTER, data=data, recipe=tmp_path / "recipe.json", out=tmp_path / "run"
        )


def test_eval_refuses_rows_that_still_have_the_columns_that_a_run_mapped(tmp_path):
    rows = [{"prompt": "Sky?", "completion": "Blue", "german": "Blau"}]
    data, run = write_lines(tmp_path / "data.jsonl", rows), tmp_path / "run"
    engine("train", model=STARTER, data=data, out=run, completion="german", max_steps=1)
    with pytest.raises(SystemExit, match="trained on the column german"):
        pytorch("eval", model=STARTER, adapters=run, data=data)
