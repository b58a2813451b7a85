"""Hum: lines of the noise that are steady enough to subtract as sine waves.

A filter has to guess at a line near the ends of the signal and wherever the source crosses it.
A sine wave is carried over those stretches from where it is heard alone.
"""

import numpy as np
from scipy import ndimage

from ..._model.noise import Noise
from ..._signal import stft
from ..._typing import Array

_PROMINENCE = 10.0
_AROUND = 33
_LEAST_SHARE = 1e-3
_MAX_LINES = 24
_SPAN = 4.0
_LEFT = 10
_FR = 2


def subtract_hum(samples: Array, noise: Noise) -> tuple[Array, Noise]:
    spectrum, n = noise.spectrum, len(samples)
    size = (len(spectrum) - 1) // _FR * 2
    if size < 64 or n < 8 * size:
        return samples, noise
    around = ndimage.median_filter(spectrum, _AROUND, mode="mirror")
    excess = ndimage.uniform_filter1d(spectrum - around, 5) * 5 / (len(spectrum) - 1)
    peaks = np.flatnonzero(
        (spectrum == ndimage.maximum_filter1d(spectrum, 9))
        & (spectrum > _PROMINENCE * around)
        & (excess > _LEAST_SHARE * noise.variance)
    )
    peaks = peaks[(peaks >= 4) & (peaks < len(spectrum) - 4)]
    peaks = peaks[np.argsort(-excess[peaks])[:_MAX_LINES]]
    if not len(peaks):
        return samples, noise
    hop = size // 2
    near = peaks[:, None] + np.arange(-2, 3)
    freqs = (spectrum[near] * near).sum(1) / spectrum[near].sum(1) / (2 * (len(spectrum) - 1))
    window = stft.hann(size)
    frames = stft.frames(samples, size, hop) * (2 / window.sum())
    offsets = np.arange(size) - (size - 1) / 2
    a = frames @ np.exp(-2j * np.pi * np.outer(offsets, freqs)).astype(np.complex64)
    steps = a[1:] * a[:-1].conj()
    w = 1 / (np.abs(np.abs(steps) - np.median(np.abs(steps), 0)) + 0.01 * excess[peaks])
    freqs += np.angle((steps * w).sum(0) * np.exp(-2j * np.pi * freqs * hop)) / (2 * np.pi * hop)
    waves = np.exp(2j * np.pi * np.outer(offsets, freqs)).astype(np.complex64)
    count = -(-n // hop) + 1
    turn = np.exp(2j * np.pi * hop * np.outer(np.arange(count), freqs))
    a = frames @ waves.conj()
    a = np.pad(a, ((1, count - len(a) - 1), (0, 0))) / turn
    inside = np.pad(np.ones((len(frames), 1)), ((1, count - len(frames) - 1), (0, 0)))
    weights = inside
    blur = lambda x: ndimage.gaussian_filter1d(x, _SPAN, axis=0, mode="constant")
    for _ in range(3):
        fit = blur(weights * a) / blur(weights)
        miss = stft.power(a - fit)
        usual = np.median(miss[1 : len(frames) + 1], axis=0) + 1e-20
        weights = inside / (usual + miss)
    fit *= np.minimum(1, 4 * 2 * excess[peaks] / np.mean(stft.power(fit), 0))
    share = np.minimum(_LEFT * usual / (2 * excess[peaks]), 1)
    fit *= 1 - share
    pieces = ((fit * turn).astype(np.complex64) @ waves.T).real * (window / window.max())
    hum = (pieces[:-1, hop:] + pieces[1:, :hop]).ravel()[:n]
    left = spectrum.copy()
    near = peaks[:, None] + np.arange(-4, 5)
    left[near] = np.minimum(spectrum[near], around[near] + spectrum[near] * share[:, None])
    return samples - hum, Noise(left, noise.level)
