"""One spectrum for several rows, each of which may run faster or louder than the others."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from .._model.bank import Scales
from .._model.fitted import TRUSTED, Fit, Row, Spectra
from .._model.variance import shifted
from .._typing import Array

_MAX_LOG_SPEED = 1.5  # nepers between two rows
# The correlation of two spectra, between which doubt that they are of one source turns to belief
SAME_SOURCE = (0.5, 0.75)
_AGREEMENT = 0.01  # nepers, within which spectra confirm the speed that a given rate implies
_CLEAR = 0.3  # a source with this much of the noise's power shows its spectrum in one row
_FOLLOWED = 0.8  # share of the source's energy; a clock trusted for as much needs no help
_PAUSING = 0.6  # a source that has that energy in less of the time than this comes and goes
_DETAIL = 0.3  # nepers; what is narrower than this is a line
_STEP = 0.001  # nepers


def relative_speed(own: Spectra, reference: Spectra) -> float:
    """Return the factor on frequency that best lays the `reference` spectrum over `own`."""
    return alignment(own, reference)[0]


def alignment(own: Spectra, reference: Spectra) -> tuple[float, float]:
    """Return that factor, and how alike the spectra then are: a correlation, at most 1."""
    if not (own.density.any() and reference.density.any()):
        return 1.0, 0.0
    if own is reference:
        return 1.0, 1.0
    n_bins = min(len(own.density), len(reference.density))
    freqs = np.exp(np.arange(np.log(min(1 / n_bins, 0.1)), np.log(0.5), _STEP))
    weight, shapes, details = np.sqrt(freqs), [], []
    for spectra in (own, reference):
        floor = max(spectra.floor, 1e-3 * spectra.density.mean())
        level = np.log1p(spectra.density_at(freqs) / floor)
        shapes.append((level - np.average(level, weights=weight)) * np.sqrt(weight))
        details.append(level - ndimage.uniform_filter1d(level, round(_DETAIL / _STEP)))
    # A broad hump may be a resonance that stays put, so the lines have a vote of their own.
    whole, fine = _correlations(*shapes), _correlations(*details)
    lags = _STEP * signal.correlation_lags(len(freqs), len(freqs))
    penalty = np.where(np.abs(lags) <= _MAX_LOG_SPEED, 0.05 * np.abs(lags), np.inf)
    best = np.argmax((whole + fine) / 2 - penalty)
    return float(np.exp(lags[best])), float(whole[best])


def _correlations(first: Array, second: Array) -> Array:
    norms = np.linalg.norm(first) * np.linalg.norm(second) + 1e-30
    return signal.correlate(first, second, method="fft") / norms


def pool(
    spectra: Sequence[Spectra],
    speeds: Array,
    weights: Array | None = None,
    counts: Array | None = None,
) -> Spectra:
    """Return the mean of the spectra, each slowed by its speed and standing for `counts` rows.

    With `weights`, each shapes the result by its weight, however loud it is.
    """
    active = [i for i, s in enumerate(spectra) if s.warped.any() or s.density.any()]
    if not active or (len(spectra) == 1 and speeds[0] == 1):
        return spectra[0]
    pairs = [(spectra[i], speeds[i]) for i in active]
    freqs = np.linspace(0, 0.5, max(len(s.density) for s, _ in pairs))
    densities = np.array([s.density_at(freqs * speed) for s, speed in pairs])
    plain = shaping = np.ones(len(active)) if counts is None else counts[active].astype(float)
    plain /= plain.sum()
    if weights is not None and (powers := densities.mean(axis=1)).all():
        shaping = weights[active] / weights[active].sum() * (plain @ powers / powers)
    return Spectra(
        _covering([s.scales for s, _ in pairs]),
        shaping @ np.array([shifted(s.warped, -np.log(speed)) for s, speed in pairs]),
        plain @ np.array([s.fixed for s, _ in pairs]),
        shaping @ densities,
        float(plain @ [s.floor for s, _ in pairs]),
    )


def speed_beside(shared: Spectra, fits: Sequence[Fit], given: float) -> tuple[float, float]:
    """Return how fast rows on one clock run beside `shared`, and how like it they are.

    A `given` mean rate is more exact than spectra are. It is used unless it is NaN, or they show
    that it is in another unit than the one that was taught.
    """
    own = pool([fit.spectra for fit in fits], np.ones(len(fits)))
    speed, likeness = alignment(own, shared)
    if fits[0].trace.start == "learned":
        # A start can find the clock of another source too. Only a clear spectrum can show that.
        is_other = likeness < SAME_SOURCE[1] and own.density.mean() > _CLEAR * own.floor
        return fits[0].row.speed, likeness if is_other else 1.0
    implied = given / shared.rate
    confirmed = abs(np.log(implied / speed)) < _AGREEMENT
    unopposed = likeness < SAME_SOURCE[1] and abs(np.log(implied)) < _MAX_LOG_SPEED
    return implied if confirmed or unopposed else speed, likeness


def leads_to_clocks(spectra: Spectra, rows: Iterable[Row]) -> bool:
    """Return whether the spectrum that these rows taught can lead to the clock of another.

    It cannot if their clocks were lost, or if the source comes and goes with a new spectrum each
    time, as a voice does.
    """
    pauses = [
        row.timing.trusted_share < _PAUSING and _is_followed([row])
        for row in rows
        if not row.timing.is_lost
    ]
    return spectra.shapes is None and bool(2 * sum(pauses) < len(pauses))


def needs_source(fits: Sequence[Fit], likeness: float) -> bool:
    """Return whether a learned spectrum could lead to a better clock than the row found alone.

    A steady clock on a spectrum that is unlike it may be that of a hum, over the source.
    """
    moves, is_given = fits[0].row.timing.evidence > 0, fits[0].trace.start == "given"
    is_own = moves or is_given or likeness >= SAME_SOURCE[0]
    return not (is_own and _is_followed([fit.row for fit in fits]))


def _is_followed(channels: Sequence[Row]) -> bool:
    """Return whether the clock is trusted wherever the source is loud."""
    timing = channels[0].timing
    energy = np.sum([row.amplitude[timing.heard] ** 2 for row in channels], axis=0)
    return bool(energy @ (timing.confidence[timing.heard] >= TRUSTED) >= _FOLLOWED * energy.sum())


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
    crowding = float(np.median([s.crowding for s in choices]))
    enough = Scales.spanning(low, high, choices[0].wavelet, quality).count
    count = counts.pop() if len(counts) == 1 else round((enough - 1) * crowding) + 1
    return Scales.spanning(low, high, choices[0].wavelet, quality, count)
