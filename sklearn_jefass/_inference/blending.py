"""Filters for a signal in white noise, blended by Stein's unbiased estimate of the risk.

Each filter proposes what to remove. In each octave, the blend is the convex combination, with
"remove nothing" among the choices, whose estimated error is least. So a filter counts only where
it helps, whether or not the signal follows the model.

Signals here have a noise variance of 1, and come as a pair of cosine series: the signal and a
nudged copy, whose difference after filtering gives the divergence.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage, optimize

from .._signal import stft
from .._signal.resampling import fast_length, from_cosines, to_cosines
from .._signal.smoothing import denoise_spectrum
from .._signal.warping import TimeMap
from .._typing import Array

_NUDGE = 0.1
_NARROWEST_BAND = 512


def with_probe(cosines: Array) -> tuple[Array, Array]:
    """Return the cosines beside a nudged copy, and the direction of the nudge."""
    probe = np.random.default_rng(1).choice(np.array([-1, 1], np.float32), len(cosines))
    return np.array([cosines, cosines + _NUDGE * probe], np.float32), probe


def blend(proposals: Iterable[Array], probe: Array) -> tuple[Array, float]:
    """Return the cosines to remove, and the divergence of what is kept: its risk, over σ²."""
    n = len(probe)
    removals, slopes = [np.zeros(n, np.float32)], [np.zeros(n, np.float32)]
    for removal, nudged in proposals:
        removals.append(removal.copy())
        slopes.append((nudged - removal) * probe / _NUDGE)
    edges = [n]
    while edges[-1] >= 2 * _NARROWEST_BAND:
        edges.append(edges[-1] // 2)
    removed, kept = np.empty(n), float(n)
    for stop, start in zip(edges, [*edges[1:], 0], strict=True):
        choices = np.array([removal[start:stop] for removal in removals], float)
        divergence = np.array([slope[start:stop].sum(dtype=float) for slope in slopes])
        weights = _least_risk(choices @ choices.T / (stop - start), divergence / (stop - start))
        removed[start:stop] = weights @ choices
        kept -= weights @ divergence
    return removed, max(kept, 1.0)


def _least_risk(gram: Array, divergence: Array) -> Array:
    """Minimise wᵀ·gram·w − 2·wᵀ·divergence over weights that are positive and sum to 1."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1))
    penalty = 1e3
    system = (gram + penalty) / np.outer(scale, scale) + 1e-6 * np.eye(len(gram))
    root = np.linalg.cholesky(system)
    target = np.linalg.solve(root, (divergence + penalty) / scale)
    weights = optimize.nnls(root.T, target, maxiter=100 * len(gram))[0] / scale
    return weights / weights.sum()


def local_removal(samples: Array, size: int, smoothing: tuple[int, int]) -> Array:
    """Return what a Wiener filter removes, the power being averaged over (frames, bins)."""
    spectra = stft.stft(samples, size)
    power = stft.power(spectra)
    for axis, width in zip((1, 2), smoothing, strict=True):
        if width > 1:
            power = ndimage.correlate1d(power, _taper(width), axis=axis)
    spectra *= _noise_share(power, 1.5 / (smoothing[0] * smoothing[1]) ** 0.5)
    return stft.istft(spectra, samples.shape[1])


def stationary_removal(samples: Array, size: int) -> Array:
    """Return what a Wiener filter removes if the signal is one spectrum with a changing gain."""
    spectra = stft.stft(samples, size)
    for frames in spectra:
        power = stft.power(frames)
        mean = power.mean(axis=0, dtype=float) + 1e-3
        mean, _ = denoise_spectrum(mean, max(len(power) / stft.FRAMES_PER_DRAW - 1, 1))
        shape = np.maximum(mean - 1, 0.02).astype(np.float32)
        weight = shape / (shape + 1) ** 2
        gain = np.maximum((power - 1) @ weight / (shape @ weight), 0.01)
        gain = ndimage.correlate1d(gain, _taper(5))
        frames /= 1 + np.outer(gain, shape)
    return stft.istft(spectra, samples.shape[1])


def _taper(width: int) -> Array:
    taper = np.sin(np.pi * (np.arange(width) + 1) / (width + 1))
    return taper / taper.sum()


def _noise_share(power: Array, margin: float) -> Array:
    """Return 1/power, raised towards 1 where the power is within `margin` of the noise."""
    excess = np.maximum(power - 1, 0)
    return 1 / (1 + excess * (excess**2 / (excess**2 + margin**2)))


def plain_proposals(pair: Array) -> Iterator[Array]:
    """Yield the proposals of filters that take no account of the clock."""
    n = pair.shape[1]
    yield pair
    samples = from_cosines(pair)
    for size in (16, 64, 256, 1024, 4096):
        if 2 * size <= n:
            yield to_cosines(local_removal(samples, size, (5, 5) if size < 1024 else (5, 3)))


def unwarped_proposals(pair: Array, rate: Array, window: int, top: float) -> Iterator[Array]:
    """Yield the proposals of filters in the source's time, where its lines are sharp.

    They see frequencies up to `top`, and propose to remove all that lies above.
    """
    n = pair.shape[1]
    m = min(fast_length(2 * n * top), n)
    clock = TimeMap(rate)
    forward = clock.to_source(clock.source_length(m))
    back = clock.to_real(fast_length(1.15 * m))
    samples = np.array([forward(row[:m], 2) for row in pair])
    length = samples.shape[1]

    def proposal(removal: Array) -> Array:
        result = pair.copy()
        result[:, :m] = to_cosines(np.array([back(row, 2) for row in to_cosines(removal)]))[:, :m]
        return result

    def size(windows: float) -> int:
        return 4 * fast_length(max(min(windows * window / n, 0.5) * length / 4, 2))

    yield proposal(local_removal(samples, size(0.5), (9, 1)))
    yield proposal(local_removal(samples, size(1), (7, 3)))
    yield proposal(stationary_removal(samples, size(1)))
    if size(4) > size(1):
        yield proposal(stationary_removal(samples, size(4)))
