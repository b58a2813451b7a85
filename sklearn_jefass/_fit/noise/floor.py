"""The level of the noise among powers of which many hold signal too."""

import numpy as np
from scipy import special

from ..._signal import stft
from ..._typing import Array

TINY = 1e-20  # a power that stands for none, beside a signal of unit variance
_QUIET_SHARE = 0.15  # this share of the powers is taken to hold noise alone, to start with
_REJECTION = 0.5  # a power loses this many nats of weight for each standard deviation of the noise
_N_STEPS = 3  # more would climb into a signal that is only just above the noise


def frame_powers(samples: Array, unusable: Array, size: int) -> tuple[Array, Array]:
    """Return the spectrogram of the usable frames, half a frame apart, and their centres."""
    hop = size // 2
    power = stft.spectrogram(samples, size, hop) + np.float32(TINY)
    centres = hop * np.arange(1, len(power) + 1)
    if not unusable.any():
        return power, centres
    lost = stft.frames(unusable, size, hop) @ stft.hann(size)
    usable = lost <= max(np.median(lost), 0.1)
    return power[usable] / np.maximum(1 - lost[usable, None], 0.1), centres[usable]


def floor(power: Array, draws: float) -> Array:
    """Return the mean of the noise along the first axis of `power`.

    Where there is only noise, each power is a mean of `draws` exponential variables. Weights that
    fall exponentially with the power shut the signal out, and shrink the mean of such a gamma
    law by a known factor.
    """
    rank = int(_QUIET_SHARE * len(power))
    quiet = np.partition(power, rank, axis=0)[rank]
    level = quiet * float(draws / special.gammaincinv(draws, (rank + 0.7) / (len(power) + 0.4)))
    steepness = _REJECTION * draws**0.5
    for _ in range(_N_STEPS):
        weights = np.exp(np.maximum(power * (-steepness / level), -30))
        level = (1 + steepness / draws) * np.sum(weights * power, axis=0) / weights.sum(axis=0)
    return level
