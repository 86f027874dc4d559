"""The less usual sources: PyTorch files, bare vocabularies, and adapters with patterns."""

import json

import numpy as np
import pytest
import torch
from peft import PeftModel
from tokenizers import Tokenizer, models, pre_tokenizers, trainers
from transformers import AutoModelForCausalLM, AutoTokenizer

from .conftest import engine, write_lines
from .test_models import TOKENS, assert_same_logits
from .test_tokenizers import TEXTS
from .tiny import save_tiny_tokenizer, tiny_model, with_random_adapter
from .tiny_configs import BERT, CONFIGS

MORE_TEXTS = [
    *TEXTS,
    "𠀀𠀁a Ünknown ŉ",
    "a <mask> b[MASK] <|endoftext|>c</s>",
    "a <new> b <NEW> <|turn|> c<|turn|>",
]
PATTERNS = {
    "rank_pattern": {"layers.0.self_attn.q_proj": 5, "q_proj": 1, r"^model\.layers\.1\.mlp\..*": 3},
    "alpha_pattern": {"[qv]_proj": 7, "proj": 100, "layers.1.mlp.up_proj": 0.5},
}


def write_json(folder, files):
    for name, value in files.items():
        (folder / name).write_text(json.dumps(value))


def logits(model):
    with torch.no_grad():
        return model(input_ids=torch.tensor([TOKENS])).logits[0, :-1].numpy()


def save_as_bin(model, folder, shards=1, **options):
    model.config.save_pretrained(folder)
    save_tiny_tokenizer(folder)
    # Checkpoints that were converted from TensorFlow hold transposed views.
    state = {
        name: each.T.contiguous().T if each.ndim == 2 and "attn" in name else each
        for name, each in model.state_dict().items()
    }
    if shards == 1:
        return torch.save(state, folder / "pytorch_model.bin", **options)
    weight_map = {name: f"pytorch_model-{at % shards}.bin" for at, name in enumerate(state)}
    for file in set(weight_map.values()):
        own = {name: each for name, each in state.items() if weight_map[name] == file}
        torch.save(own, folder / file, **options)
    write_json(folder, {"pytorch_model.bin.index.json": {"weight_map": weight_map}})


def test_a_legacy_pytorch_file_gives_the_same_logits(probe, tmp_path):
    model = tiny_model(CONFIGS["gpt2"])
    save_as_bin(model, tmp_path, _use_new_zipfile_serialization=False)
    assert_same_logits(probe, logits(model), model=tmp_path)


@pytest.mark.parametrize("settings", [{}, {"use_rslora": True, "use_dora": True}])
def test_patterns_on_sharded_pytorch_files_give_pefts_logits(probe, tmp_path, settings):
    base, adapter = tmp_path / "base", tmp_path / "adapter"
    model = tiny_model(CONFIGS["llama3"])
    save_as_bin(model, base, shards=2)
    model = with_random_adapter(model, **PATTERNS, **settings)
    model.save_pretrained(adapter)
    expected = logits(model)
    assert_same_logits(probe, expected, model=base, adapters=adapter)
    if not settings:
        return

    engine("export", adapter, model=base, format="merged", precision="f16", out=tmp_path / "merged")
    merged = AutoModelForCausalLM.from_pretrained(tmp_path / "merged", dtype=torch.float32)
    assert np.abs(logits(merged) - expected).max() <= 5e-3 * np.abs(expected).max()

    out, data = tmp_path / "accelerate", write_lines(tmp_path / "data.jsonl", [{"text": "a cat."}])
    engine("export", adapter, model=base, data=data, format="accelerate", out=out)
    copy = AutoModelForCausalLM.from_pretrained(out / "base", dtype=torch.float32)
    copy = PeftModel.from_pretrained(copy, out / "adapters")
    assert np.abs(logits(copy) - expected).max() <= 1e-4 * np.abs(expected).max()
    recipe = json.loads((out / "recipe.json").read_text())
    assert copy.peft_config["default"].r == recipe["r"] == 5


def save_word_pieces(folder):
    text = " ".join(MORE_TEXTS)
    letters = sorted(set(text + text.lower() + "σ") - set(" \t\r\n\u00a0\u2028\u0085"))
    pieces = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "cafe", "café", "WE", "see", "##ing"]
    pieces += letters + [f"##{letter}" for letter in letters]
    (folder / "vocab.txt").write_text("\n".join(pieces) + "\n", "utf-8")
    return len(pieces)


def save_merges(folder):
    """Learned from whole texts, so that a text cut in the wrong places gets other ids."""
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False, use_regex=False)
    trainer = trainers.BpeTrainer(
        vocab_size=600,
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        special_tokens=["<s>", "<pad>", "</s>", "<unk>"],
        show_progress=False,
    )
    tokenizer.train_from_iterator(TEXTS[:-2] + TEXTS[-1:], trainer)
    tokenizer.model.save(str(folder))
    return tokenizer.get_vocab_size()


@pytest.mark.parametrize(
    ("name", "settings", "added"),
    [
        ("bert", None, None),
        ("bert", {"do_lower_case": False}, "file"),
        ("bert", {"strip_accents": False, "tokenize_chinese_chars": False}, "config"),
        ("bert", {"do_lower_case": False, "strip_accents": True}, None),
        ("bert", {}, "file"),
        ("gpt2", None, None),
        ("gpt2", {"add_prefix_space": True, "add_bos_token": True}, "file"),
        ("gpt2", {"tokenizer_class": "RobertaTokenizer"}, None),
        ("gpt2", {"tokenizer_class": "RobertaTokenizer", "add_prefix_space": True}, "config"),
        ("gpt_neox", {}, None),
        ("qwen2", {"eos_token": "<|turn|>", "extra_special_tokens": {}}, "config"),
        ("qwen3", None, "file"),
    ],
)
def test_a_bare_vocabulary_gives_the_same_ids(probe, tmp_path, name, settings, added):
    size = save_word_pieces(tmp_path) if name == "bert" else save_merges(tmp_path)
    files = {"config.json": BERT if name == "bert" else CONFIGS[name]}
    if added == "file":
        files["added_tokens.json"] = {"<|turn|>": size + 1, "<new>": size}
        files["special_tokens_map.json"] = {"additional_special_tokens": ["<|turn|>"]}
    if added == "config":
        tokens = {
            size: {"content": "<new>", "lstrip": True, "normalized": True, "special": False},
            size + 1: {"content": "<|turn|>", "rstrip": True, "normalized": False, "special": True},
        }
        settings = settings | {"added_tokens_decoder": tokens}
    if settings is not None:
        files["tokenizer_config.json"] = settings
    write_json(tmp_path, files)

    expected = AutoTokenizer.from_pretrained(tmp_path)(MORE_TEXTS)["input_ids"]
    found = probe("tokenize", model=tmp_path, texts=MORE_TEXTS)
    assert [ids + found["endIds"] for ids in found["texts"]] == expected

    # An export has the files that the engine made, and none of the bare ones.
    copy = tmp_path / "copy"
    copy.mkdir()
    for path, text in probe("smallFiles", model=tmp_path).items():
        (copy / path).write_text(text, "utf-8")
    assert AutoTokenizer.from_pretrained(copy)(MORE_TEXTS)["input_ids"] == expected
    made = Tokenizer.from_file(str(copy / "tokenizer.json"))
    assert [made.encode(text).ids for text in MORE_TEXTS] == expected
