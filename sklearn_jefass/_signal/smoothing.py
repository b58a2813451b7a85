"""Smoothing of noisy spectra."""

import numpy as np
from scipy import ndimage

from .._typing import Array


def blur(values: Array, width: int) -> Array:
    """Return a running mean with a triangular window, about `width` samples at half height."""
    width |= 1
    # Running sums leave rounding errors of either sign after a large value.
    lowest = values.min()
    for _ in range(2):
        values = ndimage.uniform_filter1d(values, width)
    return np.maximum(values, lowest)


def denoise_spectrum(spectrum: Array, n_averaged: Array | float) -> tuple[Array, float]:
    """Smooth a mean of periodograms wherever its detail is no more than chance.

    The spectrum is split into details at widths of 1, 2, 4… bins, and each is shrunk by how far
    it stands out. Return the result and the number of free values left in it.
    """
    n, levels = len(spectrum), [spectrum]
    while 2 ** len(levels) <= min(n // 2, 64):
        step = 2 ** (len(levels) - 1)
        levels.append(_binomial(levels[-1], step))
    result, freedom = levels[-1], n / 2 ** len(levels)
    for j in reversed(range(len(levels) - 1)):
        detail = np.log(levels[j] / levels[j + 1])
        chance = _DETAIL_VARIANCE[min(j, 2)] / 2**j / n_averaged
        kept = 1 - _THRESHOLD * chance / np.maximum(_binomial(detail**2, 2**j), 1e-12)
        kept = np.maximum(kept, 0)
        result = result * np.exp(kept * detail)
        freedom += float(np.sum(kept > 0)) / 2 ** (j + 1)
    return result, freedom


# Variance of each level's detail for white noise under a Hann window, times 2**level.
_DETAIL_VARIANCE = (0.16, 0.24, 0.25)
_THRESHOLD = 4.0


def _binomial(values: Array, step: int) -> Array:
    padded = np.concatenate([values[step:0:-1], values, values[-2 : -step - 2 : -1]])
    return 0.5 * values + 0.25 * (padded[: -2 * step] + padded[2 * step :])
