"""Hum: lines of the noise that are steady enough to subtract as sine waves.

A filter has to guess at a line near the ends of the signal and wherever the source crosses it.
A sine wave is carried over those stretches from where it is heard alone.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._model.noise import Noise
from ..._signal import stft
from ..._typing import Array

_LOBE = np.arange(-4, 5)  # the bins of the noise's spectrum that one line covers
_AROUND = 33  # bins whose median is the level under a line
_PROMINENCE = 10.0  # times that level
_LEAST_SHARE = 1e-3  # of the noise's variance; the filters do as well on a weaker line
_MAX_LINES = 24  # it bounds the cost
_SPAN = 6.0  # frames over which a line keeps its amplitude and phase
_WOBBLE = 10.0  # a line that misses its sine wave by 1/this of its power is left to the filters
_LOUDEST = 4.0  # no more is subtracted than this many times the power that the noise claims


def subtract_hum(samples: Array, noise: Noise) -> tuple[Array, Noise]:
    """Return the samples without the steady lines of the noise, and the noise that is left."""
    spectrum = noise.spectrum
    size = (len(spectrum) - 1) // 2 * 2
    if size < 2 * _AROUND or len(samples) < 4 * size:
        return samples, noise
    freqs, lobes, excess = _find_lines(spectrum)
    if not len(lobes):
        return samples, noise
    claimed = 2 * excess.sum(axis=1) / (len(spectrum) - 1)  # the squared amplitude

    frames = stft.frames(samples, size, size // 2) * (2 / stft.hann(size).sum())
    freqs = _tuned(frames, freqs)
    amplitudes, miss = _slow_amplitudes(_amplitudes(frames, freqs))
    left = np.minimum(_WOBBLE * miss / claimed, 1)
    found = np.mean(stft.power(amplitudes), axis=0)
    amplitudes *= (1 - left) * np.sqrt(_LOUDEST * claimed / np.maximum(found, _LOUDEST * claimed))
    spectrum = spectrum.copy()
    spectrum[lobes] -= (1 - left[:, None]) * excess
    hum = _synthesize(amplitudes, freqs, size)[: len(samples)]
    return samples - hum, replace(noise, spectrum=spectrum)


def line_freqs(noise: Noise) -> Array:
    """Return the frequencies of the noise's steady lines, the strongest first."""
    return _find_lines(noise.spectrum)[0]


def _find_lines(spectrum: Array) -> tuple[Array, Array, Array]:
    """Return the frequency of each strong line, its bins, and its own power in them."""
    under = ndimage.median_filter(spectrum, _AROUND, mode="mirror")
    power = ndimage.uniform_filter1d(spectrum - under, len(_LOBE)) * len(_LOBE)
    highest = ndimage.maximum_filter1d(spectrum, len(_LOBE))
    is_line = (spectrum == highest) & (spectrum > _PROMINENCE * under)
    is_line &= (power > _LEAST_SHARE * spectrum.sum()) & (spectrum > np.roll(spectrum, 1))
    edge = _LOBE[-1]
    peaks = edge + np.flatnonzero(is_line[edge:-edge])
    lobes = peaks[np.argsort(-power[peaks])[:_MAX_LINES], None] + _LOBE
    excess = np.maximum(spectrum - under, 0)[lobes]
    return np.sum(lobes * excess, 1) / excess.sum(axis=1) / (2 * len(spectrum) - 2), lobes, excess


def _waves(times: Array, freqs: Array) -> Array:
    return np.exp(2j * np.pi * np.outer(times, freqs)).astype(np.complex64)


def _amplitudes(frames: Array, freqs: Array) -> Array:
    """Return the complex amplitude of each sine wave in each frame, shape (n_frames, n_lines)."""
    count, size = frames.shape
    return frames @ _waves(np.arange(size), -freqs) * _waves(size // 2 * np.arange(count), -freqs)


def _tuned(frames: Array, freqs: Array) -> Array:
    """Correct `freqs` by the usual turn of their phase from one frame to the next."""
    amplitudes = _amplitudes(frames, freqs)
    turns = np.angle(amplitudes[1:] * amplitudes[:-1].conj())
    return freqs + np.median(turns, axis=0) / (np.pi * frames.shape[1])


def _slow_amplitudes(amplitudes: Array) -> tuple[Array, Array]:
    """Return a robust running mean of the amplitudes, and its usual squared distance from them."""
    weights = np.ones(amplitudes.shape)
    for _ in range(3):
        total, count = (
            ndimage.gaussian_filter1d(x, _SPAN, axis=0) for x in (weights * amplitudes, weights)
        )
        miss = stft.power(amplitudes - total / count)
        usual = np.median(miss, axis=0) + 1e-20
        weights = 1 / (usual + miss)
    return total / count, usual


def _synthesize(amplitudes: Array, freqs: Array, size: int) -> Array:
    """Return the sum of the sine waves, which run on past the first and the last frame."""
    hop, amplitudes = size // 2, np.pad(amplitudes, ((1, 2), (0, 0)), "edge")
    starts = amplitudes * _waves(hop * np.arange(-1, len(amplitudes) - 1), freqs)
    pieces = (starts.astype(np.complex64) @ _waves(np.arange(size), freqs).T).real
    pieces *= stft.hann(size) * (hop / stft.hann(size).sum())
    return (pieces[:-1, hop:] + pieces[1:, :hop]).ravel()
