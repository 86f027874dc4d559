"""ONNX models in Transformers.js, against PEFT's logits with the same adapter."""

import pytest

from .export_cases import (
    F32,
    ROUNDED,
    check,
)
from .tiny_configs import DECODERS

REFUSED = ("lfm", "qwen3_5", "gemma4")


@pytest.mark.parametrize("name", [name for name in DECODERS if not name.startswith(REFUSED)])
def test_onnx_in_transformers_js(ask, export, case_of, name):
    case = case_of(name, False)
    out = export(case.adapter, "onnx", precision="f32+q4" if name in ROUNDED else "f32")
    request = {"model": out, "tokens": case.tokens, "cachedFrom": 16}
    found = ask("transformers.js", dtype="fp32", **request)
    check("fp32", found["logits"], case.tuned, F32)
    check("fp32, padded", found["padded"], case.tuned[:-3], F32)
    if name in ROUNDED:
        check("q4", ask("transformers.js", dtype="q4", **request)["logits"], case.tuned, F32)
