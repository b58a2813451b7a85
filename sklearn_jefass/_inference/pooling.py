"""One spectrum for several rows, each of which may run faster or louder than the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from .._model.bank import Scales
from .._model.variance import shifted
from .._typing import Array
from .results import Fit, Row, Spectra

_MAX_LOG_SPEED = 1.5
_STEP = 0.001


def relative_speed(own: Spectra, reference: Spectra) -> float:
    """Return the factor on frequency that best lays the `reference` spectrum over `own`."""
    if not (own.density.any() and reference.density.any()):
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


def pool(fits: Sequence[Fit], speeds: Array | None = None) -> tuple[Spectra, list[Row]]:
    """Return the mean spectra, and each row relative to them. Speeds are found unless given."""
    spectra = [fit.spectra for fit in fits]
    if len(fits) == 1:
        return spectra[0], [fits[0].row]
    if speeds is None:
        reference = max(fits, key=lambda fit: (fit.row.timing.evidence, fit.spectra.density.any()))
        speeds = np.array([relative_speed(own, reference.spectra) for own in spectra])
        speeds /= np.exp(np.log(speeds).mean())
    active = [(s, speed) for s, speed in zip(spectra, speeds, strict=True) if s.warped.any()]
    if not active:
        return spectra[0], [fit.row for fit in fits]
    freqs = np.linspace(0, 0.5, max(len(s.density) for s, _ in active))
    shared = Spectra(
        _covering([s.scales for s, _ in active]),
        np.mean([shifted(s.warped, -np.log(speed)) for s, speed in active], axis=0),
        np.mean([s.fixed for s, _ in active], axis=0),
        np.mean([s.density_at(freqs * speed) for s, speed in active], axis=0),
        float(np.mean([s.floor for s, _ in active])),
    )
    return shared, [relate(fit, shared, speed) for fit, speed in zip(fits, speeds, strict=True)]


def relate(fit: Fit, shared: Spectra, speed: float | None = None) -> Row:
    """Return the row with its speed and amplitude measured against `shared`."""
    speed = relative_speed(fit.spectra, shared) if speed is None else float(speed)
    own, common = fit.spectra.density.mean() / speed, shared.density.mean()
    gain = np.sqrt(own / common) if own > 0 and common > 0 else 1.0
    return replace(fit.row, amplitude=fit.row.amplitude * gain, speed=speed)


def _covering(choices: list[Scales]) -> Scales:
    """Return scales over every band, with the median quality. A common count is kept."""
    low, high = min(s.low for s in choices), max(s.high for s in choices)
    quality = sorted(s.quality for s in choices)[len(choices) // 2]
    counts = {s.count for s in choices}
    count = counts.pop() if len(counts) == 1 else None
    return Scales.spanning(low, high, choices[0].wavelet, quality, count)
