"""The Python package's commands in its guide, as they are written there."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from chorale.__main__ import main

from .conftest import ROOT, STARTER, read_lines, write_lines

GUIDE = (ROOT / "docs/guide/python.md").read_text("utf-8")
COMMAND = re.compile(r"^python -m chorale (.*)", re.MULTILINE)
BLOCKS = [COMMAND.findall(code) for code in re.findall(r"```sh\n(.*?)```", GUIDE, re.DOTALL)]
STAND_INS = {
    "HuggingFaceTB/SmolLM2-135M-Instruct": STARTER,
    "HuggingFaceTB/SmolVLM-256M-Instruct": ROOT / "public/models/captioner",
}


@pytest.fixture
def readers_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_lines(Path("rows.jsonl"), read_lines(ROOT / "public/samples/three-voices.jsonl")[:3])
    Path("recipe.json").write_text('{"max_steps": 1}')
    Path("photos").mkdir()
    for path in ("dog.jpg", "photos/dog.jpg"):
        shutil.copy(ROOT / "src/testing/media-files/plain.jpg", path)
    asked = [{"type": "image", "path": "dog.jpg"}, {"type": "text", "text": "Describe this image."}]
    chat = [{"role": "user", "content": asked}, {"role": "assistant", "content": "A dog."}]
    write_lines(Path("photos/rows.jsonl"), [{"messages": chat}])


def test_the_guide_has_each_command():
    assert {line.split()[0] for block in BLOCKS for line in block} == {"train", "eval", "generate"}


@pytest.mark.usefixtures("readers_files")
@pytest.mark.parametrize("block", [block for block in BLOCKS if block])
def test_a_block_runs(block, capsys):
    for line in block:
        main([str(STAND_INS.get(word, word)) for word in shlex.split(line)])
        assert json.loads(capsys.readouterr().out.splitlines()[-1])
    assert Path("run/lora2/adapter_model.safetensors").exists()
