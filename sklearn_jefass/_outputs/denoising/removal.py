"""One signal through the denoiser."""

import numpy as np

from ..._model.fitted import Timing
from ..._model.noise import Noise
from ..._signal import blocks
from ..._signal.resampling import fast_length, from_cosines, regrid, to_cosines
from ..._typing import Array
from .blending import blend
from .filters import plain_proposals, unwarped_proposals
from .hum import subtract_hum

_BLOCK = 2**18  # samples filtered at once, which bounds the memory
_INAUDIBLE = 1e-14  # a variance that single precision cannot hold beside a signal of variance 1
_SHORTEST_UNWARPED = 128  # samples; fewer hold no lines to sharpen
_TOP_ORDER = 24  # above this harmonic no clock is precise enough to pay for the unwarping


def remove_noise(samples: Array, noise: Noise, clock: Timing | None) -> tuple[Array, float]:
    """Return `samples` without the noise, and the degrees of freedom that are kept.

    The samples have a variance of about 1. The freedom runs from 1 to their number: in white
    noise, the squared error that is left is about that many times the noise's variance.
    """
    n = len(samples)
    if noise.variance < _INAUDIBLE:
        return samples.astype(float), float(n)
    deviation = np.sqrt(np.maximum(regrid(noise.level, n), 1e-6))
    even, noise = subtract_hum((samples / deviation).astype(np.float32), noise)
    spans = blocks.spans(n, _BLOCK)
    pieces, shares = zip(*(_noise_in(even, span, noise, clock) for span in spans), strict=True)
    kept = np.clip(n * (1 - np.mean(shares)), 1, n)
    return deviation * (even - blocks.join(pieces, spans)), float(kept)


def _noise_in(
    samples: Array, span: slice, noise: Noise, clock: Timing | None
) -> tuple[Array, float]:
    """Return the noise in one block, and the share of the freedom that goes with it."""
    n = span.stop - span.start
    margin = (0, fast_length(n) - n)
    padded = np.pad(samples[span], margin, "symmetric")
    proposals = list(plain_proposals(padded, noise))
    if clock is not None and n >= _SHORTEST_UNWARPED:
        warping = np.pad(clock.rate[span], margin, "symmetric")
        mean = warping.mean()
        cosines = to_cosines(padded)[: _harmonic_band(len(padded), clock.fundamental * mean)]
        proposals += unwarped_proposals(cosines, noise, warping, clock.window / mean)
    removed, freedom = blend(proposals, noise, len(padded))
    return from_cosines(removed)[:n], freedom / len(padded)


def _harmonic_band(n: int, fundamental: float) -> int:
    """Return how many of `n` cosines hold the harmonics that count, in whole octaves."""
    while n >= 2 * _SHORTEST_UNWARPED and _TOP_ORDER * fundamental <= 0.25:
        n, fundamental = n // 2, 2 * fundamental
    return n
