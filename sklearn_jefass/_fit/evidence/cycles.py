"""Timing single cycles: a chain through the peaks of a view of the signal.

Frames of several cycles round off a premature beat, and take beats in pairs for one cycle. Here the
clock runs one cycle from each peak of the chain to the next. Rates are in cycles over the row.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from ..._signal.chains import link_posterior
from ..._signal.path import vertices
from ..._signal.resampling import from_cosines, midpoints
from ..._typing import Array
from ..track import Track

_NATS = 4.0  # for each neper of a peak's height
_REACH = 6  # a cycle ends on one of the next so many peaks
_USUAL = 88, 4  # the percentile of the peaks that is a cycle's height, over so many slow cycles
_HEIGHTS = -3.0, 1.1  # nepers, beyond which a peak's height tells no more
_OUTSIDE = 3.0, 2.0  # the cost of each neper by which an interval leaves the range, and the most
_AMONG_OTHERS = 3.0, 0.8  # the rhythm's costs, where a pulse out of step is another source's
_CELLS = 8  # of the clock, in a cycle
_CYCLES = 8  # in a frame of EM


@dataclass(frozen=True)
class Rhythm:
    """The prior on a chain. Costs are in nepers of a peak's height."""

    change: float  # the cost of each neper by which an interval differs from the one before
    abrupt: float  # nepers; any greater change is as likely as this one

    def among_others(self, mixed: bool) -> "Rhythm":
        """Return the prior for a source that is `mixed` with others, or else this one."""
        return Rhythm(*_AMONG_OTHERS) if mixed else self


class Cycles(NamedTuple):
    """Cycles that were timed one by one."""

    times: Array  # at which each begins, from 0 to 1
    trust: Array  # the probability that each interval is one cycle of a source
    power: float  # that repeats from cycle to cycle, in the units of the row
    weight: float  # the prior odds of such a source

    @classmethod
    def none(cls) -> "Cycles":
        """Return the result for a view that has too few peaks."""
        return cls(np.empty(0), np.empty(0), 0.0, 0.0)


def band(cosines: Array, low: float, high: float, m: int) -> Array:
    """Return `m` samples of each channel, filtered to between `low` and `high` cycles."""
    cycles = np.arange(min(m, cosines.shape[1]), dtype=np.float32) / 2 + np.float32(1e-3)
    gain = 1 / (1 + (np.float32(low) / cycles) ** 4) / (1 + (cycles / np.float32(high)) ** 4)
    gain *= np.float32(m / cosines.shape[1]) ** 0.5
    return from_cosines(cosines[:, : len(gain)] * gain, m)


def chain(
    view: Array, low: float, high: float, rhythm: Rhythm, clutter: Array | float
) -> tuple[Array, Array]:
    """Return the times of the likely peaks, from 0 to 1, and the probability of each link.

    A peak is as likely a cycle as not if its height is the geometric mean of the usual height and
    of the `clutter`. That is given at each sample, or as one share of the usual height.
    """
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
    usual = ndimage.percentile_filter(heights, _USUAL[0], near)
    share = np.clip(clutter[peaks] / usual, 0.02, 0.6) if np.ndim(clutter) else clutter  # type: ignore[index]
    reward = np.pad(np.clip(np.log(heights / usual / np.sqrt(share)), *_HEIGHTS), 1)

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
    change = np.maximum(change * ~is_cut[before], -change * ~is_cut[:, :, None])
    links = link_posterior(_NATS * own, -_NATS * rhythm.change * change.clip(0, rhythm.abrupt))
    chosen = 1 + np.flatnonzero(links[1:-1].sum(axis=1) > 0.5)
    steps = np.diff(chosen) - 1
    return times[chosen] / m, links[chosen[1:], steps.clip(max=_REACH - 1)] * (steps < _REACH)


def completeness(times: Array, unusable: Array) -> Array:
    """Return how far each interval was seen, from 0 to 1. The edge of a gap can pass for a peak."""
    reach, lost = np.median(np.diff(times)) / 4, np.flatnonzero(unusable) / len(unusable)
    count = np.searchsorted(lost, times[1:] + reach) - np.searchsorted(lost, times[:-1] - reach)
    return np.clip(1 - count / len(unusable) / reach, 0, 1)


def track_through(found: Cycles, unusable: Array) -> Track:
    """Return the track that runs one cycle from each time to the next.

    The cycles in a gap cannot be counted, so the rate is carried across it.
    """
    times = found.times
    middles, lengths = (times[1:] + times[:-1]) / 2, np.diff(times)
    usual = float(np.median(lengths))
    whole = completeness(times, unusable)
    counted = (whole > 0) | (whole.max() == 0)
    cells = midpoints(int(_CELLS / usual) + 2)
    edges, nodes = np.linspace(0, 1, len(cells) + 1), -np.log(lengths[counted])
    for _ in range(8):
        log_rate = np.interp(cells, middles[counted], nodes)
        run = np.interp(times, edges, np.append(0, np.cumsum(np.exp(log_rate)))) / len(cells)
        nodes -= np.log(np.diff(run))[counted]
    # Beyond the outer peaks the rate is a guess, which is worth less the further it is carried.
    beyond = np.maximum(times[0] - cells, cells - times[-1]) / usual
    trust = (found.trust * whole)[np.searchsorted(times[1:-1], cells)] * np.clip(2 - beyond, 0, 1)
    cycles = float(np.exp(log_rate).mean())
    return Track(
        "pulses",
        log_rate,
        _CYCLES / cycles,
        cycles=cycles,
        confidence=trust,
        weight=found.weight,
        power=found.power,
        is_measured=True,
    )
