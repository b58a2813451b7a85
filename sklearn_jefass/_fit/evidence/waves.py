"""Cycles that are slow waves, timed by their crests or their flanks: breathing, a finger's pulse."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

from ..._signal.chains import presence
from ..._signal.resampling import fast_length, midpoints
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .cycles import Rhythm, band, chain, track_through

WEIGHT = 6.0
P = dict(w=6., n=90., half=.22, lam=1., lo=1.5, hi=1.1, rho=.75, k=3., sw=3., under=2.3, over=4., reg=2., irr=3.)
_MOST = 80  # cycles
_FEWEST = 4
_PHASES = 16


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the clock through the waves, in the user's range or around each hump of the spectrum."""
    cosines = recording.cosines
    if prior.rates is None:
        ranges = [(hump / P["under"], hump * P["over"]) for hump in _humps(cosines)]
    else:
        ranges = [(prior.rates[0] * recording.n, prior.rates[1] * recording.n)]
    for low, high in ranges:
        if low < _MOST:
            times, trust, power = timed(cosines, low, high, prior.mixed)
            if len(times) > 2:
                yield track_through(times, trust, power, P["w"] / (1 + (len(times) / P["n"]) ** 4), recording.seen(recording.n))


def _humps(cosines: Array) -> Array:
    """Return the cycles at which the two strongest humps of the spectrum peak."""
    edges = np.unique((2 ** np.arange(1, np.log2(cosines.shape[1]), 0.25)).astype(int))
    power = np.add.reduceat(np.sum(cosines**2, axis=0), edges)
    power = ndimage.gaussian_filter1d(power, 1.2, mode="constant")
    peaks = signal.find_peaks(power)[0]
    peaks = peaks[(edges[peaks] >= 2 * _FEWEST) & (edges[peaks] < cosines.shape[1] / 3)]
    humps = 1.09 * edges[peaks[np.argsort(-power[peaks])]] / 2
    others = [h for h in humps[1:] if not humps[0] / 1.5 < h < humps[0] * P["over"]]
    return np.append(humps[:1], others[:1])


def timed(cosines: Array, low: float, high: float, mixed: bool) -> tuple[Array, Array, float]:
    """Return the times of the waves, the trust in each interval, and the power that repeats."""
    m = fast_length(16 * high)
    smooth, sharp, whole = (
        band(cosines, bottom * low, top * high, m)
        for bottom, top in ((P["lo"], P["hi"]), (P["lo"], 2 * P["hi"]), (0.5, 3))
    )
    strongest = np.argmax(smooth.var(axis=1))
    slope, found = np.gradient(sharp[strongest]), []
    for view in smooth[strongest], -smooth[strongest], slope, -slope:
        times, links = chain(view, low, high, Rhythm(P["half"], 3 if mixed else P["lam"]))
        if len(times) > 2:
            alike, power = _likeness(whole[strongest], times)
            change = np.abs(np.diff(np.log(np.diff(times)))).clip(max=0.5)
            change = np.minimum(np.append(change[0], change), np.append(change, change[-1]))
            odds = P["k"] * (np.arctanh(0.995 * alike) - np.arctanh(P["rho"])) - P["irr"] * change
            trust = links * presence(odds, P["sw"])
            merit = float(np.diff(times) @ (links * (alike - P["reg"] * change)))
            found.append((merit, times, trust, float(power @ trust)))
    return max(found, key=lambda each: each[0])[1:] if found else (np.empty(0), np.empty(0), 0.0)


def _likeness(wave: Array, times: Array) -> tuple[Array, Array]:
    """Return each cycle's correlation with the mean of the others, and the power that it shares."""
    lengths, phases = np.diff(times), np.linspace(0, 1, _PHASES + 1)
    cycles = np.interp(times[:-1, None] + np.outer(lengths, phases), midpoints(len(wave)), wave)
    cycles = (cycles - np.outer(cycles[:, -1] - cycles[:, 0], phases))[:, :-1]
    cycles -= cycles.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(cycles, axis=1) + 1e-15
    units = cycles / norms[:, None]
    others = units.sum(axis=0) - units
    alike = np.sum(units * others, axis=1) / (np.linalg.norm(others, axis=1) + 1e-15)
    return alike, (alike.clip(0) * norms) ** 2 / _PHASES * lengths
