"""Spectra that stay put while the clock moves: hum, resonances and formants."""

import numpy as np
from scipy import ndimage

from ..._signal import stft
from ..._signal.resampling import midpoints
from ..._typing import Array


def persistent_spectrum(y: Array, size: int) -> Array:
    """Return the median over time of the spectrogram of each channel of `y`."""
    hop = max(size // 2, (y.shape[1] - size) // 512)
    power = stft.spectrogram(y, size, hop)
    return np.median(power, axis=1) + 1e-7 * power.mean(axis=(1, 2))[:, None] + 1e-30


def fixed_tones(spectrum: Array) -> Array:
    """Return by how much the narrow peaks of `spectrum` exceed their surroundings, else 1."""
    excess = spectrum / ndimage.median_filter(spectrum, (1, 15))
    return np.where(ndimage.maximum_filter1d(excess, 5) > 6, np.maximum(excess, 1), 1)


def on_cosines(spectrum: Array, n: int) -> Array:
    """Return each channel's spectrum at the frequencies of `n` cosines."""
    bins = np.linspace(0, 1, spectrum.shape[1])
    return np.exp([np.interp(midpoints(n), bins, row) for row in np.log(spectrum)])
