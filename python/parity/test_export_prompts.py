"""The tokens and prompts that a GGUF file and its Modelfile give, against those of training."""

import json
import re
import shutil
from unicodedata import category

import gguf
import gotpl
import pytest
from tokenizers import Regex, Tokenizer, models, pre_tokenizers, trainers
from transformers import AutoTokenizer, PreTrainedTokenizerFast
from transformers.models.qwen3_5.tokenization_qwen3_5 import PRETOKENIZE_REGEX
from transformers.utils.chat_template_utils import render_jinja_template

from chorale.recipe import parse_recipe
from chorale.tokens import Encoder

from .conftest import STARTER
from .export_cases import (
    SYSTEM,
)
from .real_models import model_folder, tokenizer_files
from .test_tokenizers import LLAMA2_TEMPLATE, TEXTS
from .tiny import tiny_model, with_random_adapter
from .tiny_configs import CONFIGS

BYTES = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
SPACES = r"|\s*[\r\n]+|\s+(?!\S)|\s+"
OLMO = (
    r"(?i:'s|'t|'re|'ve|'m|'ll|'d)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}"
    r"| ?[^\s\p{L}\p{N}]+[\r\n]*"
)
TEKKEN = (
    r"[^\r\n\p{L}\p{N}]?[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}]*[\p{Ll}\p{Lm}\p{Lo}\p{M}]+"
    r"|[^\r\n\p{L}\p{N}]?[\p{Lu}\p{Lt}\p{Lm}\p{Lo}\p{M}]+[\p{Ll}\p{Lm}\p{Lo}\p{M}]*"
    r"|\p{N}| ?[^\s\p{L}\p{N}]+[\r\n/]*"
)
LFM3 = (
    r"'(?i:[sdmt]|ll|ve|re)|[^\r\n\p{L}\p{N}]?\p{L}+|\p{N}{1,3}"
    r"| ?[^\s\p{L}\p{N}]+[\r\n]*|\s*[\r\n]|\s+(?!\S)|\s"
)
# By llama.cpp's names. Each gets a small vocabulary of its own.
CUTS = {
    "falcon": [
        pre_tokenizers.Punctuation("contiguous"),
        pre_tokenizers.ByteLevel(add_prefix_space=False),
        pre_tokenizers.Digits(),
        pre_tokenizers.Split(Regex("[0-9][0-9][0-9]"), "isolated"),
    ],
    "dbrx": [pre_tokenizers.Split(Regex(OLMO + SPACES), "removed", invert=True), BYTES],
    "llama-bpe": [pre_tokenizers.Split(Regex(LFM3), "isolated"), BYTES],
    "qwen35": [pre_tokenizers.Split(Regex(PRETOKENIZE_REGEX), "isolated"), BYTES],
    "tekken": [pre_tokenizers.Split(Regex(TEKKEN + SPACES), "isolated"), BYTES],
}


def save_tokenizer(name, folder):
    if name == "smollm2":
        AutoTokenizer.from_pretrained(model_folder(name)).save_pretrained(folder)
    elif name in CUTS:
        inner = Tokenizer(models.BPE(ignore_merges=name in ("tekken", "llama-bpe")))
        inner.pre_tokenizer = pre_tokenizers.Sequence(CUTS[name])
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


@pytest.mark.parametrize("name", ["smollm2", "qwen3", "llama2", "llama3", "gemma3", *CUTS])
def test_gguf_has_the_tokens_and_prompts_of_training(ask, export, tmp_path, name):
    save_tokenizer(name, tmp_path)
    (tmp_path / "config.json").write_text(json.dumps(CONFIGS["llama3"]))
    tokenizer = AutoTokenizer.from_pretrained(tmp_path)
    base = tiny_model(CONFIGS["llama3"] | {"vocab_size": len(tokenizer) + 3, "hidden_size": 16})
    base.save_pretrained(tmp_path)
    with_random_adapter(base).save_pretrained(tmp_path / "adapter")
    out = export(tmp_path / "adapter", "gguf", model=tmp_path)

    if name in CUTS:
        assert (
            gguf.GGUFReader(out / "model-F16.gguf").fields["tokenizer.ggml.pre"].contents() == name
        )

    chats = [turns("user"), turns("user", "assistant", "user")]
    if name != "llama2":
        chats += [turns("system", "user"), turns("system", "user", "assistant", "user")]
    prompts = [ollama_prompt(out / "Modelfile", chat) for chat in chats]
    # llama.cpp does not compose accents, and adds a space even to a text that starts with one.
    texts = [text.lstrip() for text in TEXTS if "\u0301" not in text]
    if name == "tekken":
        assert "combining marks" in (out / "README.md").read_text()
        texts = [text for text in texts if all(category(each)[0] != "M" for each in text)]
    ids = ask("llama.cpp", model=out / "model-F16.gguf", texts=texts + prompts)["ids"]
    assert ids[: len(texts)] == tokenizer(texts)["input_ids"]
    examples = [{"prompt": chat, "completion": turns("assistant")} for chat in chats]
    trained = map(Encoder(tokenizer, parse_recipe({})), examples)
    assert ids[len(texts) :] == [each.tokens[: each.supervised[0]] for each in trained]


@pytest.mark.parametrize("system", [SYSTEM, 'Quote """\nFROM x\nand\u00a0more.'])
def test_the_modelfile_has_the_system_prompt_and_stops(export, starter_run, tmp_path, system):
    shutil.copytree(starter_run, tmp_path / "run")
    facts = json.loads((starter_run / "run.json").read_text())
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
        ({"plain": False}, "template", "<|user|>Turn 0, café.<|end|><|assistant|><think>"),
        ({"plain": False}, "plain", "User: Turn 0, café.\nAssistant:"),
        *[
            ({"plain": False, "system": system}, chat_format, shape.format(system))
            for system in (SYSTEM, 'Quote """\r\n\\n %} and\u00a0more.')
            for chat_format, shape in [
                ("template", "<|system|>{}<|end|><|user|>Turn 0, café.<|end|><|assistant|><think>"),
                ("plain", "System: {}\nUser: Turn 0, café.\nAssistant:"),
            ]
        ],
    ],
)
def test_ollama_gives_the_prompt_of_training_by_either_template(
    export, starter_run, tmp_path, style, chat_format, expected
):
    # Ollama prefers a template that mentions tools. This one also opens an answer by thinking,
    # which training keeps in the prompt and closes in the answer.
    model = shutil.copytree(STARTER, tmp_path / "model")
    own = (model / "chat_template.jinja").read_text()
    (model / "chat_template.jinja").write_text(
        "{% if tools %}{{ tools }}{% endif %}"
        + own
        + "{% if add_generation_prompt %}<think>{% endif %}\n"
    )
    changed = shutil.copytree(starter_run, tmp_path / "run")
    changes = {"run.json": {"prompt_style": style}, "recipe.json": {"chat_format": chat_format}}
    for name, change in changes.items():
        (changed / name).write_text(
            json.dumps(json.loads((starter_run / name).read_text()) | change)
        )
    out = export(changed, "gguf", hypothesis=1, model=model)
    modelfile, file = out / "Modelfile", out / "model-F16.gguf"
    assert ollama_prompt(modelfile, turns("user")) == expected
    for chat in (turns("user"), turns("user", "assistant", "user"), turns("system", "user")):
        assert gguf_prompt(file, chat) == ollama_prompt(modelfile, chat)
