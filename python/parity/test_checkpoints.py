"""The Python package's checkpoints: a run that is broken off ends as an unbroken one does."""

import json
import os
import shutil
import socket
import subprocess
import sys

import pytest
import torch
from filelock import FileLock

from chorale.__main__ import main
from chorale.run_folder import stored_facts, stored_recipe

from .conftest import STARTER, engine, pytorch, read_lines, write_lines
from .test_tasks import LABELLED, MARKED, NAMES, PAIRS, PROMPTS, REWARDS, SHORT, assert_same_metrics

WEIGHTS = "lora0/adapter_model.safetensors"
LONGER = SHORT | {"max_steps": 5, "save_steps": 1, "save_seconds": 0, "logging_steps": 2}
# Stands in for `python -m chorale`. The second process dies in the middle of step 4.
DYING = """
import os, signal, sys
from chorale.__main__ import main
from chorale.train import Trainer

update = Trainer._update

def update_or_die(trainer, step):
    if step == 4 and os.environ["RANK"] == "1":
        os.kill(os.getpid(), signal.SIGKILL)
    return update(trainer, step)

Trainer._update = update_or_die
main(sys.argv[3:])
"""


def steps_of(run):
    return sorted(int(each.name) for each in (run / "checkpoints").glob("[0-9]*"))


@pytest.fixture
def train(tmp_path):
    def train(name, rows=PAIRS, **settings):
        data = write_lines(tmp_path / "data.jsonl", rows)
        pytorch("train", data=data, out=tmp_path / name, **LONGER | {"task": "sft"} | settings)
        return tmp_path / name

    return train


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        (PAIRS, {"lora_dropout": 0.2, "optim": "adamw_8bit", "warmup_steps": 4}),
        (LABELLED, {"task": "classification", "use_dora": True}),
        (PROMPTS, {"task": "grpo", "beta": 0.5, "gradient_checkpointing": True, **REWARDS}),
    ],
    ids=["sft", "classification", "grpo"],
)
def test_a_run_that_dies_while_saving_resumes_to_the_same_bits(
    train, tmp_path, monkeypatch, capsys, rows, settings
):
    whole, save = train("whole", rows, **settings), torch.save

    def save_or_die(state, path):
        if state["progress"][0] == 4:
            raise KeyboardInterrupt
        save(state, path)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(torch, "save", save_or_die)
        train("broken", rows, **settings)
    assert steps_of(tmp_path / "broken") == [2, 3]
    broken = train("broken", rows, **settings)
    assert "Resuming from step 3" in capsys.readouterr().err
    for name in (WEIGHTS, "metrics.jsonl", "run.json"):
        assert (broken / name).read_bytes() == (whole / name).read_bytes(), name


def test_the_best_is_kept_beside_the_latest_and_ends_an_early_stop(train, capsys):
    overfitting = {"learning_rate": 0.05, "num_hyps": 1, "max_steps": 30, "eval_steps": 1}
    settings = {"early_stopping_patience": 3, "save_total_limit": 1, "save_steps": 0, **overfitting}
    run = train("run", **settings)
    result = json.loads(capsys.readouterr().out)
    evaluations = [line for line in read_lines(run / "metrics.jsonl") if "eval_loss" in line][1:]
    best = min(evaluations, key=lambda line: line["eval_loss"])
    assert steps_of(run) == [best["step"], best["step"] + 3]
    assert result == {"out": str(run), **best, "best": str(run / f"checkpoints/{best['step']}")}
    kept = [(run / f"checkpoints/{step}" / WEIGHTS).read_bytes() for step in steps_of(run)]
    assert kept[0] == (run / WEIGHTS).read_bytes() != kept[1]
    train("run", **settings)
    assert json.loads(capsys.readouterr().out) == result


def test_only_a_sound_checkpoint_of_the_same_run_is_resumed(train, tmp_path, capsys):
    by_time = {"max_steps": 2, "save_steps": 0, "save_seconds": 1e-9}
    run = train("run", **by_time)
    assert steps_of(run) == [1, 2]
    weights = (run / WEIGHTS).read_bytes()
    with pytest.raises(SystemExit, match="seed was 42 and is now 1"):
        train("run", seed=1)
    with pytest.raises(SystemExit, match="the data is different"):
        train("run", PAIRS[1:])
    with FileLock(run / ".pytorch.lock"), pytest.raises(SystemExit, match="Another process"):
        train("run")
    with pytest.raises(SystemExit, match="is not empty"):
        train("run/lora0")

    (run / "checkpoints/2" / WEIGHTS).write_bytes(weights[:-1] + bytes([weights[-1] ^ 1]))
    train("run", **by_time)
    assert "step 2 is damaged, so 1 is used" in capsys.readouterr().err
    assert (run / WEIGHTS).read_bytes() == weights
    assert steps_of(train("run", max_steps=4, save_total_limit=1))[-1] == 4
    for step in steps_of(run):
        (run / f"checkpoints/{step}/pytorch.pt").unlink()
    with pytest.raises(SystemExit, match="Every checkpoint .* is damaged"):
        train("run")


def test_an_export_brings_the_marks_and_targets_that_its_task_reads(train, export, tmp_path):
    data = tmp_path / "data.jsonl"
    out = export(train("kto", MARKED, task="kto", max_steps=1), "accelerate", data=data)
    rows = read_lines(out / "train.jsonl") + read_lines(out / "eval.jsonl")
    assert sorted(rows, key=str) == sorted(MARKED, key=str)

    asked = [row | {"gold": number} for number, row in enumerate(PROMPTS)]
    rewards = REWARDS | {"reward_funcs": "regex,numeric_match", "reward_column": "gold"}
    out = export(train("grpo", asked, task="grpo", max_steps=1, **rewards), "accelerate", data=data)
    rows = read_lines(out / "train.jsonl")
    assert all(row["messages"][0]["content"] == NAMES[int(row["reward_target"])] for row in rows)
    recipe = out / "recipe.json"
    pytorch("train", model=STARTER, data=out / "train.jsonl", recipe=recipe, out=out / "run")


def test_two_processes_give_the_dpo_of_one_though_one_is_killed(train, export, monkeypatch):
    # Of seven pairs, an epoch's last step has one, so that the second process gets none.
    uneven = {"per_device_train_batch_size": 3, "gradient_accumulation_steps": 1}
    run = train("run", task="dpo", eval_fraction=0.2, max_steps=6, logging_steps=1, **uneven)
    out = export(run, "accelerate", data=run.parent / "data.jsonl")
    assert len(read_lines(out / "train.jsonl")) == 7
    (out / "dying.py").write_text(DYING)

    def launch(name, *launcher):
        environment = os.environ | {"OUT": name, "PYTHONPATH": ""}
        command = ["sh", out / "train.sh", *launcher]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)

    def torchrun(*script):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        two = ["--nproc_per_node=2", "--master_addr=127.0.0.1", f"--master_port={port}"]
        return launch("two", sys.executable, "-m", "torch.distributed.run", *two, *script)

    monkeypatch.chdir(out)
    main(launch("one", "echo").stdout.split()[2:])
    killed = torchrun("dying.py")
    assert killed.returncode != 0 and "step 3/6" in killed.stderr, killed.stderr
    # The kill may land while the first process saves step 3.
    last = steps_of(out / "two")[-1]
    assert last in (2, 3)
    resumed = torchrun()
    assert resumed.returncode == 0, resumed.stderr
    assert f"Resuming from step {last}" in resumed.stderr

    apart = assert_same_metrics(out / "one", out / "two", 1e-4)
    print(f"DPO in one process, and in two with a kill: losses apart by {apart:.1e}")
    assert read_lines(out / "two/metrics.jsonl")[-2]["reward_margin"] > 0.01
    assert "after step 6" in (export(out / "two", "peft") / "README.md").read_text()


@pytest.mark.parametrize("name", ["metrics.jsonl", "checkpoints/last.pt", "checkpoints/1/model.pt"])
def test_another_trainers_folder_is_left_alone(train, tmp_path, name):
    theirs = tmp_path / "theirs" / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text('{"step": 1, "loss": 2}\n')
    before = set((tmp_path / "theirs").rglob("*"))
    with pytest.raises(SystemExit, match="has no checkpoint to resume"):
        train("theirs")
    assert set((tmp_path / "theirs").rglob("*")) == before
    assert theirs.read_text() == '{"step": 1, "loss": 2}\n'


def test_a_users_file_outlasts_its_checkpoint(train):
    run = train("run", max_steps=1, save_total_limit=1, eval_fraction=0)
    (run / "checkpoints/1/notes.txt").write_text("Mine")
    train("run", max_steps=2, save_total_limit=1, eval_fraction=0)
    kept = (run / "checkpoints").glob("1*/**/*")
    assert [each.read_text() for each in kept] == ["Mine"]


def test_both_trainers_know_a_base_alike_and_refuse_one_that_was_replaced(tmp_path):
    model = shutil.copytree(STARTER, tmp_path / "base")
    given = {"model": model, "data": write_lines(tmp_path / "data.jsonl", PAIRS)}
    settings = {"task": "sft", "max_steps": 1, "num_hyps": 1}
    engine("train", out=tmp_path / "engine", **given, **settings)
    pytorch("train", out=tmp_path / "python", **given, **settings)
    ours, theirs = (stored_facts(tmp_path / name) for name in ("engine", "python"))
    for key in ("model_identity", "model_place"):
        assert ours[key] == theirs[key]
    with (model / "model.safetensors").open("r+b") as file:
        file.seek(-(2**20), os.SEEK_END)
        file.write(bytes(2**20))
    with pytest.raises(SystemExit, match="its files have changed"):
        pytorch("eval", adapters=tmp_path / "engine", **given)


def test_a_stored_recipe_may_name_its_optimizer_as_earlier_releases_did(tmp_path):
    (tmp_path / "recipe.json").write_text(json.dumps({"optim": "adamw"}))
    assert stored_recipe(tmp_path) == {"optim": "adamw_torch"}
