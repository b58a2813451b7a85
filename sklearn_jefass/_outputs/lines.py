"""The sharp template: sine waves in the stationary signal."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

from .._model.fitted import Row, Spectra
from .._signal.resampling import quadrature, to_cosines
from .._signal.warping import TimeMap
from .._typing import Array

_MAX_LINES = 64
_LOBE = 3  # bins on each side that hold a line's power
_CONTRAST = 4.0
_WEAKEST = 0.003  # of the strongest line's power


def find_lines(spectra: Spectra) -> Array:
    """Return the frequencies of the narrow peaks that stand out of the spectrum."""
    density = spectra.density
    level = density + spectra.floor + 1e-9 * density.max()
    if len(level) < 16 or not density.any():
        return np.empty(0)
    around = np.minimum(np.roll(level, _LOBE), np.roll(level, -_LOBE))
    around = np.maximum(around, ndimage.percentile_filter(level, 30, 8 * _LOBE + 1))
    peaks, _ = signal.find_peaks(level, distance=_LOBE)
    widths = signal.peak_widths(level, peaks)[0]
    peaks = peaks[(level[peaks] > _CONTRAST * around[peaks]) & (widths < _LOBE) & (peaks >= _LOBE)]
    peaks = peaks[density[peaks] > _WEAKEST * density[peaks].max(initial=0)]
    peaks = np.sort(peaks[np.argsort(-density[peaks])][:_MAX_LINES])
    bins = np.minimum(peaks[:, None] + np.arange(-2, 3), len(density) - 1)
    return np.sum(bins * density[bins], axis=1) / density[bins].sum(axis=1) / (2 * len(density) - 2)


def line_amplitudes(spectra: Spectra, freqs: Array) -> Array:
    """Return the amplitude of the sine wave that has the power found around each frequency."""
    grid = np.linspace(0, 0.5, len(spectra.density))
    reach = _reach(freqs, (_LOBE + 0.5) * grid[1])
    near = np.abs(grid - freqs[:, None]) < np.maximum(reach, grid[1] / 2)[:, None]
    return np.sqrt(4 * grid[1] * (near @ spectra.density))


def _reach(freqs: Array, most: float) -> Array:
    """Return how far each line's band extends: `most`, or half way to the nearest other line."""
    gaps = np.diff(freqs, prepend=-np.inf, append=np.inf)
    return np.minimum(np.minimum(gaps[1:], gaps[:-1]) / 2, most)


def components(y: Array, row: Row, freqs: Array, amplitudes: Array) -> Iterator[Array]:
    """Yield the analytic signal of each line in `y`, by a narrow filter in the source's time."""
    n = len(y)
    clock = TimeMap(row.timing.rate)
    source = clock.source_cosines(to_cosines(y))
    size, back = len(source), clock.to_real(n)
    centres = freqs * row.speed
    reaches = _reach(centres, 2 * _LOBE / row.timing.window)
    power = (amplitudes**2 / 2) * np.mean(row.amplitude**2)
    for centre, reach, line_power in zip(centres, reaches, power, strict=True):
        distance = np.abs(np.arange(size) / (2 * n) - centre) / reach
        band = source * np.sin(np.pi / 2 * np.clip(2.5 - 2 * distance, 0, 1)) ** 2
        band *= line_power / (line_power + row.noise.at(centre) / row.timing.window + 1e-300)
        yield back(band) + 1j * back(to_cosines(quadrature(band)))
