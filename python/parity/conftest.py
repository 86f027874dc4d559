import json
import os
import subprocess
from functools import cache
from itertools import count
from pathlib import Path

import pytest
import torch

from chorale.__main__ import main
from chorale.cpu_decoding import mend_cpu_decoding

from .export_cases import SYSTEM, Refused, make_case
from .media_cases import MediaRun, prepare_run

ROOT = Path(__file__).parents[2]
STARTER = ROOT / "public/models/starter"
os.environ["HF_HUB_OFFLINE"] = "1"
# Named, so that no command times the kernels. The test of the installed package lets the CLI do so.
os.environ["CHORALE_KERNELS"] = "cpu"
# The suite's workers fill the cores, and OpenMP's threads would spin waiting for each other.
os.environ["OMP_NUM_THREADS"] = "1"
torch.set_num_threads(1)
mend_cpu_decoding()


@pytest.fixture(scope="session", autouse=True)
def empty_engine_cache(tmp_path_factory):
    """Or the CLI would use the user's, with whatever an earlier build left in it."""
    os.environ["CHORALE_CACHE"] = str(tmp_path_factory.mktemp("engine-cache"))


def flags(**settings):
    texts = {
        key: json.dumps(value) if isinstance(value, bool) else str(value)
        for key, value in settings.items()
    }
    return [part for key, text in texts.items() for part in (f"--{key}", text)]


def start_probe(name, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen(["node", ROOT / f"dist/probe/{name}.js"], **pipes, **options)


def send(process, action, **request):
    print(json.dumps({"action": action, **request}, default=str), file=process.stdin, flush=True)


@cache
def command_runner(folder, variables):
    """One for each folder and environment, which the CLI reads once. It ends with its stdin."""
    return start_probe("export-probe", cwd=folder, env=os.environ | dict(variables))


def engine(command, *extra, **settings):
    """Runs a command of the CLI, and gives the lines of JSON that it prints."""
    variables = tuple(each for each in os.environ.items() if each[0].startswith(("CHORALE", "HF")))
    process = command_runner(Path.cwd(), variables)
    send(process, "command", words=[command, *flags(**settings), *extra])
    lines = []
    while (line := json.loads(process.stdout.readline())) != {"ended": True}:
        assert line.keys() != {"error"}, line["error"]
        lines.append(line)
    return lines


def pytorch(command, *extra, **settings):
    main([command, *flags(**settings), "--cpu", *extra])


def read_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def write_lines(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return path


@pytest.fixture(scope="session")
def probe():
    """Asks python/parity/probes/parity-probe.ts."""
    with start_probe("parity-probe") as process:

        def ask(action, **request):
            send(process, action, **request)
            answer = json.loads(process.stdout.readline())
            assert "error" not in answer, answer["error"]
            return answer

        yield ask


@pytest.fixture(scope="session")
def ask():
    """Asks python/parity/probes/export-probe.ts."""
    with start_probe("export-probe", cwd=ROOT) as process:

        def ask(action, **request):
            send(process, action, **request)
            answer = json.loads(process.stdout.readline())
            if "error" in answer:
                raise Refused(answer["error"])
            return answer

        yield ask


@pytest.fixture(scope="session")
def export(ask, tmp_path_factory):
    root, numbers = tmp_path_factory.mktemp("exports"), count()

    def export(run, format, **settings):
        out = root / str(next(numbers))
        ask("export", words=[run, *flags(format=format, out=out, **settings)])
        return out

    return export


@pytest.fixture(scope="session")
def case_of(tmp_path_factory):
    return cache(lambda name, usual=True: make_case(name, tmp_path_factory.mktemp(name), usual))


@pytest.fixture(scope="session")
def starter_run(tmp_path_factory):
    """The starter, trained gently with a system prompt, from columns that need flags."""
    folder = tmp_path_factory.mktemp("run")
    chats = [row["messages"] for row in read_lines(ROOT / "public/samples/three-voices.jsonl")]
    rows = [{"a": chat[0]["content"], "b": chat[1]["content"], "c": SYSTEM} for chat in chats[:12]]
    data = {"data": write_lines(folder / "data.jsonl", rows), "prompt": "a", "completion": "b"}
    recipe = {"num_hyps": 2, "max_steps": 3, "per_device_train_batch_size": 2, "eval_steps": 0}
    recipe |= {"target_modules": "down_proj", "learning_rate": 0.005}
    engine("train", model="starter", system="c", out=folder / "run", **data, **recipe)
    return folder / "run"


@pytest.fixture(scope="session")
def media_run(tmp_path_factory):
    """A tiny model that reads pictures or sounds, after a few steps of the CLI."""

    @cache
    def trained(name) -> MediaRun:
        case = prepare_run(name, tmp_path_factory.mktemp(name))
        engine("train", out=case.run, **case.flags)
        return case

    return trained
