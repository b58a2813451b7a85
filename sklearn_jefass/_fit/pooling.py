"""One spectrum for several rows, each of which may run faster or louder than the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from .._model.bank import Scales
from .._model.fitted import Fit, Row, Spectra
from .._model.variance import shifted
from .._typing import Array

_MAX_LOG_SPEED = 1.5  # nepers between two rows
_STEP = 0.001  # nepers


def relative_speed(own: Spectra, reference: Spectra) -> float:
    """Return the factor on frequency that best lays the `reference` spectrum over `own`."""
    if own is reference or not (own.density.any() and reference.density.any()):
        return 1.0
    n_bins = min(len(own.density), len(reference.density))
    freqs = np.exp(np.arange(np.log(min(1 / n_bins, 0.1)), np.log(0.5), _STEP))
    weight, features = np.sqrt(freqs), []
    for spectra in (own, reference):
        floor = max(spectra.floor, 1e-3 * spectra.density.mean())
        level = np.log1p(spectra.density_at(freqs) / floor)
        features.append((level - np.average(level, weights=weight)) * np.sqrt(weight))
    match = signal.correlate(*features, method="fft")
    match /= np.linalg.norm(features[0]) * np.linalg.norm(features[1]) + 1e-30
    lags = _STEP * signal.correlation_lags(len(freqs), len(freqs))
    match -= np.where(np.abs(lags) <= _MAX_LOG_SPEED, 0.05 * np.abs(lags), np.inf)
    return float(np.exp(lags[np.argmax(match)]))


def relative_speeds(fits: Sequence[Fit]) -> Array:
    """Return how fast each row runs, beside the others. Their order does not matter."""
    clearest = max(fits, key=lambda f: (f.row.timing.evidence, f.spectra.density.max()))
    speeds = np.array([relative_speed(fit.spectra, clearest.spectra) for fit in fits])
    return speeds / np.exp(np.log(speeds).mean())


def pool(spectra: Sequence[Spectra], speeds: Array) -> Spectra:
    """Return the mean of the spectra, each slowed by its speed."""
    active = [(s, speed) for s, speed in zip(spectra, speeds, strict=True) if s.warped.any()]
    if not active or len(spectra) == 1:
        return spectra[0]
    freqs = np.linspace(0, 0.5, max(len(s.density) for s, _ in active))
    return Spectra(
        _covering([s.scales for s, _ in active]),
        np.mean([shifted(s.warped, -np.log(speed)) for s, speed in active], axis=0),
        np.mean([s.fixed for s, _ in active], axis=0),
        np.mean([s.density_at(freqs * speed) for s, speed in active], axis=0),
        float(np.mean([s.floor for s, _ in active])),
    )


def rows_under(shared: Spectra, fits: Sequence[Fit]) -> list[Row]:
    """Return rows that have one clock, with their speed and amplitude measured against `shared`."""
    speed = relative_speed(pool([fit.spectra for fit in fits], np.ones(len(fits))), shared)
    return [relate(fit, shared, speed) for fit in fits]


def relate(fit: Fit, shared: Spectra, speed: float) -> Row:
    """Return the row, which runs at `speed`, with its amplitude measured against `shared`."""
    own, common = fit.spectra.density.mean() / speed, shared.density.mean()
    gain = np.sqrt(own / common) if own > 0 and common > 0 else 1.0
    return replace(fit.row, amplitude=fit.row.amplitude * gain, speed=float(speed))


def _covering(choices: list[Scales]) -> Scales:
    """Return scales over every band, with the median quality. A common count is kept."""
    low, high = min(s.low for s in choices), max(s.high for s in choices)
    quality = sorted(s.quality for s in choices)[len(choices) // 2]
    counts = {s.count for s in choices}
    count = counts.pop() if len(counts) == 1 else None
    return Scales.spanning(low, high, choices[0].wavelet, quality, count)
