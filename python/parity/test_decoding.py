import json

import numpy as np
import pytest
import torch
from transformers import (
    AutoTokenizer,
    LogitsProcessorList,
    RepetitionPenaltyLogitsProcessor,
    TemperatureLogitsWarper,
    TopKLogitsWarper,
    TopPLogitsWarper,
)

from chorale.model import load_base
from chorale.recipe import parse_recipe

from .conftest import engine
from .real_models import model_folder
from .tiny import save_tiny_tokenizer
from .tiny_configs import DECODERS
from .vectors import decoding_cases

DENSE = {"quantization": "none"}


@pytest.mark.parametrize("name", DECODERS)
def test_greedy_and_beam_answers_equal_those_of_transformers(probe, tmp_path, name):
    found = decoding_cases(name, tmp_path)
    model = tmp_path / "model"
    save_tiny_tokenizer(model)
    (model / "generation_config.json").write_text(json.dumps({"eos_token_id": found["stops"]}))
    where = {"model": model, "adapters": tmp_path / "adapter", "requests": found["requests"]}
    for case in found["cases"]:
        ours = probe("generate", decoding=case["settings"], recipe=DENSE, **where)
        assert ours["answers"] == case["answers"], case["settings"]


@pytest.mark.parametrize(("top_k", "top_p"), [(0, 1.0), (7, 1.0), (0, 0.8), (40, 0.5)])
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_sampling_draws_from_the_distribution_of_transformers(probe, top_k, top_p, device):
    logits = 3 * torch.randn(1, 300, generator=torch.Generator().manual_seed(top_k))
    seen = logits[0].topk(4).indices.tolist() * 2 + [0, 1, 2]
    steps = [RepetitionPenaltyLogitsProcessor(1.4), TemperatureLogitsWarper(0.7)]
    steps += [TopKLogitsWarper(top_k or 300), TopPLogitsWarper(top_p)]
    theirs = LogitsProcessorList(steps)(torch.tensor([seen]), logits.clone()).softmax(dim=1)[0]
    settings = {"repetition_penalty": 1.4, "temperature": 0.7, "top_k": top_k, "top_p": top_p}
    # Just inside both ends of each token's stretch of [0, 1), as near as float32 allows.
    chances = theirs.double().numpy()
    tokens = np.flatnonzero(chances > 1e-5)
    ends = np.cumsum(chances)[tokens]
    draws = [*(ends - chances[tokens] + 2e-6), *(ends - 2e-6)]
    question = {"logits": logits[0].tolist(), "tokens": seen, "draws": draws}
    ours = probe("draw", device=device, decoding=settings, **question)
    assert ours["tokens"] == 2 * tokens.tolist()


def test_smollm2_answers_a_chat_as_in_transformers():
    folder = model_folder("smollm2")
    system, prompt = "Be brief.", "Why is the sky blue?"
    (ours,) = engine(
        "generate", model=folder, system=system, prompt=prompt, max_new_tokens=16, **DENSE
    )
    tokenizer = AutoTokenizer.from_pretrained(folder)
    messages = [{"role": "system", "content": system}, {"role": "user", "content": prompt}]
    inputs = tokenizer.apply_chat_template(
        messages, add_generation_prompt=True, return_tensors="pt"
    )
    output = load_base(str(folder), parse_recipe(DENSE)).generate(
        **inputs, max_new_tokens=16, do_sample=False
    )
    theirs = output[0, inputs["input_ids"].shape[1] :].tolist()
    print(ours["text"])
    assert len(theirs) == 16
    assert (ours["tokens"], ours["text"]) == (theirs, tokenizer.decode(theirs))
