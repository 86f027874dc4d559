"""From real picture and sound files to trained weights: the CLI, python/, and transformers."""

import json
import shutil

import numpy as np
import pytest
import torch
from peft import PeftModel
from safetensors.torch import load_file
from transformers import AutoProcessor

from chorale.data import read_examples
from chorale.model import describe_model, load_base, token_losses
from chorale.recipe import parse_recipe
from chorale.tokens import Encoder

from .conftest import STARTER, engine, pytorch, write_lines
from .media_cases import RECIPES, STEPS, answer_loss, chat, processed
from .test_training import curves

TOLERANCE = 1e-4


def relative(ours, theirs):
    ours, theirs = (np.asarray(each, float).flatten() for each in (ours, theirs))
    return np.abs(ours - theirs).max() / np.abs(theirs).max()


def printed(capsys):
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize("name", RECIPES)
def test_both_sides_train_to_the_same_losses_and_weights(media_run, tmp_path, name):
    """Each makes its own split, order and first weights from the seed."""
    case = media_run(name)
    pytorch("train", out=tmp_path / "run", **case.flags)
    runs = (case.run, tmp_path / "run")

    ours, theirs = (np.concatenate([curves(run, "loss"), curves(run, "eval_loss")]) for run in runs)
    assert len(ours) == STEPS + 2 and theirs[0] - theirs[STEPS - 1] > 0.05
    apart = []
    for k in range(case.recipe["num_hyps"]):
        found, wanted = (load_file(run / f"lora{k}/adapter_model.safetensors") for run in runs)
        assert found.keys() == wanted.keys()
        assert any("lora_" not in key for key in found) == ("modules_to_save" in case.recipe)
        apart += [(found[key] - each).abs().max().item() for key, each in wanted.items()]
    print(f"{name}: losses apart by {np.abs(ours - theirs).max():.1e}, weights {max(apart):.1e}")
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=TOLERANCE)
    assert max(apart) < TOLERANCE
    for file, key in (("recipe.json", "do_image_splitting"), ("run.json", "prompt_style")):
        found, wanted = (json.loads((run / file).read_text())[key] for run in runs)
        assert found == wanted


@pytest.mark.parametrize("name", RECIPES)
def test_tokens_logits_and_gradients_are_those_of_transformers(media_run, probe, name):
    case = media_run(name)
    folder, processor = case.data.parent, case.processor()
    paths = [row["messages"][0]["content"][0]["path"] for row in case.rows[::2]]
    rows = [*case.rows[:6:2], chat(case.kind, paths[:1:-1], "Both.")]
    data = write_lines(folder / "compared.jsonl", rows)
    kept = ("quantization", "do_image_splitting")
    recipe = {key: case.recipe[key] for key in kept if key in case.recipe} | {"num_hyps": 1}
    base = load_base(str(case.model), parse_recipe(recipe))
    model = PeftModel.from_pretrained(base, case.run / "lora0", is_trainable=True)
    request = {"model": case.model, "adapters": case.run / "lora0", "data": data, "recipe": recipe}

    logits = []
    for row, ours in zip(rows, probe("rows", **request)["rows"], strict=True):
        inputs = processed(processor, row["messages"], folder)
        assert ours["tokens"] == inputs["input_ids"][0].tolist()
        logits.append(relative(ours["logits"], model(**inputs).logits.detach()))

    torch.cat([answer_loss(model, processor, row, folder) for row in rows]).mean().backward()
    wanted = {
        key.removeprefix("base_model.model.")
        .replace(".modules_to_save.default", "")
        .removesuffix(".default.weight"): each.grad
        for key, each in model.named_parameters()
        if each.requires_grad
    }
    found = probe("gradients", **request)["gradients"]
    assert found.keys() == wanted.keys()
    gradients = [relative(found[key], each) for key, each in wanted.items()]
    print(f"{name}: logits apart by {max(logits):.1e}, gradients by {max(gradients):.1e}")
    assert max(logits + gradients) < TOLERANCE


def test_qwen2_audio_without_a_template_is_prompted_as_in_transformers(
    media_run, probe, export, tmp_path
):
    """Its processor then uses a default, and not the tokenizer's, which is the text model's."""
    case = media_run("qwen2_audio")
    model, folder = shutil.copytree(case.model, tmp_path / "model"), case.data.parent
    (model / "chat_template.jinja").unlink()
    config = model / "tokenizer_config.json"
    for_text = "{% for message in messages %}{{ message['content'] }}{% endfor %}"
    config.write_text(json.dumps(json.loads(config.read_text()) | {"chat_template": for_text}))
    one = chat("audio", ["files/plain.wav"], "One.")["messages"]
    two = chat("audio", ["files/mono.flac", "files/stereo.ogg"], "Two.")["messages"]
    system = {"role": "system", "content": [{"type": "text", "text": "Listen."}]}
    chats = [one, [system, *one, *two]]
    data = write_lines(folder / "default-template.jsonl", [{"messages": each} for each in chats])

    theirs = AutoProcessor.from_pretrained(model)
    wanted = [processed(theirs, each, folder)["input_ids"][0].tolist() for each in chats]
    found = probe("rows", model=model, data=data, recipe={"quantization": "none"})["rows"]
    assert [row["tokens"] for row in found] == wanted

    engine("train", out=tmp_path / "run", **case.flags | {"model": model, "max_steps": 1})
    merged = AutoProcessor.from_pretrained(export(tmp_path / "run", "merged", hypothesis=0))
    for asked in (one[:1], [system, *one, two[0]], [{"role": "user", "content": "Only text."}]):
        prompts = [
            each.apply_chat_template(asked, add_generation_prompt=True) for each in (merged, theirs)
        ]
        assert prompts[0] == prompts[1]


@pytest.mark.parametrize("name", RECIPES)
def test_generate_gives_the_greedy_tokens_of_transformers(media_run, capsys, name):
    """With no prompt, both ask what the run's rows asked."""
    case = media_run(name)
    asked = case.rows[0]["messages"][:1]
    file = case.data.parent / asked[0]["content"][0]["path"]
    flags = {"model": case.model, "adapters": case.run, case.kind: file, "max_new_tokens": 6}
    ours = engine("generate", **flags)
    capsys.readouterr()
    pytorch("generate", **flags)
    assert [each["tokens"] for each in ours] == [each["tokens"] for each in printed(capsys)]

    base = load_base(str(case.model), parse_recipe({"quantization": case.recipe["quantization"]}))
    inputs = processed(case.processor(), asked, case.data.parent)
    written = PeftModel.from_pretrained(base, case.run / "lora0").generate(
        **inputs, max_new_tokens=6
    )
    assert ours[1]["tokens"] == written[0, inputs["input_ids"].shape[1] :].tolist()
    assert ours[0]["tokens"] != ours[1]["tokens"]


def test_both_sides_mask_the_same_bands_of_a_sound(media_run, capsys):
    case = media_run("qwen2_audio")
    flags = {"model": case.model, "audio": case.data.parent / "files/coarse.wav", "prompt": "?"}
    flags |= {"quantization": "none", "num_return_sequences": 6, "max_new_tokens": 8}
    ours = [each["tokens"] for each in engine("generate", "--augment_audio", **flags)]
    capsys.readouterr()
    pytorch("generate", "--augment_audio", **flags)
    assert ours == [each["tokens"] for each in printed(capsys)]
    assert len(set(map(tuple, ours))) > 1


@pytest.mark.parametrize(
    ("name", "train"), [("idefics3", engine), ("qwen2_audio", engine), ("llava-clip", pytorch)]
)
def test_a_stopped_run_resumes_to_the_same_losses(media_run, tmp_path, name, train):
    case, run = media_run(name), tmp_path / "run"
    if train is engine:
        shutil.copytree(case.run, run)
    else:
        pytorch("train", out=run, **case.flags)
    unbroken = curves(run, "loss"), load_file(run / "lora1/adapter_model.safetensors")
    # What is left of a run that was killed before its last checkpoint.
    for lost in (run / f"checkpoints/{STEPS}", *run.glob("lora*")):
        shutil.rmtree(lost)
    halfway = (run / "checkpoints/2/lora1/adapter_model.safetensors").stat().st_mtime_ns
    train("train", *(["--resume"] if train is engine else []), out=run, **case.flags)

    assert (run / "checkpoints/2/lora1/adapter_model.safetensors").stat().st_mtime_ns == halfway
    np.testing.assert_array_equal(curves(run, "loss"), unbroken[0])
    for key, each in load_file(run / "lora1/adapter_model.safetensors").items():
        assert torch.equal(each, unbroken[1][key])


@pytest.mark.parametrize("task", ["dpo", "orpo", "kto", "grpo"])
def test_the_other_tasks_take_files_on_both_sides(media_run, tmp_path, task):
    case = media_run("llava-siglip")
    chats = [row["messages"] for row in case.rows]
    pairs = [
        {"prompt": good[:1], "chosen": good[1:], "rejected": bad[1:]}
        for good, bad in zip(chats[::2], chats[1::2], strict=True)
    ]
    data = write_lines(case.data.with_name("pairs.jsonl"), pairs)
    flags = case.flags | {"data": data, "task": task, "max_steps": 2, "eval_fraction": 0}
    if task == "grpo":
        flags |= {"reward_funcs": "regex", "reward_pattern": "[a-m]", "beta": 0.1}
        flags |= {"num_generations": 3, "max_completion_length": 6}
    runs = tmp_path / "engine", tmp_path / "pytorch"
    engine("train", out=runs[0], **flags)
    pytorch("train", out=runs[1], **flags)
    for key in ("loss", "grad_norm"):
        np.testing.assert_allclose(*(curves(run, key) for run in runs), rtol=1e-3, atol=TOLERANCE)
    assert curves(runs[1], "grad_norm").min() > 0.01


def test_rows_that_share_a_file_stay_together_on_both_sides(media_run, tmp_path):
    case = media_run("llava-siglip")
    a, b, c, d = (row["messages"][0]["content"][0]["path"] for row in case.rows[::2])
    rows = [chat("image", paths, "Yes.") for paths in ([a], [b], [c], [d], [a, b], [c, b])]
    flags = case.flags | {"data": write_lines(case.data.with_name("linked.jsonl"), rows)}
    runs = tmp_path / "engine", tmp_path / "pytorch"
    for train, run in zip((engine, pytorch), runs, strict=True):
        train("train", out=run, **flags | {"eval_fraction": 0.5, "max_steps": 1})
    ours, theirs = (json.loads((run / "run.json").read_text())["examples"] for run in runs)
    assert ours == theirs and sorted(ours.values()) == [1, 5]


def test_a_bad_file_costs_only_its_rows(media_run, tmp_path, capsys):
    case = media_run("llava-clip")
    folder = shutil.copytree(case.data.parent, tmp_path / "data")
    shutil.copy(folder / "files/grey.png", tmp_path / "outside.png")
    (folder / "link.png").symlink_to(tmp_path / "outside.png")
    (folder / "cut.jpg").write_bytes((folder / "files/turned.jpg").read_bytes()[:-40])
    causes = {
        "gone.png": "it is missing",
        "cut.jpg": "it is damaged",
        "../outside.png": "it lies outside",
        str(tmp_path / "outside.png"): "it lies outside",
        "link.png": "it lies outside",
        (folder / "files/grey.png").as_uri(): "it is a URL",
    }
    bad = [chat("image", [path], "No.") for path in causes]
    data = write_lines(folder / "rows.jsonl", [*bad, *case.rows[:2], *bad])
    capsys.readouterr()
    pytorch("eval", model=case.model, data=data, quantization="none")
    out, warnings = capsys.readouterr()
    assert json.loads(out)["examples"] == 2
    listed = [line for line in warnings.splitlines() if line.startswith("Warning: Rows left out")]
    for line, (path, cause) in zip(listed, causes.items(), strict=True):
        assert path[:50] in line and cause in line and line.endswith(": 2.")

    with pytest.raises(SystemExit, match="reads no pictures with this model. Choose .*SmolVLM"):
        pytorch("eval", model=STARTER, data=data)


def test_the_package_encodes_each_file_once_within_its_bound(media_run):
    case = media_run("llava-clip")
    recipe = parse_recipe({"quantization": "none"})
    encode = Encoder(describe_model(str(case.model))[1], recipe)
    rows = [encode(each) for each in read_examples([case.data], pytest.fail)]

    def passes(**bound):
        model, calls = load_base(str(case.model), recipe, **bound), []
        model.model.vision_tower.register_forward_hook(lambda *_: calls.append(1))
        losses = [torch.cat(token_losses(model, rows)) for _ in range(2)]
        return losses[1], len(calls), model.frozen_encoder.bytes

    losses, calls, size = passes()
    bounded = passes(encoder_cache_gib=size / 2 / 2**30)
    assert (calls, *bounded[1:]) == (4, 8, size / 2)
    assert torch.equal(losses, bounded[0])
