"""Cycles that are slow waves, timed by their crests or flanks: breathing, a finger's pulse."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, signal

from ..._signal.chains import presence
from ..._signal.resampling import fast_length, midpoints
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .cycles import Cycles, Rhythm, band, chain, completeness, track_through
from .sliding import near

WEIGHT = 6.0
# Any narrow band of noise has crests. With more cycles than this, frames tell a source from such a
# band and time it better, so the weight falls away.
_MANY = 70
_ROUND = 3  # power of a wave's roundness in its weight; a jagged cycle is more likely several beats
_FEWEST = 4  # cycles; what is slower is drift
_SPREAD = 2.3, 4.0  # with no range, rates lie this many times under and over a hump of the spectrum
_RHYTHM = Rhythm(change=1.0, abrupt=0.8)
_CLUTTER = 0.05  # of the usual height, since a shallow breath may follow a deep one
_BAND = 1.5, 1.1  # times the lowest and the highest rate, between which crests are sought
_PHASES = 16  # at which a cycle is compared with the others
# The log odds that an interval is a cycle: nats for each unit by which Fisher's z of its likeness
# to the others passes that of this correlation, less nats for each neper by which its length
# changes. Coming or going costs the last.
_LIKENESS, _ALIKE, _UNEVEN, _SWITCH = 3.0, 0.75, 3.0, 3.0
_JITTER = 2.0  # likeness that a view loses for each such neper, since timing errors add to them
_POINTED = 0.08  # and gains for each unit of its skewness, since a pointed crest is timed best
_TIE = 0.03  # of that merit, by which a view counts e times less


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the clock through the waves, in the user's range or around humps of the spectrum."""
    if prior.rates is None:
        humps = [hump for hump in _humps(recording.cosines) if hump < 1.5 * _MANY]
        ranges = [(hump / _SPREAD[0], hump * _SPREAD[1]) for hump in humps]
    else:
        ranges = [(prior.rates[0] * recording.n, prior.rates[1] * recording.n)]
    gaps = recording.unusable
    for low, high in ranges:
        if low < _MANY and (views := _views(recording.cosines, low, high, prior.mixed, gaps)):
            yield _mean_track(views, gaps)


def timed(cosines: Array, low: float, high: float) -> Cycles:
    """Return the waves of a row, whose number is between `low` and `high`, in their best view."""
    views = _views(cosines, low, high, False, np.zeros(1, bool))
    return views[0][1] if views else Cycles.none()


def _mean_track(views: list[tuple[float, Cycles]], unusable: Array) -> Track:
    """Return the mean of the views' clocks, so that no small change tips one into another."""
    best = track_through(views[0][1], unusable)
    total, weights = best.log_rate.copy(), np.ones(len(best.log_rate))
    for merit, found in views[1:]:
        if (odds := np.exp((merit - views[0][0]) / _TIE)) > 0.02:
            log_rate = track_through(found, unusable).at(midpoints(len(total)))
            # Where a view counts other cycles, it is a rival and no second measurement.
            weight = odds * near((log_rate - best.log_rate) / 3)
            total, weights = total + weight * log_rate, weights + weight
    log_rate = total / weights
    return replace(best, log_rate=log_rate, cycles=float(np.exp(log_rate).mean()))


def _humps(cosines: Array) -> list[float]:
    """Return the cycles at the strongest hump of the spectrum, and at the next that is apart."""
    edges = np.unique((2 ** np.arange(1, np.log2(cosines.shape[1]), 0.25)).astype(int))
    power = np.add.reduceat(np.sum(cosines**2, axis=0), edges)
    power = ndimage.gaussian_filter1d(power, 1.2, mode="constant")
    peaks = signal.find_peaks(power)[0]
    peaks = peaks[(edges[peaks] >= 2 * _FEWEST) & (edges[peaks] < cosines.shape[1] / 3)]
    humps = (2**0.125 * edges[peaks[np.argsort(-power[peaks])]] / 2).tolist()
    return humps[:1] + [h for h in humps if not 1 / _SPREAD[1] < h / humps[0] < _SPREAD[1]][:1]


def _views(
    cosines: Array, low: float, high: float, mixed: bool, unusable: Array
) -> list[tuple[float, Cycles]]:
    """Return the waves as timed by their crests, troughs, rises and falls, the best first.

    Each view has a merit, which says how alike and how even its cycles are.
    """
    m, bottom, top = fast_length(16 * high), _BAND[0] * low, _BAND[1] * high
    smooth = band(cosines, bottom, top, m)
    strongest = np.argmax(smooth.var(axis=1))
    slope = np.gradient(band(cosines[[strongest]], bottom, 2 * top, m)[0])
    wave, views = band(cosines[[strongest]], low / 2, 3 * high, m)[0], []
    # The narrow band keeps out drift, but where the rate is low it lets an overtone make crests.
    narrow, wide = smooth[strongest], band(cosines[[strongest]], low, top, m)[0]
    for view in narrow, -narrow, wide, -wide, slope, -slope:
        times, links = chain(view, low, high, _RHYTHM.among_others(mixed), _CLUTTER)
        if len(times) < 3:
            continue
        alike, power, roundness = _likeness(wave, times)
        change = np.abs(np.diff(np.log(np.diff(times)))).clip(max=0.5)
        change = np.minimum(np.append(change[0], change), np.append(change, change[-1]))
        # The time beyond the outer cycles depends on where the row starts, and says nothing.
        whole = completeness(times, unusable)
        merit = np.average(
            links * (alike - _JITTER * change), weights=np.diff(times) * whole + 1e-9
        )
        merit += _POINTED * np.mean(view**3) / (np.mean(view**2) ** 1.5 + 1e-30)
        odds = _LIKENESS * (np.arctanh(0.995 * alike) - np.arctanh(_ALIKE)) - _UNEVEN * change
        trust = links * presence(odds, _SWITCH)
        weight = WEIGHT * roundness**_ROUND / (1 + (len(times) / _MANY) ** 4)
        views.append((float(merit), Cycles(times, trust, float(power @ trust), weight)))
    return sorted(views, key=lambda view: -view[0])


def _likeness(wave: Array, times: Array) -> tuple[Array, Array, float]:
    """Return each cycle's correlation with the mean of the others, and the power that it shares.

    The third value is the share of the mean cycle that lies in its fundamental, and in a second
    harmonic that is no stronger.
    """
    lengths, phases = np.diff(times), np.linspace(0, 1, _PHASES + 1)
    cycles = np.interp(times[:-1, None] + np.outer(lengths, phases), midpoints(len(wave)), wave)
    cycles = (cycles - np.outer(cycles[:, -1] - cycles[:, 0], phases))[:, :-1]
    cycles -= cycles.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(cycles, axis=1) + 1e-15
    units = cycles / norms[:, None]
    others = units.sum(axis=0) - units
    alike = np.sum(units * others, axis=1) / (np.linalg.norm(others, axis=1) + 1e-15)
    harmonics = np.abs(fft.rfft(units.sum(axis=0))) ** 2 + 1e-30
    power = (alike.clip(0) * norms) ** 2 / _PHASES * lengths
    return alike, power, float((harmonics[1] + harmonics[1:3].min()) / harmonics.sum())
