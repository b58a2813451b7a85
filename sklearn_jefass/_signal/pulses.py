"""The envelope of a signal made of pulses: heartbeats, knocks, impacts in a bearing."""

import numpy as np

from .._typing import Array
from . import stft
from .resampling import from_cosines, midpoints, quadrature, to_cosines

_PULSED = 4.0  # mean fourth power of the envelope at unit mean square; Gaussian noise has 2


def pulse_envelope(y: Array, low: float | None, high: float | None) -> Array | None:
    """Return the compressed envelope of the bands where `y` comes in bursts, or None if none do."""
    cosines, freqs = to_cosines(y), midpoints(len(y)) / 2
    cosines[(freqs < (low or 0)) | (freqs > (high or 0.5))] = 0
    best, highest = None, _PULSED
    for size in (32, 256):
        if len(y) < 64 * size:
            break
        power = stft.spectrogram(y, size, size // 2) + 1e-12
        mean = power.mean(axis=0)
        # A steady band has a median of ln 2 times its mean.
        burst = np.maximum(1 - np.median(power, axis=0) / (0.6 * mean), 0)
        burst[0] = 0
        band = cosines * np.interp(freqs, np.linspace(0, 0.5, len(mean)), burst / mean**0.25)
        energy = from_cosines(band) ** 2 + quadrature(band) ** 2
        if energy.any() and (peakedness := np.mean((energy / energy.mean()) ** 2)) > highest:
            best, highest = energy**0.25, peakedness
    return best
