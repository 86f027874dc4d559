"""Resampling and test-time augmentation, with the arithmetic of the engine's src/media."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from .media_files import Samples
from .seeded import Random

# Of the low-pass filter, a sinc under a Kaiser window.
ROLLOFF = 0.95685
ZERO_CROSSINGS = 90
KAISER_BETA = 12
# As a share of the frames, or of the mel bins.
WIDEST_BAND = 0.3


def resample(samples: Samples, rate: int, wanted: int) -> Samples:
    if rate == wanted:
        return samples
    cutoff = ROLLOFF * min(1, wanted / rate)
    half_width = ZERO_CROSSINGS / cutoff
    reach = math.ceil(half_width)
    windows = sliding_window_view(np.pad(samples.astype(np.float64), reach), 2 * reach + 1)
    out = np.empty(-(-len(samples) * wanted // rate), np.float32)
    # Outputs that are a period apart lie alike between the inputs, and so share their weights.
    period, stride = (each // math.gcd(rate, wanted) for each in (wanted, rate))
    for phase in range(min(period, len(out))):
        first, rest = divmod(phase * stride, period)
        distances = np.arange(-reach, reach + 1) - rest / period
        inside = np.maximum(0, 1 - (distances / half_width) ** 2)
        window = np.i0(KAISER_BETA * np.sqrt(inside)) / np.i0(KAISER_BETA) * (inside > 0)
        out[phase::period] = windows[first::stride] @ (
            cutoff * np.sinc(cutoff * distances) * window
        )
    # As librosa pads what soxr gives.
    out[math.floor(len(samples) * wanted / rate + 0.5) :] = 0
    return out


def mask_bands(features: Tensor, used_frames: int, seed: int) -> Tensor:
    """A copy of [mels, frames] with one band of time and one of frequency zeroed."""
    random, masked = Random("mask-bands", seed), features.clone()
    used = masked[:, :used_frames]
    for lines in (used.T, used):
        width = 1 + random.below(max(1, math.floor(len(lines) * WIDEST_BAND)))
        start = random.below(len(lines) - width + 1)
        lines[start : start + width] = 0
    return masked
