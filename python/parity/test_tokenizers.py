"""Token ids and loss masks with published tokenizers."""

import json
import shutil

import pytest
from datasets import Dataset
from transformers import AutoTokenizer
from trl import SFTConfig, SFTTrainer

from chorale.recipe import parse_recipe
from chorale.tokens import Encoder

from .real_models import gguf_file, model_folder, tokenizer_files
from .tiny import tiny_model
from .tiny_configs import CONFIGS

TEXTS = [
    "Καλημέρα, κόσμε! ΟΔΥΣΣΕΥΣ",
    "नमस्ते दुनिया, क्षत्रिय १२३",
    "WE'LL see, won't we? I'M sure they'Re late.",
    "cafe\u0301 and café, Z\u0351\u036ba\u0300lgo",
    "👩‍👩‍👧‍👦 🇩🇪 👍🏽!",
    "12345678901234567890 and  3.14159,   42 ½ ²",
    "你好，世界。こんにちは、안녕하세요",
    "مرحبا بالعالم Привет, мир",
    "def f(x):\n\treturn x  # two\r\n\n\n    four  ",
    " leading space\u00a0no-break\u2028line\u0085next\ufeffmark",
    "constructor __proto__ toString",
]
# The package's Llama 2 is the base model's. This is its chat model's format.
LLAMA2_TEMPLATE = (
    "{% for m in messages %}{% if m.role == 'user' %}"
    "{{ bos_token }}[INST] {{ m.content | trim }} [/INST]"
    "{% elif m.role == 'assistant' %} {{ m.content | trim }} {{ eos_token }}{% endif %}{% endfor %}"
)


def chat(*contents):
    return [
        {"role": "assistant" if i % 2 else "user", "content": each}
        for i, each in enumerate(contents)
    ]


CHATS = [
    chat(*TEXTS[:6]),
    [{"role": "system", "content": "Be brief."}, *chat(*TEXTS[6:9], "Yes.")],
    chat("Say yes.", "yes", "yes", "yes"),
    chat("Start low.", "\nOn a new line."),
    chat(
        "One?",
        "<think>\nHm.\n</think>\n\nFirst.",
        "Two?",
        "Second.",
        "Three?",
        "<think>\nSo.\n</think>\n\nThird.",
    ),
]
PAIRS = [
    {"prompt": "Colour: ", "completion": "green"},
    {"prompt": "Lines:\n", "completion": "\nTwo"},
]


@pytest.fixture(scope="module", params=["smollm2", "qwen3", "llama2", "llama3", "gemma3"])
def folder(request, tmp_path_factory):
    path = tmp_path_factory.mktemp(request.param, numbered=False)
    if request.param == "smollm2":
        shutil.copytree(
            model_folder("smollm2"),
            path,
            ignore=shutil.ignore_patterns("*.safetensors"),
            dirs_exist_ok=True,
        )
        return path
    for name, data in tokenizer_files(request.param).items():
        (path / name).write_bytes(data)
    if request.param == "llama2":
        (path / "chat_template.jinja").write_text(LLAMA2_TEMPLATE)
    (path / "config.json").write_text(json.dumps(CONFIGS["llama3"]))
    return path


@pytest.fixture(scope="module")
def tokenizer(folder):
    return AutoTokenizer.from_pretrained(folder)


def test_text_in_several_scripts(probe, folder, tokenizer):
    assert probe("tokenize", model=folder, texts=TEXTS)["texts"] == tokenizer(TEXTS)["input_ids"]


def test_ids_and_masks_equal_those_of_sft_trainer(probe, folder, tokenizer, tmp_path):
    # This Llama 2 template drops a system prompt, which TRL accepts and we repair.
    with_system = [] if folder.name == "llama2" else [CHATS[1]]
    shapes = [
        [{"text": text} for text in TEXTS],
        [{"prompt": "Translate this:", "completion": f" {text.strip()}"} for text in TEXTS],
        [
            {"prompt": messages[:-1], "completion": messages[-1:]}
            for messages in [CHATS[0], *with_system, CHATS[2], CHATS[4]]
        ],
    ]
    for rows in shapes:
        options = SFTConfig(tmp_path, use_cpu=True, bf16=False, report_to=[])
        trainer = SFTTrainer(
            tiny_model(CONFIGS["llama3"]),
            options,
            train_dataset=Dataset.from_list(rows),
            processing_class=tokenizer,
        )
        ours = probe("tokenize", model=folder, examples=rows)["examples"]
        for found, row in zip(ours, trainer.train_dataset, strict=True):
            assert found["tokens"] == row["input_ids"]
            assert found["supervised"] == [
                at for at, label in enumerate(row["labels"]) if at and label != -100
            ]


@pytest.mark.parametrize("chat_format", ["template", "plain"])
def test_ids_and_masks_equal_those_of_the_python_package(probe, folder, tokenizer, chat_format):
    rows = [{"messages": messages} for messages in CHATS] + PAIRS
    encode = Encoder(tokenizer, parse_recipe({"chat_format": chat_format}))
    ours = probe("tokenize", model=folder, examples=rows, recipe={"chat_format": chat_format})[
        "examples"
    ]
    for found, row in zip(ours, rows, strict=True):
        assert (found["tokens"], found["supervised"]) == (
            encode(row).tokens,
            encode(row).supervised,
        )


def test_a_chat_trains_every_answer_and_nothing_else(probe, folder, tokenizer):
    (found,) = probe("tokenize", model=folder, examples=[{"messages": CHATS[-1]}])["examples"]
    assert found["tokens"] == tokenizer.apply_chat_template(CHATS[-1], return_dict=False)
    trained = tokenizer.decode([found["tokens"][at] for at in found["supervised"]])
    assert all(answer in trained for answer in ("First.", "Second.", "So.", "Third."))
    assert not any(word in trained for word in ("One", "Two", "Three", "user", "INST"))


def test_a_prompt_keeps_its_ids_where_a_token_would_straddle_its_end(probe, folder, tokenizer):
    for found, row in zip(
        probe("tokenize", model=folder, examples=PAIRS)["examples"], PAIRS, strict=True
    ):
        assert found["tokens"][: found["supervised"][0]] == tokenizer(row["prompt"])["input_ids"]
        assert (
            tokenizer.decode(found["tokens"], skip_special_tokens=True)
            == row["prompt"] + row["completion"]
        )


@pytest.mark.parametrize("name", ["smollm2", "gemma3"])
def test_the_tokenizer_in_a_gguf_file_equals_the_published_one(probe, tmp_path, name):
    for file, data in (tokenizer_files(name) if name == "gemma3" else {}).items():
        (tmp_path / file).write_bytes(data)
    published = AutoTokenizer.from_pretrained(tmp_path if name == "gemma3" else model_folder(name))
    assert (
        probe("tokenize", model=gguf_file(name), texts=TEXTS)["texts"]
        == published(TEXTS)["input_ids"]
    )
