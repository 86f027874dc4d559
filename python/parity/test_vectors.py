"""`npm test` compares the engine with the committed vectors. This compares those with Python."""

import json

import pytest
import torch
from safetensors.torch import load, load_file

from .conftest import ROOT
from .tiny import tiny_model
from .tiny_configs import DECODERS
from .tiny_media import MEDIA_CONFIGS
from .vectors import WRITERS, make

FOLDER = ROOT / "src/testing/vectors"


def test_no_vector_is_left_over():
    assert {path.stem for path in FOLDER.iterdir()} == set(WRITERS)


@pytest.mark.parametrize("name", DECODERS | MEDIA_CONFIGS)
def test_tiny_weights_owe_nothing_to_unseeded_numbers(name):
    """Without our own noise, which would hide a small difference in all but a few runs."""
    settings = (DECODERS | MEDIA_CONFIGS)[name]
    first, second = (tiny_model(settings, spread=0).state_dict() for _ in range(2))
    torch.testing.assert_close(first, second, rtol=0, atol=0)


def unordered(value):
    return (
        {**value, "target_modules": sorted(value["target_modules"])}
        if "target_modules" in value
        else value
    )


@pytest.mark.parametrize("name", WRITERS)
def test_committed_vector_is_what_the_python_stack_gives(name):
    committed = {
        key: bytes(value.numpy())
        for key, value in load_file(FOLDER / f"{name}.safetensors").items()
    }
    fresh = make(name)
    assert fresh.keys() == committed.keys()
    for path, data in fresh.items():
        if path.endswith(".json"):
            assert unordered(json.loads(data)) == unordered(json.loads(committed[path]))
        elif path.endswith(".safetensors"):
            ours, theirs = load(committed[path]), load(data)
            assert ours.keys() == theirs.keys()
            for key, value in theirs.items():
                if ".quant_state." in key:
                    states = [json.loads(bytes(each.numpy())) for each in (ours[key], value)]
                    offsets = [state.pop("nested_offset", 0) for state in states]
                    assert states[0] == states[1]
                    assert offsets[0] == pytest.approx(offsets[1])
                else:
                    slack = 1e-5 * value.abs().max().item() if value.is_floating_point() else 0
                    torch.testing.assert_close(ours[key], value, rtol=0, atol=slack)
        else:
            assert data == committed[path]
