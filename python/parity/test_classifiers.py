"""Classifiers against PEFT's SEQ_CLS: on each architecture, in training, and once exported."""

import json
import logging
import re
import warnings

import numpy as np
import pytest
import torch
from peft import PeftModel
from transformers import AutoConfig, AutoModelForSequenceClassification, AutoTokenizer
from transformers.models.auto.modeling_auto import MODEL_FOR_SEQUENCE_CLASSIFICATION_MAPPING_NAMES

from chorale.model import load_base
from chorale.recipe import parse_recipe

from .conftest import ROOT, engine, pytorch, read_lines, write_lines
from .export_cases import QUESTION, Refused, usage_of
from .real_models import minilm_folder
from .tiny import save_tiny_base, save_tiny_tokenizer, with_random_adapter
from .tiny_configs import CONFIGS, DECODERS, ENCODERS, LABELS
from .vector_files import gradients_of

DENSE = {"quantization": "none"}
# None has a "c", which is the tiny RoBERTa's padding token.
TEXTS = ["a dog sat.", "it ran off to sea.", "no."]


def has_a_class(config):
    return config["model_type"] in MODEL_FOR_SEQUENCE_CLASSIFICATION_MAPPING_NAMES


WITH_A_CLASS = [name for name in CONFIGS if "-" not in name and has_a_class(CONFIGS[name])]


def load_merged(folder, dtype="float32"):
    model, report = AutoModelForSequenceClassification.from_pretrained(
        folder, output_loading_info=True, dtype=dtype
    )
    assert not any(report.values()), report
    assert model.config.architectures == [type(model).__name__]
    return model


def logits_of(model, texts):
    with torch.no_grad():
        return np.array([model(input_ids=torch.tensor([ids])).logits[0].float() for ids in texts])


def assert_close(ours, theirs, tolerance=1e-4):
    assert np.abs(np.array(ours) - theirs).max() <= tolerance * np.abs(theirs).max()


def tiny_folder(name, tmp_path):
    save_tiny_base(name, tmp_path / "model")
    save_tiny_tokenizer(tmp_path / "model")
    return tmp_path / "model"


@pytest.mark.parametrize("name", [*WITH_A_CLASS, *ENCODERS])
def test_a_classifier_that_peft_saved_gives_its_logits_here(probe, export, tmp_path, name):
    folder = tiny_folder(name, tmp_path)
    base = load_base(str(folder), parse_recipe(DENSE), labels=LABELS)
    model = with_random_adapter(base, task_type="SEQ_CLS")
    model.save_pretrained(tmp_path / "adapter", save_embedding_layers=False)
    # RoBERTa's positions start after its padding token, which leaves the tiny one 17.
    texts = [text[:17] for text in TEXTS]
    ours = probe("classify", model=folder, adapters=tmp_path / "adapter", texts=texts, recipe=DENSE)
    assert_close(ours["logits"], logits_of(model, ours["tokens"]))
    merged = load_merged(export(tmp_path / "adapter", "merged"))
    assert_close(logits_of(merged, ours["tokens"]), np.array(ours["logits"]), 5e-3)


def test_the_families_without_a_class_are_those_that_transformers_lacks():
    lacking = {name for name, config in DECODERS.items() if not has_a_class(config)}
    assert {name.split("-")[0] for name in lacking} == {
        *("lfm2", "lfm3", "granite", "gemma4", "ministral3")
    }
    assert has_a_class(CONFIGS["ministral3"])


def test_a_classifier_that_transformers_has_no_class_for(export, tmp_path):
    folder, run = tiny_folder("granite", tmp_path), tmp_path / "run"
    rows = [{"text": text, "label": label} for text, label in zip(TEXTS, "aba", strict=True)]
    data = write_lines(tmp_path / "data.jsonl", rows)
    recipe = {"task": "classification", "max_steps": 1, "warmup_steps": 0, "eval_fraction": 0}
    engine("train", model=folder, data=data, out=run, **recipe)
    why = "transformers has no sequence-classification class for granite"
    for format in ("merged", "accelerate"):
        with pytest.raises(Refused, match=why):
            export(run, format)
    out = export(run, "peft")
    assert f"{why}, so PEFT cannot load" in (out / "README.md").read_text()
    assert why in usage_of(run) and "chorale classify" in usage_of(out)


@pytest.mark.parametrize("name", ["bert", "roberta", "gpt2"])
def test_the_cards_code_runs_on_a_base_with_a_head_for_other_labels(
    probe, export, tmp_path, monkeypatch, capsys, name
):
    plain, folder, run = tiny_folder(name, tmp_path), tmp_path / "trained", tmp_path / "run"
    base = AutoModelForSequenceClassification.from_pretrained(plain, num_labels=7, dtype="float32")
    base.save_pretrained(folder)
    save_tiny_tokenizer(folder)
    rows = [{"text": text[:15], "label": label} for text, label in zip(TEXTS, "aba", strict=True)]
    data = write_lines(tmp_path / "data.jsonl", rows)
    engine("train", model=folder, data=data, out=run, max_steps=2, eval_fraction=0, **DENSE)
    ours = probe("classify", model=folder, adapters=run, texts=TEXTS[2:], recipe=DENSE)
    for out in (run, export(run, "peft")):
        monkeypatch.chdir(out)
        names = {}
        exec(usage_of(out).replace(QUESTION, TEXTS[2]), names)
        assert_close(ours["logits"], logits_of(names["model"], ours["tokens"]))
    pytorch(
        "train", model=folder, data=data, out=tmp_path / "pytorch", max_steps=1, eval_fraction=0
    )
    assert "comes with a trained head" in capsys.readouterr().err


def test_minilm_gives_the_same_tokens_and_logits(probe, tmp_path):
    texts = ["Où est ma CARTE? I've waited 1½ weeks…", "我的卡在哪里 £5 💳", "word " * 30]
    base = load_base(str(minilm_folder()), parse_recipe(DENSE), labels=LABELS)
    model = with_random_adapter(base, task_type="SEQ_CLS", lora_alpha=0.2)
    model.save_pretrained(tmp_path, save_embedding_layers=False)
    recipe = DENSE | {"max_length": 20}
    ours = probe("classify", model=minilm_folder(), adapters=tmp_path, texts=texts, recipe=recipe)
    tokenizer = AutoTokenizer.from_pretrained(minilm_folder())
    assert ours["tokens"] == tokenizer(texts, truncation=True, max_length=20)["input_ids"]
    assert_close(ours["logits"], logits_of(model, ours["tokens"]))


@pytest.mark.parametrize(("name", "use_dora"), [("bert-no-pooler", False), ("llama2", True)])
def test_training_and_exports(probe, export, tmp_path, caplog, capsys, monkeypatch, name, use_dora):
    folder = tiny_folder(name, tmp_path)
    sample = read_lines(ROOT / "public/samples/four-topics.jsonl")[:40]
    rows = [row | {"text": row["text"].lower().replace(",", "")[-22:]} for row in sample]
    data = write_lines(tmp_path / "data.jsonl", rows)
    recipe = {"quantization": "nf4", "double_quant": False}
    shared = {"model": folder, "data": data, "max_steps": 20, "learning_rate": 0.01, **recipe}
    ours, theirs = tmp_path / "engine", tmp_path / "pytorch"
    engine("train", out=ours, use_dora=use_dora, **shared)
    pytorch("train", out=theirs, use_dora=use_dora, **shared)
    lines = [read_lines(run / "metrics.jsonl") for run in (ours, theirs)]
    assert np.ptp([line["loss"] for line in lines[1] if "loss" in line]) > 0.1
    for line, expected in zip(*lines, strict=True):
        assert line.keys() == expected.keys()
        for key, value in expected.items():
            np.testing.assert_allclose(line[key], value, rtol=0, atol=1e-3, err_msg=key)
    (answer,) = engine("classify", model=folder, adapters=theirs, prompt=TEXTS[0])
    labels = ["battle", "food", "treasure", "weather"]
    assert sorted(each["label"] for each in answer["labels"]) == labels

    found = probe("classify", model=folder, adapters=ours, texts=TEXTS, recipe=DENSE)
    config = AutoConfig.from_pretrained(ours / "lora0")
    base = AutoModelForSequenceClassification.from_pretrained(
        folder, config=config, dtype="float32"
    )
    caplog.clear()
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
        model = PeftModel.from_pretrained(base, ours / "lora0")
    assert not caplog.records
    assert list(model.config.id2label.values()) == labels
    assert_close(found["logits"], logits_of(model, found["tokens"]))

    for kind, precision, tolerance in [
        ("peft", None, 0),
        ("merged", "f16", 5e-3),
        ("merged", "nf4", 0.5),
    ]:
        out = export(ours, kind, **({"precision": precision} if precision else {}))
        assert json.loads((out / "config.json").read_text())["label2id"]["food"] == 1
        if precision:
            merged = load_merged(out, "auto" if precision == "nf4" else "float32")
            assert_close(logits_of(merged, found["tokens"]), np.array(found["logits"]), tolerance)
        capsys.readouterr()
        monkeypatch.chdir(out)
        exec(usage_of(out), {})
        assert re.search("|".join(labels), capsys.readouterr().out)


def test_several_labels_give_pefts_loss_and_gradients(
    probe, export, tmp_path, caplog, capsys, monkeypatch
):
    folder, run = tiny_folder("bert", tmp_path), tmp_path / "run"
    names = list("abcde")
    sets = [["a", "e"], [], ["b", "c", "d"]]
    rows = [{"text": text, "labels": own} for text, own in zip(TEXTS, sets, strict=True)]
    data = write_lines(tmp_path / "data.jsonl", rows)
    engine(
        "train",
        model=folder,
        data=data,
        out=run,
        max_steps=3,
        learning_rate=0.01,
        eval_fraction=0,
        **DENSE,
    )
    recipe = {"task": "classification", **DENSE}
    ours = probe("gradients", model=folder, adapters=run, data=data, recipe=recipe)

    config = AutoConfig.from_pretrained(run / "lora0")
    assert config.problem_type == "multi_label_classification"
    base = AutoModelForSequenceClassification.from_pretrained(
        folder, config=config, dtype="float32"
    )
    caplog.clear()
    with warnings.catch_warnings(action="error"), caplog.at_level(logging.WARNING):
        model = PeftModel.from_pretrained(base, run / "lora0", is_trainable=True).eval()
    assert not caplog.records
    truths = torch.tensor([[float(name in own) for name in names] for own in sets])
    loss = torch.stack(
        [
            model(input_ids=torch.tensor([ids]), labels=truth[None]).loss
            for ids, truth in zip(ours["prompts"], truths, strict=True)
        ]
    ).mean()
    loss.backward()
    gradients = gradients_of(model)
    assert ours["gradients"].keys() == gradients.keys()
    for key, each in gradients.items():
        assert_close(ours["gradients"][key], each.flatten().numpy())
    assert ours["line"]["loss"] == pytest.approx(loss.item(), rel=1e-4)

    logits = logits_of(model, ours["prompts"])
    (answer,) = engine("classify", model=folder, adapters=run, prompt=TEXTS[2])
    found = {each["label"]: each["probability"] for each in answer["labels"]}
    assert_close([found[name] for name in names], 1 / (1 + np.exp(-logits[2])))
    assert sorted(answer["label"]) == [names[at] for at in np.flatnonzero(logits[2] > 0)]
    out = export(run, "merged")
    merged = load_merged(out)
    assert merged.config.problem_type == "multi_label_classification"
    assert_close(logits_of(merged, ours["prompts"]), logits, 5e-3)
    for each, printed in [(out, r"('score'.*){5}"), (export(run, "peft"), r"\[('[a-e]',? ?)*\]")]:
        capsys.readouterr()
        monkeypatch.chdir(each)
        exec(usage_of(each), {})
        assert re.search(printed, capsys.readouterr().out)
