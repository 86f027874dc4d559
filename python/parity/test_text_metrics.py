import ast
import warnings

import pytest

from .conftest import ROOT
from .text_metrics import measure, random_texts


@pytest.mark.parametrize(("inputs", "corpora"), [(1, 150), (40, 5)])
def test_bleu_chrf_and_rouge_equal_sacrebleu_and_rouge_score(probe, inputs, corpora):
    for seed in range(corpora):
        texts = random_texts(seed, inputs)
        ours = probe("measure", **texts)
        for kind, theirs in measure(**texts).items():
            assert {name: ours[kind][name] for name in theirs} == pytest.approx(theirs, abs=1e-9)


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
