"""Choice of the frequency range and of the wavelet's quality factor."""

from collections.abc import Sequence

import numpy as np

from .._model.bank import FilterBank, Scales
from .._model.solvers import Scalogram
from .._signal.resampling import from_cosines, regrid, to_cosines
from .._typing import Array
from .settings import Settings
from .updates import Free, first_guess, fit

_QUALITIES = (3.0, 6.0, 12.0, 24.0)
_EXCERPT = 2**15


def occupied_band(cosines: Array, floors: Sequence[float]) -> tuple[float, float]:
    """Return the frequencies between which the channels stand above their floors."""
    n = cosines.shape[1]
    edges = np.unique(np.geomspace(1, n + 1, 80).astype(int)) - 1
    edges[-1] = n
    counts = np.diff(edges)
    level = np.add.reduceat(cosines**2, edges[:-1], axis=1) / counts
    excess = (np.maximum(level - np.outer(floors, 1.1 + 5 * np.sqrt(2 / counts)), 0) * counts).sum(
        0
    )
    if not excess.any():
        return 1 / 64, 0.5
    low = edges[np.searchsorted(np.cumsum(excess), 0.005 * excess.sum())] / (2 * n)
    high = edges[np.flatnonzero(excess > 1e-7 * excess.sum())[-1] + 1] / (2 * n)
    return low / 1.5, min(1.5 * high, 0.5)


def make_scales(settings: Settings, band: tuple[float, float], quality: float, n: int) -> Scales:
    """Return the user's scales, completed from the occupied `band`."""
    low, high = settings.low, settings.high
    if low is None:
        # The longest wavelet should fit in the signal a few times.
        low = min(max(band[0], 2 * quality / n), (high or band[1]) / 3)
    if high is None:
        high = min(max(band[1], 3 * low), 0.5)
    return Scales.spanning(low, high, settings.wavelet, quality, settings.n_scales)


def best_quality(
    cosines: Array, n: int, log_rate: Array, floor: float, settings: Settings, free: Free
) -> float:
    """Return the quality factor with the highest likelihood, on the middle of one channel."""
    if settings.quality is not None:
        return settings.quality
    if len(cosines) > 2 * _EXCERPT:
        share, first = _EXCERPT / len(cosines), (len(cosines) - _EXCERPT) // 2
        middle = slice(first, first + _EXCERPT)
        log_rate = regrid(regrid(log_rate, len(cosines))[middle], int(share * len(log_rate)) + 1)
        cosines, n = to_cosines(from_cosines(cosines)[middle]), int(share * n)
        free = Free(int(share * free.amplitude_blocks) + 1, fixed=False)
    low, high = np.multiply(occupied_band(cosines[None], [floor]), len(cosines) / n)
    best, highest = _QUALITIES[0], -np.inf
    for quality in _QUALITIES:
        scales = make_scales(settings, (low, high), quality, n)
        scalogram = Scalogram(FilterBank(scales, n, len(cosines)), cosines, len(log_rate))
        model = fit(scalogram, first_guess(scalogram, log_rate, floor), floor, free, 3)
        evidence = scalogram.log_density(model.total, floor).mean() - 1.5 * scales.count
        if evidence < highest:
            break
        best, highest = quality, evidence
    return best
