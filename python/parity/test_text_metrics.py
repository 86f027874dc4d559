import ast
import warnings

import bert_score
import pytest
from tokenizers.pre_tokenizers import ByteLevel
from transformers import AutoConfig, AutoModelForMaskedLM, BertTokenizer, RobertaTokenizer

from .conftest import ROOT
from .real_models import minilm_folder
from .text_metrics import measure, random_texts
from .tiny import randomize
from .tiny_configs import ENCODERS


@pytest.mark.parametrize(("inputs", "corpora"), [(1, 150), (40, 5)])
def test_bleu_chrf_rouge_and_cider_equal_their_packages(probe, inputs, corpora):
    for seed in range(corpora):
        texts = random_texts(seed, inputs)
        ours = probe("measure", **texts)
        for kind, theirs in measure(**texts).items():
            assert {name: ours[kind][name] for name in theirs} == pytest.approx(theirs, abs=1e-9)


SETS = [
    ["", " the kitten is lying on a rug\n", "A cat sat on the mat."],
    ["It's cold in Zürich [SEP] today!", "Warm.", "Snow fell all night."],
    ["猫が好き 🙂", "I like cats", "I like cats"],
]
REFERENCES = [
    ["The cat is on the mat.", "A small cat rests on a carpet by the door."],
    ["It is freezing outside."],
    ["I love cats.", "", "Cats"],
]


def assert_same_bertscore(probe, own_folder, folder, layer, sets, references):
    ours = probe("measure", model=own_folder, layer=str(layer), sets=sets, references=references)
    answers = [answer for own in sets for answer in own]
    wanted = [own for own, answers in zip(references, sets, strict=True) for _ in answers]
    # In a batch, its padding would raise a negative cosine to 0.
    theirs = bert_score.score(answers, wanted, str(folder), layer, batch_size=1, device="cpu")
    for name, scores in zip(["precision", "recall", "f1"], theirs, strict=True):
        by_input = 100 * scores.view(len(sets), -1).double()
        expected = {"first": by_input[:, 0].mean(), "oracle": by_input.amax(1).mean()}
        for kind, value in expected.items():
            error = abs(ours[kind][f"bertscore_{name}"] - value.item())
            print(f"BERTScore {name}, {kind}: {value:.3f}, apart by {error:.1e}")
            assert error < 1e-3


def test_bertscore_equals_bert_score_on_minilm(probe, monkeypatch):
    # bert-score frames an empty text with a method that transformers 5 no longer has.
    monkeypatch.setattr(
        BertTokenizer,
        "build_inputs_with_special_tokens",
        lambda self, _: [self.cls_token_id, self.sep_token_id],
        raising=False,
    )
    assert_same_bertscore(probe, minilm_folder(), minilm_folder(), 5, SETS, REFERENCES)


def save_byte_tokenizer(folder, add_prefix_space):
    tokens = ["<s>", "<pad>", "</s>", "<unk>", "<mask>", *sorted(ByteLevel.alphabet())]
    vocab = {token: index for index, token in enumerate(tokens)}
    settings = {"add_prefix_space": add_prefix_space, "model_max_length": 20}
    RobertaTokenizer(vocab=vocab, merges=[], **settings).save_pretrained(folder)


@pytest.mark.parametrize("name", ["roberta", "modernbert"])
def test_bertscore_equals_bert_score_on_tiny_encoders(probe, tmp_path, name):
    config = AutoConfig.for_model(**ENCODERS[name] | {"vocab_size": 261, "pad_token_id": 1})
    model = AutoModelForMaskedLM.from_config(config)
    randomize(model)
    # bert-score asks RoBERTa's tokenizer for a first space in a way that transformers 5 ignores.
    for folder, add_prefix_space in [("ours", False), ("theirs", name == "roberta")]:
        model.save_pretrained(tmp_path / folder)
        save_byte_tokenizer(tmp_path / folder, add_prefix_space)
    sets = [["A cat.", "This text is cut short, at twenty tokens."]]
    assert_same_bertscore(probe, tmp_path / "ours", tmp_path / "theirs", 1, sets, [["The cats."]])


def test_known_encoders_have_the_layers_of_bert_score(probe):
    ours = probe("tunedLayers")
    assert len(ours) > 50
    assert ours == {name: bert_score.utils.model2layers[name] for name in ours}


def parses(text):
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(text)
    except SyntaxError:
        return False
    return True


def test_valid_python_is_what_cpython_parses(probe):
    """Whole functions, and functions cut short as an answer is at its token limit."""
    sources = [path.read_text() for path in sorted((ROOT / "python/chorale").glob("*.py"))]
    functions = [
        ast.get_source_segment(source, node)
        for source in sources
        for node in ast.parse(source).body
        if isinstance(node, ast.FunctionDef)
    ]
    texts = [
        text[: len(text) * part // 7].strip()
        for text in functions
        if "```" not in text
        for part in range(1, 8)
    ]
    theirs = [parses(text) for text in texts]
    ours = probe("python", texts=texts)["valid"]
    assert 50 < sum(theirs) < len(texts) - 50
    assert [text for text, a, b in zip(texts, ours, theirs, strict=True) if a != b] == []
