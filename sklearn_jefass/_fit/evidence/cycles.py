"""Timing single cycles: a chain through the peaks of a view of the signal.

Frames of several cycles round off a premature beat, and take beats in pairs for one cycle. Here the
clock runs one cycle from each peak of the chain to the next. Rates are in cycles over the row.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..._signal.chains import link_posterior
from ..._signal.path import vertices
from ..._signal.resampling import from_cosines, midpoints, regrid
from ..._typing import Array
from ..track import Track

P = dict(ab=.35, top=1.1, pct=88, cl=.5, k=4.0)
_REACH = 6  # a cycle ends on one of the next so many peaks
_USUAL = 88, 4  # the percentile of the peaks that is a cycle's height, over so many slow cycles
_HEIGHTS = -3.0, 1.1  # nepers, beyond which a peak's height tells no more
_ABRUPT = 0.8  # nepers; any greater change of the interval is as likely as this one
_OUTSIDE = 3.0, 2.0  # the cost of each neper by which an interval leaves the range, and the most
_CELLS = 8  # of the clock, in a cycle
_CYCLES = 8  # in a frame of EM


@dataclass(frozen=True)
class Rhythm:
    """The prior on a chain."""

    lowest: float  # a peak of this share of the usual height is as likely a cycle as not
    regularity: float  # what a change of the interval costs, beside the same change of height


def band(cosines: Array, low: float, high: float, m: int) -> Array:
    """Return `m` samples of each channel, filtered to between `low` and `high` cycles."""
    cycles = np.arange(min(m, cosines.shape[1]), dtype=np.float32) / 2 + np.float32(1e-3)
    gain = 1 / (1 + (np.float32(low) / cycles) ** 4) / (1 + (cycles / np.float32(high)) ** 4)
    return from_cosines(cosines[:, : len(gain)] * gain, m) * np.float32(m / cosines.shape[1]) ** 0.5


def chain(view: Array, low: float, high: float, rhythm: Rhythm) -> tuple[Array, Array]:
    """Return the times of the likely peaks, from 0 to 1, and the probability of each link."""
    m = len(view)
    shortest, longest = m / high, m / low
    peaks, about = signal.find_peaks(
        view, prominence=1e-20, distance=max(0.7 * shortest, 1), wlen=int(2 * longest) + 3
    )
    if len(peaks) < 3:
        return np.empty(0), np.empty(0)
    heights = about["prominences"]
    # An end may cut into the outer flank of the first and the last peak.
    heights[0] += (view[peaks[0]] - view[about["right_bases"][0]] - heights[0]) / 2
    heights[-1] += (view[peaks[-1]] - view[about["left_bases"][-1]] - heights[-1]) / 2
    near = min(max(int(_USUAL[1] * len(peaks) / low), 3), len(peaks)) | 1
    usual = ndimage.percentile_filter(heights, P["pct"], near)
    floor = ndimage.percentile_filter(view[::8], 50, int(len(view) / low / 4) | 1)[peaks // 8]
    low_ = rhythm.lowest * (np.clip(floor / usual, .03, 1) / .15) ** P["cl"] if view.min() > 0 else rhythm.lowest
    reward = np.pad(np.clip(np.log(heights / usual / low_), -3, P["top"]), 1)

    # The row's ends count as peaks, and cut the first and the last interval short.
    times = np.concatenate([[0], vertices(view, peaks) + 0.5, [m]])
    before = np.arange(len(times))[:, None] - np.arange(1, _REACH + 1)
    is_cut, is_none, before = before == 0, before < 0, before.clip(0)
    is_cut[-1] = True
    gaps = np.log(np.maximum(times[:, None] - times[before], 1e-3))
    outside = np.maximum(gaps - np.log(longest), (np.log(shortest) - gaps).clip(0) * ~is_cut)
    own = (reward[:, None] + reward[before]) / 2 - np.minimum(_OUTSIDE[0] * outside, _OUTSIDE[1])
    own[is_none] = -np.inf
    change = gaps[:, :, None] - gaps[before]
    change = np.maximum(change * ~is_cut[before], -change * ~is_cut[:, :, None]).clip(0, P["ab"] if view.min() > 0 else .8)
    links = link_posterior(P["k"] * own, -P["k"] * rhythm.regularity * change)
    chosen = 1 + np.flatnonzero(links[1:-1].sum(axis=1) > 0.5)
    steps = np.diff(chosen) - 1
    return times[chosen] / m, links[chosen[1:], steps.clip(max=_REACH - 1)] * (steps < _REACH)


def track_through(times: Array, trust: Array, power: float, weight: float, seen: Array) -> Track:
    """Return the track that runs one cycle from each time to the next, each with its `trust`.

    `seen` is the weight of each sample. The cycles in a gap cannot be counted, so it is bridged.
    """
    middles, lengths = (times[1:] + times[:-1]) / 2, np.diff(times)
    usual = float(np.median(lengths))
    lost = np.diff(np.interp(times, np.linspace(0, 1, len(seen) + 1), np.append(0, np.cumsum(1 - seen))))
    whole = np.clip(1 - 4 * lost / len(seen) / usual, 0, 1)
    counted = (whole > 0) | (whole.max() == 0)
    cells = midpoints(int(_CELLS / usual) + 2)
    edges, nodes = np.linspace(0, 1, len(cells) + 1), -np.log(lengths[counted])
    for _ in range(8):
        log_rate = np.interp(cells, middles[counted], nodes)
        run = np.interp(times, edges, np.append(0, np.cumsum(np.exp(log_rate)))) / len(cells)
        nodes -= np.log(np.diff(run))[counted]
    # Beyond the outer peaks the rate is a guess, which is worth less the further it is carried.
    beyond = np.maximum(times[0] - cells, cells - times[-1]) / usual
    confidence = (trust * whole)[np.searchsorted(times[1:-1], cells)] * np.clip(2 - beyond, 0, 1)
    cycles = float(np.exp(log_rate).mean())
    return Track(
        "pulses", log_rate, _CYCLES / cycles, 128, cycles, np.nan, confidence, power, True, False, weight
    )
