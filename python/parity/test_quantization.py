import base64

import numpy as np
import pytest
import torch
from bitsandbytes.functional import get_4bit_type, quantize_4bit
from safetensors.torch import load_file

from .real_models import model_folder


def nibbles(packed):
    return np.stack([packed >> 4, packed & 15], axis=-1).ravel()


@pytest.mark.parametrize("kind", ["nf4", "fp4"])
def test_our_codes_are_bitsandbytes_codes_on_real_weights(probe, tmp_path, kind):
    tensors = load_file(model_folder("smollm2") / "model.safetensors")
    parts = [value for key, value in tensors.items() if key.endswith("up_proj.weight")][:5]
    # The file's values came out of 4 bits. A little noise makes them as varied as a checkpoint's.
    weight = torch.cat(parts).float()
    weight += 0.01 * torch.randn(weight.shape, generator=torch.Generator().manual_seed(0))
    weight.numpy().tofile(tmp_path / "weight")
    matrix = {"path": tmp_path / "weight", "rows": len(weight), "columns": weight.shape[1]}

    answer = probe("quantize", matrix=matrix, recipe={"quantization": kind})
    ours = nibbles(np.frombuffer(base64.b64decode(answer["codes"]), np.uint8))
    theirs = nibbles(quantize_4bit(weight, quant_type=kind, compress_statistics=True)[0].numpy())
    ranks = get_4bit_type(kind, "cpu").argsort().argsort().numpy()
    bits = 8 * answer["bytes"] / weight.numel()
    print(f"{kind}: {(ours != theirs).sum()} of {ours.size} codes differ; {bits:.4f} bits a weight")
    assert (ours == theirs).mean() >= 0.9999
    assert np.abs(ranks[ours] - ranks[theirs]).max() <= 1
    assert round(bits, 2) == 4.13
