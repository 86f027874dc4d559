"""Each export in the program that it is for, against PEFT's logits with the same adapter."""

import csv
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from functools import cache
from itertools import count

import gguf
import gotpl
import mlx.core
import mlx_lm.generate
import mlx_lm.utils
import numpy as np
import pytest
import torch
from peft import PeftModel
from safetensors.torch import load_file, save_file
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tokenizers import Regex, Tokenizer, models, pre_tokenizers, trainers
from transformers import AutoModelForCausalLM, AutoTokenizer, PreTrainedTokenizerFast
from transformers.utils.chat_template_utils import render_jinja_template

from chorale.__main__ import main
from chorale.model import load_base
from chorale.recipe import parse_recipe
from chorale.tokens import Encoder

from .conftest import ROOT, STARTER, engine, flags, read_lines, write_lines
from .export_cases import (
    USUAL,
    add_byte_tokenizer,
    apart,
    logits_of,
    make_case,
    usage_of,
    without_update,
)
from .gguf_files import BLOCK_TYPES, write_gguf
from .real_models import model_folder, tokenizer_files
from .test_tokenizers import LLAMA2_TEMPLATE, TEXTS
from .test_training import curves
from .tiny import CONFIGS, tiny_model, with_random_adapter

# Of the RMS logit. The adapter itself moves the logits by more than 0.15.
F32, F16, LLAMA_CPP, EIGHT_BITS = 1e-4, 3e-3, 5e-3, 5e-2
SYSTEM = 'I\'m "Pip" {{.}}'
QUESTION = "What happened today?"


class Refused(Exception):
    pass


@pytest.fixture(scope="module")
def ask():
    command = ["node", ROOT / "dist/probe/export-probe.js"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:

        def ask(action, **request):
            line = json.dumps({"action": action, **request}, default=str)
            print(line, file=process.stdin, flush=True)
            answer = json.loads(process.stdout.readline())
            if "error" in answer:
                raise Refused(answer["error"])
            return answer

        yield ask


@pytest.fixture(scope="module")
def export(ask, tmp_path_factory):
    root, numbers = tmp_path_factory.mktemp("exports"), count()

    def export(run, format, **settings):
        out = root / str(next(numbers))
        ask("export", words=[run, *flags(format=format, out=out, **settings)])
        return out

    return export


@pytest.fixture(scope="module")
def case_of(tmp_path_factory):
    return cache(lambda name, usual=True: make_case(name, tmp_path_factory.mktemp(name), usual))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The starter, trained gently with a system prompt, from columns that need flags."""
    folder = tmp_path_factory.mktemp("run")
    chats = [row["messages"] for row in read_lines(ROOT / "public/samples/three-voices.jsonl")]
    rows = [{"a": chat[0]["content"], "b": chat[1]["content"], "c": SYSTEM} for chat in chats[:12]]
    data = {"data": write_lines(folder / "data.jsonl", rows), "prompt": "a", "completion": "b"}
    recipe = {"num_hyps": 2, "max_steps": 3, "per_device_train_batch_size": 2, "eval_steps": 0}
    recipe |= {"target_modules": "down_proj", "learning_rate": 0.005}
    engine("train", model="starter", system="c", out=folder / "run", **data, **recipe)
    return folder / "run"


def check(label, ours, theirs, tolerance):
    print(f"{label}: apart by {apart(ours, theirs):.1e}")
    assert apart(ours, theirs) < tolerance


def load(folder):
    model, report = AutoModelForCausalLM.from_pretrained(
        folder, dtype="float32", output_loading_info=True
    )
    assert not any(report.values()), report
    return model


def weight_error(ours, exact):
    return ((ours - exact).norm() / exact.norm()).item()


@pytest.mark.parametrize("name", CONFIGS)
def test_peft_and_merged_in_transformers(export, case_of, name):
    case = case_of(name, False)
    adapted = PeftModel.from_pretrained(load(case.model), export(case.adapter, "peft"))
    check("peft", logits_of(adapted, case.tokens), case.tuned, F32)
    for precision, tolerance in {"f16": F16, "bf16": 8 * F16}.items():
        merged = load(export(case.adapter, "merged", precision=precision))
        check(precision, logits_of(merged, case.tokens), case.tuned, tolerance)


@pytest.mark.parametrize("name", [name for name in USUAL if "falcon" not in name])
def test_four_bit_checkpoint_in_transformers(export, case_of, tmp_path, name):
    """Against what bitsandbytes itself makes of PEFT's merge."""
    case = case_of(name)
    out = export(case.adapter, "merged", precision="nf4")
    as_saved = logits_of(AutoModelForCausalLM.from_pretrained(out), case.tokens)
    ours = load_base(str(out), parse_recipe({}))
    for each in ours.parameters():
        each.data = each.data.float() if each.is_floating_point() else each.data
    case.merged.save_pretrained(tmp_path)
    theirs = load_base(str(tmp_path), parse_recipe({}))
    pairs = list(zip(ours.parameters(), theirs.parameters(), strict=True))
    codes = [(a == b).float().mean() for a, b in pairs if b.dtype == torch.uint8]
    assert len(codes) >= 8 and min(codes) > 0.999
    check("nf4", logits_of(ours, case.tokens), logits_of(theirs, case.tokens), 2 * F16)
    check("nf4, in 16 bits", as_saved, logits_of(theirs, case.tokens), EIGHT_BITS)


@pytest.mark.parametrize("name", USUAL)
def test_gguf_in_llama_cpp(ask, export, case_of, name):
    case = case_of(name)

    def run(folder, **more):
        (model,) = folder.glob("*.gguf")
        return ask("llama.cpp", model=model, tokens=case.tokens, **more)["logits"]

    check("F16", run(export(case.adapter, "gguf")), case.tuned, LLAMA_CPP)
    check("Q8_0", run(export(case.adapter, "gguf", precision="q8_0")), case.tuned, EIGHT_BITS)
    adapter = export(case.adapter, "gguf-lora") / "adapter.gguf"
    base = export(without_update(case), "gguf")
    check("gguf-lora", run(base, adapter=adapter), case.tuned, LLAMA_CPP)

    # Four bits move a random model far, so its weights are compared too, as gguf reads them.
    exact, small = (export(case.adapter, "gguf", precision=each) for each in ("f16", "q4_k_m"))
    logits = run(small)
    check("Q4_K_M", logits, case.tuned, min(0.3, apart(logits, case.bare)))
    tensors = [gguf.GGUFReader(next(each.glob("*.gguf"))).tensors for each in (small, exact)]
    bounds = {"F32": 1e-9, "Q8_0": 0.007, "Q6_K": 0.02, "Q5_0": 0.045, "Q4_K": 0.075}
    for pair in zip(*tensors, strict=True):
        values = [torch.tensor(gguf.dequantize(each.data, each.tensor_type)) for each in pair]
        assert weight_error(*values) < bounds[pair[0].tensor_type.name], pair[0].name
    assert {"Q4_K", "Q6_K"} <= {each.tensor_type.name for each in tensors[0]}


def test_gguf_adapter_on_a_base_that_chorale_did_not_write(ask, export, tmp_path):
    case = make_case("llama3", tmp_path)
    base = load(case.model)
    write_gguf(base, tmp_path / "base.gguf", [gguf.GGMLQuantizationType.F32], add_byte_tokenizer)
    adapter = export(case.adapter, "gguf-lora") / "adapter.gguf"
    ours = ask("llama.cpp", model=tmp_path / "base.gguf", adapter=adapter, tokens=case.tokens)
    check("gguf-lora", ours["logits"], case.tuned, LLAMA_CPP)


@pytest.mark.parametrize("name", CONFIGS)
def test_onnx_in_transformers_js(ask, export, case_of, name):
    case = case_of(name, False)
    out = export(case.adapter, "onnx")
    request = {"model": out, "tokens": case.tokens, "cachedFrom": 16}
    found = ask("transformers.js", dtype="fp32", **request)
    check("fp32", found["logits"], case.tuned, F32)
    check("fp32, padded", found["padded"], case.tuned[:-3], F32)
    check("q4", ask("transformers.js", dtype="q4", **request)["logits"], case.tuned, F32)


@pytest.mark.parametrize("name", [name for name in USUAL if "falcon" not in name])
def test_mlx_adapter_in_mlx_lm(export, tmp_path, name):
    # mlx-lm has no window for Gemma 2, and only one width of MLP for GPT-2 and GPT-NeoX.
    changes = {
        "gemma2": {"sliding_window": 128},
        "gpt2": {"n_inner": 1024},
        "gpt_neox": {"intermediate_size": 1024},
    }
    case = make_case(name, tmp_path, **changes.get(CONFIGS[name]["model_type"], {}))
    if name == "gpt2":
        # mlx-lm reads GPT-2 only under the names that the published checkpoint has.
        weights = load_file(case.model / "model.safetensors")
        bare = {key.removeprefix("transformer."): value for key, value in weights.items()}
        save_file(bare, case.model / "model.safetensors")
    model, _ = mlx_lm.utils.load_model(case.model)
    mlx_lm.utils.load_adapters(model, export(case.adapter, "mlx"))
    check("mlx", model(mlx.core.array([case.tokens]))[0], case.tuned, 10 * F32)


def test_dora_wherever_it_can_be_held(ask, export, tmp_path):
    case = make_case("qwen2", tmp_path, use_dora=True)
    adapted = PeftModel.from_pretrained(load(case.model), export(case.adapter, "peft"))
    check("DoRA, peft", logits_of(adapted, case.tokens), case.tuned, F32)
    check(
        "DoRA, merged",
        logits_of(load(export(case.adapter, "merged")), case.tokens),
        case.tuned,
        F16,
    )
    (file,) = export(case.adapter, "gguf").glob("*.gguf")
    check(
        "DoRA, gguf",
        ask("llama.cpp", model=file, tokens=case.tokens)["logits"],
        case.tuned,
        LLAMA_CPP,
    )
    request = {
        "model": export(case.adapter, "onnx", precision="f32"),
        "tokens": case.tokens,
        "cachedFrom": 16,
    }
    check("DoRA, onnx", ask("transformers.js", dtype="fp32", **request)["logits"], case.tuned, F32)
    model, _ = mlx_lm.utils.load_model(case.model)
    mlx_lm.utils.load_adapters(model, export(case.adapter, "mlx"))
    check("DoRA, mlx", model(mlx.core.array([case.tokens]))[0], case.tuned, 10 * F32)
    with pytest.raises(Refused, match="cannot hold DoRA.*as gguf"):
        export(case.adapter, "gguf-lora")


@pytest.mark.parametrize(
    ("name", "format", "settings", "why"),
    [
        ("falcon", "mlx", {}, "mlx-lm has no Falcon"),
        ("gpt_neox", "mlx", {}, "four times as wide"),
        ("falcon", "merged", {"precision": "nf4"}, "Falcon's layers in 4 bits"),
        ("falcon-sequential", "gguf", {}, "llama.cpp does not support biases"),
        ("phi", "gguf-lora", {}, "qk_layernorm"),
        ("gpt2", "gguf", {}, "this scale of attention"),
        ("gemma3", "gguf", {}, "this scale of attention"),
        ("gpt_neox-sequential", "gguf", {}, "without attention_bias"),
    ],
)
def test_what_cannot_work_is_explained(export, case_of, name, format, settings, why):
    with pytest.raises(Refused, match=f"cannot go there: .*{why}"):
        export(case_of(name, False).adapter, format, **settings)


@pytest.mark.parametrize(
    ("source", "name"),
    [("bitsandbytes", "llama3"), *[("gguf", name) for name in ("llama3", "gemma2", "gpt2")]],
)
def test_a_quantized_base_is_merged_as_it_decodes(export, tmp_path, source, name):
    case = make_case(name, tmp_path)
    if source == "gguf":
        base, place = load(case.model), tmp_path / "base.gguf"
        write_gguf(
            base, place, BLOCK_TYPES if name == "llama3" else BLOCK_TYPES[:5], add_byte_tokenizer
        )
    else:
        base, place = load_base(str(case.model), parse_recipe({})), tmp_path / "base"
        base.save_pretrained(place)
        AutoTokenizer.from_pretrained(case.model).save_pretrained(place)
    out = export(case.adapter, "merged", model=place)
    theirs = logits_of(PeftModel.from_pretrained(base, case.adapter), case.tokens)
    check(source, logits_of(load(out), case.tokens), theirs, F16)
    assert json.loads((out / "export.json").read_text())["merged_into"] == "dequantized"
    assert AutoTokenizer.from_pretrained(out).tokenize("cab</s>") == ["c", "ab", "</s>"]


def save_tokenizer(name, folder):
    if name == "smollm2":
        AutoTokenizer.from_pretrained(model_folder(name)).save_pretrained(folder)
    elif name == "falcon":
        inner = Tokenizer(models.BPE())
        inner.pre_tokenizer = pre_tokenizers.Sequence(
            [
                pre_tokenizers.Punctuation("contiguous"),
                pre_tokenizers.ByteLevel(add_prefix_space=False),
                pre_tokenizers.Digits(),
                pre_tokenizers.Split(Regex("[0-9][0-9][0-9]"), "isolated"),
            ]
        )
        alphabet = pre_tokenizers.ByteLevel.alphabet()
        inner.train_from_iterator(TEXTS, trainers.BpeTrainer(initial_alphabet=alphabet))
        PreTrainedTokenizerFast(tokenizer_object=inner, eos_token="</s>").save_pretrained(folder)
    else:
        for file, data in tokenizer_files(name).items():
            (folder / file).write_bytes(data)
    if name == "llama2":
        (folder / "chat_template.jinja").write_text(LLAMA2_TEMPLATE)


def ollama_prompt(modelfile, chat):
    """Ollama gives the template the chat, with SYSTEM unless the chat has its own."""
    text = modelfile.read_text()
    fields = dict(re.findall(r'^(TEMPLATE|SYSTEM) """(.*?)"""$', text, re.DOTALL | re.MULTILINE))
    assert "ADAPTER" not in text
    system = chat[0]["content"] if chat[0]["role"] == "system" else fields.get("SYSTEM", "")
    messages = [{"Role": each["role"], "Content": each["content"]} for each in chat]
    return gotpl.render(fields["TEMPLATE"], {"System": system, "Messages": messages})


def gguf_prompt(file, chat):
    """What llama.cpp's chat mode gives the model, and Ollama if it prefers the file's template."""
    fields = gguf.GGUFReader(file).fields
    tokens = fields["tokenizer.ggml.tokens"]
    bos, eos = (
        tokens.contents(fields[f"tokenizer.ggml.{name}_token_id"].contents())
        for name in ("bos", "eos")
    )
    template = fields["tokenizer.chat_template"].contents()
    (text,), _ = render_jinja_template(
        [chat], chat_template=template, add_generation_prompt=True, bos_token=bos, eos_token=eos
    )
    return text.removeprefix(bos) if fields["tokenizer.ggml.add_bos_token"].contents() else text


def turns(*roles):
    return [{"role": role, "content": f"Turn {at}, café."} for at, role in enumerate(roles)]


@pytest.mark.parametrize("name", ["smollm2", "qwen3", "llama2", "llama3", "gemma3", "falcon"])
def test_gguf_has_the_tokens_and_prompts_of_training(ask, export, tmp_path, name):
    save_tokenizer(name, tmp_path)
    (tmp_path / "config.json").write_text(json.dumps(CONFIGS["llama3"]))
    tokenizer = AutoTokenizer.from_pretrained(tmp_path)
    base = tiny_model(CONFIGS["llama3"] | {"vocab_size": len(tokenizer) + 3, "hidden_size": 16})
    base.save_pretrained(tmp_path)
    with_random_adapter(base).save_pretrained(tmp_path / "adapter")
    out = export(tmp_path / "adapter", "gguf", model=tmp_path)

    chats = [turns("user"), turns("user", "assistant", "user")]
    if name != "llama2":
        chats += [turns("system", "user"), turns("system", "user", "assistant", "user")]
    prompts = [ollama_prompt(out / "Modelfile", chat) for chat in chats]
    # llama.cpp does not compose accents, and adds a space even to a text that starts with one.
    texts = [text.lstrip() for text in TEXTS if "\u0301" not in text]
    ids = ask("llama.cpp", model=out / "model-F16.gguf", texts=texts + prompts)["ids"]
    assert ids[: len(texts)] == tokenizer(texts)["input_ids"]
    examples = [{"prompt": chat, "completion": turns("assistant")} for chat in chats]
    trained = map(Encoder(tokenizer, parse_recipe({})), examples)
    assert ids[len(texts) :] == [each.tokens[: each.supervised[0]] for each in trained]


@pytest.mark.parametrize("system", [SYSTEM, 'Quote """\nFROM x\nand\u00a0more.'])
def test_the_modelfile_has_the_system_prompt_and_stops(export, run, tmp_path, system):
    shutil.copytree(run, tmp_path / "run")
    facts = json.loads((run / "run.json").read_text())
    assert facts["prompt_style"]["system"] == SYSTEM
    facts["prompt_style"]["system"] = system
    (tmp_path / "run/run.json").write_text(json.dumps(facts))
    modelfile = export(tmp_path / "run", "gguf", hypothesis=1) / "Modelfile"
    chat = [{"role": "system", "content": system}, *turns("user")]
    expected = AutoTokenizer.from_pretrained(STARTER).apply_chat_template(
        chat, tokenize=False, add_generation_prompt=True
    )
    assert ollama_prompt(modelfile, chat[1:]) == expected
    commands = [line.split()[0] for line in modelfile.read_text().splitlines()]
    assert commands.count("FROM") == 1
    assert 'PARAMETER stop "<|end|>"' in modelfile.read_text()


@pytest.mark.parametrize(
    ("style", "chat_format", "expected"),
    [
        ({"plain": True}, "template", "Turn 0, café."),
        ({"plain": False}, "template", "<|user|>Turn 0, café.<|end|><|assistant|>"),
        ({"plain": False}, "plain", "User: Turn 0, café.\nAssistant:"),
        *[
            ({"plain": False, "system": system}, chat_format, shape.format(system))
            for system in (SYSTEM, 'Quote """\r\n\\n %} and\u00a0more.')
            for chat_format, shape in [
                ("template", "<|system|>{}<|end|><|user|>Turn 0, café.<|end|><|assistant|>"),
                ("plain", "System: {}\nUser: Turn 0, café.\nAssistant:"),
            ]
        ],
    ],
)
def test_ollama_gives_the_prompt_of_training_by_either_template(
    export, run, tmp_path, style, chat_format, expected
):
    # Ollama prefers a template that mentions tools. This one also opens an answer by thinking.
    model = shutil.copytree(STARTER, tmp_path / "model")
    own = (model / "chat_template.jinja").read_text()
    (model / "chat_template.jinja").write_text(
        "{% if tools %}{{ tools }}{% endif %}"
        + own
        + "{% if add_generation_prompt %}<think>{% endif %}\n"
    )
    changed = shutil.copytree(run, tmp_path / "run")
    changes = {"run.json": {"prompt_style": style}, "recipe.json": {"chat_format": chat_format}}
    for name, change in changes.items():
        (changed / name).write_text(json.dumps(json.loads((run / name).read_text()) | change))
    out = export(changed, "gguf", hypothesis=1, model=model)
    modelfile, file = out / "Modelfile", out / "model-F16.gguf"
    assert ollama_prompt(modelfile, turns("user")) == expected
    for chat in (turns("user"), turns("user", "assistant", "user"), turns("system", "user")):
        assert gguf_prompt(file, chat) == ollama_prompt(modelfile, chat)


def test_the_usage_lines_run_and_answer_alike(ask, export, run, monkeypatch, capsys):
    settings = {"model": "starter", "adapters": run, "quantization": "none", "hypothesis": 0}
    (answer,) = engine("generate", prompt=QUESTION, max_new_tokens=64, **settings)
    start = answer["text"].strip()[:20]
    assert len(start) > 5

    def lines_of(format, **settings):
        out = export(run, format, **settings)
        monkeypatch.chdir(out)
        capsys.readouterr()
        return usage_of(out).replace("path/to/chorale", str(ROOT))

    for format in ("peft", "merged"):
        exec(lines_of(format).replace("max_new_tokens", "do_sample=False, max_new_tokens"), {})
        assert start in capsys.readouterr().out
    monkeypatch.setattr(sys, "argv", [*shlex.split(lines_of("mlx")), "--max-tokens", "20"])
    sys.modules["mlx_lm.generate"].main()
    assert start in capsys.readouterr().out
    out = export(run, "onnx", precision="f32")
    (result,) = ask("usage", model=out / "lora0", code=usage_of(out))["printed"]
    assert result["generated_text"][-1]["content"].strip() == answer["text"].strip()


def test_the_loss_of_an_export_is_measured(ask, run, tmp_path):
    words = flags(format="gguf", precision="q4_k_m", hypothesis=1, out=tmp_path / "out")
    (measure,) = ask("export", words=[run, "--measure", *words])["held_out_loss"]
    print(measure)
    logged = read_lines(run / "metrics.jsonl")
    assert measure["base"] == pytest.approx(logged[0]["eval_loss"], abs=1e-4)
    assert measure["trained"] == pytest.approx(logged[-1]["eval_hyp_loss"][1], abs=1e-4)
    assert 0 < abs(measure["exported"] - measure["trained"]) < measure["base"] - measure["exported"]


def test_metrics_in_tensorboard_and_csv(export, run):
    out = export(run, "metrics")
    events = EventAccumulator(str(out)).Reload()
    with (out / "metrics.csv").open() as file:
        rows = list(csv.DictReader(file))
    lines = read_lines(run / "metrics.jsonl")
    for tag, key, k in [("loss", "loss", ()), ("eval_hyp_loss/lora1", "eval_hyp_loss", 1)]:
        expected = {line["step"]: np.array(line[key])[k] for line in lines if key in line}
        assert len(expected) > 1
        assert {each.step: each.value for each in events.Scalars(tag)} == pytest.approx(expected)
        assert {int(row["step"]): float(row[tag]) for row in rows if row[tag]} == expected


def test_two_processes_give_the_losses_of_one(export, run, monkeypatch):
    out = export(run, "accelerate")
    # Five examples to a step do not divide evenly between two, and nor does an epoch's last step.
    recipe = json.loads((out / "recipe.json").read_text())
    longer = recipe | {"max_steps": 6, "per_device_train_batch_size": 5}
    (out / "recipe.json").write_text(json.dumps(longer))

    def launch(name, *launcher):
        # The folder has to bring its own copy of the package.
        environment = os.environ | {"OUT": name, "PYTHONPATH": ""}
        done = subprocess.run(
            ["sh", out / "train.sh", *launcher], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    monkeypatch.chdir(out)
    main(launch("one", "echo").split()[2:])
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    two = ["--nproc_per_node=2", "--master_addr=127.0.0.1", f"--master_port={port}"]
    launch("two", sys.executable, "-m", "torch.distributed.run", *two)
    for key in ("loss", "grad_norm", "eval_loss"):
        one, both = (curves(out / name, key) for name in ("one", "two"))
        print(f"{key} of one process and of two: apart by {np.abs(one - both).max():.1e}")
        np.testing.assert_allclose(one, both, rtol=0, atol=1e-4)

    # It starts where the run ended, on the same held-out rows, and Chorale opens what it gives.
    assert both[0] == pytest.approx(curves(run, "eval_loss")[-1], abs=1e-2)
    card = (export(out / "two", "merged") / "README.md").read_text()
    assert "A fine-tune of starter" in card and "Pip" in card and "after step 6" in card
