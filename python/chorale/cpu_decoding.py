"""On a CPU with AVX-512, bitsandbytes 0.50 decodes wrongly where a block spans two rows."""

from collections.abc import Sequence
from functools import cache
from math import prod
from typing import Any

import torch
from bitsandbytes.nn import modules
from torch import Tensor


@cache
def mend_cpu_decoding() -> None:
    """Such a matrix is decoded as one column, for which bitsandbytes has a plain, right way."""
    # The kernel for such CPUs rounds to bfloat16, and fails on these matrices too.
    vars(modules)["has_avx512bf16"] = lambda: False
    operator: Any = torch.ops.bitsandbytes.dequantize_4bit
    original = operator.default

    def decode(
        codes: Tensor,
        absmax: Tensor,
        blocksize: int,
        kind: str,
        shape: Sequence[int],
        dtype: torch.dtype,
    ) -> Tensor:
        spans = codes.device.type == "cpu" and shape[-1] % blocksize != 0
        values: Tensor = original(
            codes, absmax, blocksize, kind, (prod(shape), 1) if spans else shape, dtype
        )
        return values.view(*shape) if spans else values

    operator.default = decode
