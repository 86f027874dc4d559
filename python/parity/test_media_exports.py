"""Exports of models that read pictures or sounds, in PEFT, in transformers and in the engine."""

import shutil
import subprocess

import pytest
import soundfile
import torch
from peft import get_peft_model_state_dict
from safetensors.torch import load_file
from transformers import AutoProcessor

from chorale.__main__ import main
from chorale.model import load_base
from chorale.recipe import parse_recipe

from .conftest import engine, flags, pytorch, read_lines, write_lines
from .export_cases import F16, F32, Refused, check, load, load_adapter, usage_of
from .media_cases import RECIPES, processed
from .test_training import curves


@torch.no_grad()
def logits_on(model, processor, case):
    return (
        model(**processed(processor, case.rows[0]["messages"], case.data.parent)).logits[0].numpy()
    )


def engine_logits(probe, case, model, **request):
    data = write_lines(case.data.with_name("first.jsonl"), case.rows[:1])
    recipe = {"quantization": "none"} | request.pop("recipe", {})
    return probe("rows", model=model, data=data, recipe=recipe, **request)["rows"][0]["logits"]


def card_inputs(folder, case, monkeypatch, row):
    """Runs its lines on a row's file, and gives what they hand to the model."""
    file = case.data.parent / row["messages"][0]["content"][0]["path"]
    if case.kind == "image":
        shutil.copy(file, folder / "picture.jpg")
    else:
        soundfile.write(folder / "sound.wav", *soundfile.read(file))
    monkeypatch.chdir(folder)
    names = {}
    exec(usage_of(folder).replace("max_new_tokens=64", "max_new_tokens=2"), names)
    assert len(names["tokens"]) > 0
    assert f"pipeline_tag: {case.kind}-text-to-text" in (folder / "README.md").read_text()
    return names["inputs"]


def run_card(folder, case, monkeypatch):
    """The prompt's tokens for the first row."""
    return card_inputs(folder, case, monkeypatch, case.rows[0])["input_ids"][0].tolist()


def prompt_of(case):
    return processed(case.processor(), case.rows[0]["messages"][:1], case.data.parent)["input_ids"][
        0
    ].tolist()


@pytest.mark.parametrize("name", RECIPES)
def test_peft_and_merged_give_the_logits_of_the_engine(media_run, export, probe, monkeypatch, name):
    case = media_run(name)
    splitting = {key: each for key, each in case.recipe.items() if key == "do_image_splitting"}
    ours = engine_logits(probe, case, case.model, adapters=case.run, recipe=splitting)
    adapter, merged = (export(case.run, kind, hypothesis=0) for kind in ("peft", "merged"))

    adapted = load_adapter(load(case.model), adapter)
    saved = get_peft_model_state_dict(adapted, save_embedding_layers=False)
    assert saved.keys() == load_file(adapter / "adapter_model.safetensors").keys()
    tuned = logits_on(adapted, case.processor(), case)
    check(f"{name}, peft", ours, tuned, F32)
    with adapted.disable_adapter():
        assert abs(logits_on(adapted, case.processor(), case) - tuned).max() > 0.1

    theirs = logits_on(load(merged), AutoProcessor.from_pretrained(merged), case)
    check(f"{name}, merged", theirs, tuned, F16)
    check(f"{name}, merged, in the engine", engine_logits(probe, case, merged), theirs, F32)
    for folder in (adapter, merged):
        assert run_card(folder, case, monkeypatch) == prompt_of(case)


def test_the_card_reads_rotated_transparent_and_grey_pictures_as_training_did(
    media_run, export, monkeypatch
):
    case = media_run("llava-siglip")
    out = export(case.run, "peft")
    for row in case.rows[::2]:
        wanted = processed(case.processor(), row["messages"][:1], case.data.parent)
        found = card_inputs(out, case, monkeypatch, row)
        assert torch.equal(found["pixel_values"], wanted["pixel_values"])


def test_four_bits_leave_the_encoder_and_the_projector_alone(media_run, export, probe):
    case = media_run("llava-clip")
    out = export(case.run, "merged", hypothesis=0, precision="nf4")
    model = load_base(str(out), parse_recipe({}))
    packed = [key for key, each in model.named_parameters() if each.dtype == torch.uint8]
    assert len(packed) == 14 and all("language_model" in key for key in packed)
    # The engine rounds the decoded weights to the type that their state names, as this does.
    theirs = logits_on(model.dequantize(torch.bfloat16).float(), case.processor(), case)
    check("nf4", engine_logits(probe, case, out), theirs, F32)


def test_the_measure_of_a_merged_export_takes_media(media_run, ask, tmp_path):
    case = media_run("qwen2_audio")
    words = flags(format="merged", hypothesis=1, out=tmp_path / "out")
    (measure,) = ask("export", words=[case.run, *words, "--measure"])["held_out_loss"]
    wanted = read_lines(case.run / "metrics.jsonl")[-1]["eval_hyp_loss"][1]
    assert measure["base"] == pytest.approx(curves(case.run, "eval_loss")[0], abs=1e-4)
    assert measure["trained"] == pytest.approx(wanted, abs=1e-4)
    assert measure["exported"] == pytest.approx(wanted, abs=1e-2)


def test_a_fully_fine_tuned_model_is_whole(media_run, export, tmp_path, monkeypatch):
    case = media_run("smolvlm")
    settings = case.flags | {"full_finetuning": True, "quantization": "none", "max_steps": 2}
    runs = tmp_path / "engine", tmp_path / "pytorch"
    engine("train", out=runs[0], **settings)
    pytorch("train", out=runs[1], **settings)
    assert curves(runs[0], "eval_loss") == pytest.approx(curves(runs[1], "eval_loss"), abs=1e-4)

    out = export(runs[0], "peft")
    before, after = load(case.model).state_dict(), load(out / "model")
    for key, each in after.state_dict().items():
        assert torch.equal(each, before[key]) == ("vision_model" in key), key
    theirs = logits_on(load(runs[1] / "model"), case.processor(), case)
    check("full", logits_on(after, AutoProcessor.from_pretrained(out / "model"), case), theirs, F32)
    assert run_card(out, case, monkeypatch) == prompt_of(case)


def test_the_plain_format_and_added_tokens_come_along(
    media_run, export, probe, tmp_path, monkeypatch
):
    case = media_run("llava-siglip")
    recipe = {"chat_format": "plain", "added_tokens": "Say"}
    engine("train", out=tmp_path / "run", **case.flags | recipe | {"max_steps": 1})
    adapter, merged = (export(tmp_path / "run", kind) for kind in ("peft", "merged"))
    processor = AutoProcessor.from_pretrained(merged)
    theirs = logits_on(load(merged), processor, case)
    check("plain", engine_logits(probe, case, merged), theirs, F32)
    for folder in (adapter, merged):
        prompt = run_card(folder, case, monkeypatch)
        assert processor.decode(prompt) == f"User: {'<image>' * 9}Say.\nAssistant:"
        assert len(processor.tokenizer) - 1 in prompt


def test_the_accelerate_export_brings_its_files(media_run, export, monkeypatch):
    case = media_run("llava-clip")
    out = export(case.run, "accelerate")
    assert len(list((out / "media").iterdir())) == 4
    command = subprocess.run(["sh", out / "train.sh", "echo"], capture_output=True, text=True)
    monkeypatch.chdir(out)
    main([*command.stdout.split()[2:], "--max_steps=1", "--cpu"])
    wanted = curves(case.run, "eval_loss")[-1]
    assert curves(out / "run", "eval_loss")[0] == pytest.approx(wanted, abs=1e-4)


@pytest.mark.parametrize("kind", ["gguf", "gguf-lora", "onnx", "mlx"])
def test_formats_with_no_place_for_an_encoder_refuse(media_run, export, kind):
    with pytest.raises(Refused, match="it reads pictures, .* Export it as merged or peft"):
        export(media_run("smolvlm").run, kind)
