"""GGUF exports in Ollama and llama-server themselves, asked as a user asks, with their defaults."""

import json
import shutil
from functools import cache

import numpy as np
import pytest
import torch
from tokenizers import Tokenizer, decoders, models, normalizers, processors, trainers
from transformers import AutoTokenizer, PreTrainedTokenizerFast

from chorale.recipe import parse_recipe
from chorale.tokens import Encoder

from .conftest import engine
from .export_cases import QUESTION, SYSTEM, USUAL, logits_of, make_case, usage_of
from .real_templates import GEMMA4, QWEN, TEMPLATES, llama_cpp_template, trl_template
from .servers import llama_server, ollama_server
from .test_export_prompts import save_tokenizer
from .test_tokenizers import TEXTS
from .tiny_configs import MULTIMODAL

# Of a log-probability. Another prompt, or one more start token, moves some by more than 0.1.
TOLERANCE = 0.03
CHATS = [
    [{"role": role, "content": f"Turn {at}: {TEXTS[2]}"} for at, role in enumerate(roles)]
    for roles in (["user"], ["system", "user", "assistant", "user"])
]
# Ollama's own engine lets a window hold one token more than it should.
NO_WINDOW = {"sliding_window": 256}
# Ollama fixes these settings as the published models have them.
AS_PUBLISHED = {
    "qwen3": {"rope_scaling": None},
    "gemma3": {**NO_WINDOW, "num_hidden_layers": 6, "sliding_window_pattern": 6},
    "olmo3": {
        "num_hidden_layers": 4,
        "layer_types": ["sliding_attention"] * 3 + ["full_attention"],
    },
    "ministral3": {
        "rope_parameters": USUAL["ministral3"]["rope_parameters"] | {"mscale_all_dim": 1.0}
    },
}
# The architecture and the template of each.
CHAT_MODELS = {
    "qwen3.5-small": ("qwen3_5", lambda: trl_template(TEMPLATES["qwen3.5-small"][1])),
    "qwen3.5-large": ("qwen3_5", lambda: trl_template(TEMPLATES["qwen3.5-large"][1])),
    "gemma4": ("gemma4", lambda: trl_template(TEMPLATES["gemma4"][1])),
    "gemma4-large": ("gemma4-keys-as-values", lambda: trl_template("gemma4_v10")),
    "llama3.1": ("llama3", lambda: llama_cpp_template("meta-llama-Llama-3.1-8B-Instruct")),
}


@pytest.fixture(scope="module")
def ollama(tmp_path_factory):
    with ollama_server(tmp_path_factory.mktemp("ollama")) as running:
        yield running


def gemma4_tokenizer(adds_start):
    """Built as the published one is: spaces are marked, and nothing is cut up before the merges."""
    inner = Tokenizer(models.BPE())
    inner.normalizer = normalizers.Replace(" ", "▁")
    words = [f"{before}{word}" for word in TEXTS[2].split() for before in ("", " ")]
    trainer = trainers.BpeTrainer(show_progress=False)
    inner.train_from_iterator([*words, "user", "model", "system", "Turn", "\n\n"], trainer)
    learned = json.loads(inner.to_str())["model"]
    markers = [GEMMA4.end, GEMMA4.start, *GEMMA4.special]
    tokens = [*markers, *(f"<0x{byte:02X}>" for byte in range(256)), *learned["vocab"]]
    vocabulary = {token: at for at, token in enumerate(tokens)}
    inner.model = models.BPE(vocabulary, [*map(tuple, learned["merges"])], byte_fallback=True)
    inner.decoder = decoders.Sequence([decoders.Replace("▁", " "), decoders.ByteFallback()])
    if adds_start:
        inner.post_processor = processors.TemplateProcessing(
            "<bos> $A", special_tokens=[("<bos>", 1)]
        )
    inner.add_special_tokens(markers)
    return PreTrainedTokenizerFast(tokenizer_object=inner, bos_token="<bos>", eos_token="<eos>")


def tokenizer_for(name, folder):
    if name.startswith("gemma4"):
        return gemma4_tokenizer(adds_start=name == "gemma4")
    save_tokenizer("qwen35" if name.startswith("qwen") else "llama-bpe", folder)
    tokenizer = AutoTokenizer.from_pretrained(folder)
    if name.startswith("qwen"):
        tokenizer.add_special_tokens(
            {"eos_token": QWEN.end, "extra_special_tokens": [*QWEN.special]}
        )
        tokenizer.add_tokens([*QWEN.ordinary])
    else:
        headers = ["<|start_header_id|>", "<|end_header_id|>"]
        ends = {"bos_token": "<|begin_of_text|>", "eos_token": "<|eot_id|>"}
        tokenizer.add_special_tokens({**ends, "extra_special_tokens": headers})
    return tokenizer


@pytest.fixture(scope="module")
def chat_model(tmp_path_factory, export):
    """A tiny model with a published template, its tokenizer, and its export."""

    @cache
    def made(name):
        architecture, template = CHAT_MODELS[name]
        tokenizer = tokenizer_for(name, tmp_path_factory.mktemp("tokenizer"))
        tokenizer.chat_template = template()
        sizes = {
            key: len(tokenizer) for key in ["vocab_size", *USUAL[architecture]] if "vocab" in key
        }
        rest = {"eos_token_id": tokenizer.eos_token_id, "max_position_embeddings": 512}
        rest |= NO_WINDOW if name.startswith("gemma") else {}
        case = make_case(architecture, tmp_path_factory.mktemp(name), **sizes, **rest)
        tokenizer.save_pretrained(case.model)
        return case, tokenizer, export(case.adapter, "gguf")

    return made


def as_run(case, parent, style, chat_format="template"):
    run = shutil.copytree(case.adapter, parent / "run")
    (run / "run.json").write_text(json.dumps({"format_version": 1, "prompt_style": style}))
    (run / "recipe.json").write_text(json.dumps({"chat_format": chat_format}))
    return run


def trained_prompt(tokenizer, chat):
    example = {"prompt": chat, "completion": [{"role": "assistant", "content": "Yes."}]}
    encoded = Encoder(tokenizer, parse_recipe({}))(example)
    return encoded.tokens[: encoded.supervised[0]]


def check_next_token(ollama, path, name, case, tokens, **request):
    """Ollama shows no ids, so their number and the model's reply to them stand for them."""
    # Left free, a random model may write part of a character, for which Ollama reports nothing.
    answer = ollama.ask(path, name, format="json", logprobs=True, top_logprobs=20, **request)
    assert answer["prompt_eval_count"] == len(tokens)
    found = [each["logprob"] for each in answer["logprobs"][0]["top_logprobs"]]
    expected = torch.tensor(logits_of(case.merged, tokens)[-1]).log_softmax(0).topk(20).values
    print(f"{name}: apart by {np.abs(found - expected.numpy()).max():.1e}")
    np.testing.assert_allclose(found, expected, rtol=0, atol=TOLERANCE)


# Gemma 4 has its turn below, with its own kind of tokenizer.
@pytest.mark.parametrize(
    "name",
    [name for name in USUAL if name not in MULTIMODAL and not name.startswith(("gemma4", "lfm3"))],
)
def test_ollama_computes_what_peft_does(ollama, export, case_of, tmp_path, name):
    case = (
        make_case(name, tmp_path, **AS_PUBLISHED[name]) if name in AS_PUBLISHED else case_of(name)
    )
    out = export(case.adapter, "gguf")
    assert "Ollama 0.24 ignores" not in (out / "README.md").read_text()
    ollama.create(out, name)
    # Every kind of tokenizer reads letters alike.
    text = "Thequickbrownfoxjumpsoverthelazydogagainandagain"
    tokens = Tokenizer.from_file(str(case.model / "tokenizer.json")).encode(text).ids
    check_next_token(ollama, "generate", name, case, tokens, prompt=text, raw=True)


def test_this_ollama_is_older_than_lfm3(ollama, export, case_of):
    ollama.create(export(case_of("lfm3").adapter, "gguf"), "lfm3")
    with pytest.raises(RuntimeError, match="unable to load model"):
        ollama.ask("generate", "lfm3", prompt="Hello", raw=True)


@pytest.mark.parametrize("name", AS_PUBLISHED)
def test_the_card_names_a_setting_that_ollama_ignores(export, case_of, name):
    assert (
        "Ollama 0.24 ignores" in (export(case_of(name).adapter, "gguf") / "README.md").read_text()
    )


@pytest.mark.parametrize("name", CHAT_MODELS)
def test_ollama_gives_the_prompts_of_training(ollama, chat_model, name):
    case, tokenizer, out = chat_model(name)
    # Ollama would take a Gemma 4 of this name for a large one.
    model = f"{name}:31b"
    ollama.create(out, model)
    for chat in CHATS:
        tokens = trained_prompt(tokenizer, chat)
        check_next_token(ollama, "chat", model, case, tokens, messages=chat)


def check_prompts(server, tokenizer):
    for chat in CHATS:
        prompt = server.post("/apply-template", messages=chat)["prompt"]
        ids = server.post("/tokenize", content=prompt, add_special=True)["tokens"]
        assert ids == trained_prompt(tokenizer, chat), prompt


@pytest.mark.parametrize("name", CHAT_MODELS)
def test_llama_server_gives_the_prompts_of_training(chat_model, name):
    _, tokenizer, out = chat_model(name)
    with llama_server(out / "model-F16.gguf") as server:
        check_prompts(server, tokenizer)


@pytest.mark.parametrize("name", ["qwen3.5-small", "gemma4"])
def test_llama_server_does_not_take_the_answer_for_thinking(chat_model, name):
    _, tokenizer, out = chat_model(name)
    forced = {"logit_bias": [[tokenizer.convert_tokens_to_ids("e"), 100]], "max_tokens": 3}
    with llama_server(out / "model-F16.gguf") as server:
        answer = server.post("/v1/chat/completions", messages=CHATS[0], **forced)
    assert answer["choices"][0]["message"] == {"role": "assistant", "content": "eee"}


def test_llama_server_gives_them_to_an_adapter_too(chat_model, export):
    case, tokenizer, base = chat_model("qwen3.5-small")
    out = export(case.adapter, "gguf-lora")
    flags = ["--lora", out / "adapter.gguf", "--chat-template-file", out / "chat_template.jinja"]
    with llama_server(base / "model-F16.gguf", *flags) as server:
        check_prompts(server, tokenizer)


def test_gemma4_has_the_tokens_of_training_in_llama_cpp(ask, chat_model):
    _, tokenizer, out = chat_model("gemma4")
    ids = ask("llama.cpp", model=out / "model-F16.gguf", texts=TEXTS)["ids"]
    assert ids == tokenizer(TEXTS)["input_ids"]


@pytest.mark.parametrize(
    ("style", "chat_format", "why"),
    [
        ({"plain": True}, "template", "trained in another"),
        ({"plain": False}, "plain", "trained in another"),
        ({"plain": False, "system": 'Quote """ this.'}, "template", "cannot quote"),
    ],
)
def test_no_modelfile_where_ollama_would_give_gemma4_other_prompts(
    chat_model, export, tmp_path, style, chat_format, why
):
    case, _, _ = chat_model("gemma4")
    out = export(as_run(case, tmp_path, style, chat_format), "gguf")
    assert not (out / "Modelfile").exists()
    assert why in (out / "README.md").read_text()
    assert usage_of(out) == "llama-cli -m model-F16.gguf"


def test_gemma4_keeps_its_system_prompt_in_ollama(ollama, chat_model, export, tmp_path):
    case, tokenizer, _ = chat_model("gemma4")
    run = as_run(case, tmp_path, {"plain": False, "system": SYSTEM})
    ollama.create(export(run, "gguf"), "with-system")
    tokens = trained_prompt(tokenizer, [{"role": "system", "content": SYSTEM}, *CHATS[0]])
    check_next_token(ollama, "chat", "with-system", case, tokens, messages=CHATS[0])


def test_a_run_answers_in_ollama_as_it_does_here(ollama, export, starter_run):
    settings = {"model": "starter", "adapters": starter_run, "quantization": "none"}
    (ours,) = engine("generate", prompt=QUESTION, max_new_tokens=64, hypothesis=1, **settings)
    ollama.create(export(starter_run, "gguf", hypothesis=1), "starter")
    theirs = ollama.ask("generate", "starter", tokens=64, prompt=QUESTION)
    assert theirs["done_reason"] == "stop"
    assert theirs["response"].strip() == ours["text"].strip() != ""
