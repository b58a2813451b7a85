"""From a tachometer's pulses to a rate at every sample."""

import warnings
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, ndimage

from ._typing import Array
from ._validation import check_number, check_signals

Blocks = Callable[[], Iterable[Array]]  # each call reads the channel again, in 1-D blocks

_FEWEST = 8  # pulses; with fewer, a fault cannot be told from a change of speed
_CHUNK = 64  # samples; the levels are read from the extremes of such chunks
_THRESHOLDS = 0.4, 0.6  # of the swing; a pulse crosses both, so that noise on an edge counts once
_NEIGHBOURS = 9  # intervals, whose median is what one of them should be
_DOUBLED = 0.6  # of that median; a false pulse leaves an interval of at most half
_MISSED = 1.5  # of that median
_STEADY = 0.1  # median deviation of the neighbours; beyond it, a long interval may be a real stop
_UNEVEN = 0.2  # with a larger share of the intervals far from that median, repairs are guesses
_KNOT_SPACING = 256  # samples; an edge is known to half a sample, so the rate is to 0.3%
_COASTING = 3  # intervals for which the rate is held before the first pulse and after the last


def rate_from_pulses(pulses: ArrayLike, fs: float, per_revolution: float = 1) -> Array:
    """Return the revolutions a second at each sample of a tachometer's signal.

    Missed and doubled pulses are repaired, with a warning that counts them.

    Parameters
    ----------
    pulses : array-like of shape (n_times,)
        The signal, with one rising edge for each pulse, at any level. NaN marks a missing sample.
    fs : float
        The sampling rate, in Hz.
    per_revolution : float, default=1
        The number of pulses in a revolution. The missing teeth of a wheel count.

    Returns
    -------
    ndarray of shape (n_times,)
        The rate in Hz, to be given as ``warping``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jefass import rate_from_pulses
    >>> pulses = np.arange(4000) % 20 < 5
    >>> round(float(60 * rate_from_pulses(pulses, fs=1000, per_revolution=2).mean()))
    1500
    """
    samples = check_signals("pulses", pulses, ndim=1, allow_nan=True)
    check_number("fs", fs, low=0, strict=True)
    check_number("per_revolution", per_revolution, low=0, strict=True)
    rate = pulse_rate(lambda: [samples], len(samples), fs)
    return rate(np.arange(len(samples))) / per_revolution


def pulse_rate(blocks: Blocks, n_times: int, fs: float) -> Callable[[Array], Array]:
    """Return the function that gives the pulses a second at any samples."""
    edges = _edges(blocks)
    if len(edges) < _FEWEST:
        raise ValueError(
            f"The tachometer's signal has {len(edges)} pulse(s), and at least {_FEWEST} are "
            "needed. Check that it is the right channel, or take a longer stretch."
        )
    edges, steps = _repaired(edges, fs)
    knots = np.unique(edges // _KNOT_SPACING, return_index=True)[1]
    knots[-1] = len(edges) - 1
    knots = np.union1d(0, knots)
    # The count is interpolated, not the rate, so that the angle does not drift.
    counts = np.append(0, np.cumsum(steps))
    slope = interpolate.PchipInterpolator(edges[knots], counts[knots]).derivative()
    first = edges[0] - _COASTING * (edges[1] - edges[0])
    last = edges[-1] + _COASTING * (edges[-1] - edges[-2])
    if first > 0 or last < n_times - 1:
        warnings.warn(
            f"The tachometer has pulses only from {edges[0] / fs:.6g} to {edges[-1] / fs:.6g} s "
            f"of {n_times / fs:.6g} s. The rest is taken as a standstill: leave it out if the "
            "machine ran.",
            stacklevel=3,
        )

    def rate(samples: Array) -> Array:
        running = (samples >= first) & (samples <= last)
        return fs * running * np.maximum(slope(np.clip(samples, edges[0], edges[-1])), 0)

    return rate


def _levels(blocks: Blocks) -> tuple[float, float]:
    """Return the low and the high level, which a few spikes do not move."""
    extremes = [
        [how.reduceat(block, np.arange(0, len(block), _CHUNK)) for how in (np.fmin, np.fmax)]
        for block in blocks()
    ]
    lows, highs = (np.sort(row[~np.isnan(row)]) for row in np.concatenate(extremes, axis=1))
    rank = min(_FEWEST - 1, len(lows) // 4)
    return (lows[rank], highs[-1 - rank]) if len(lows) else (0.0, 0.0)


def _edges(blocks: Blocks) -> Array:
    """Return the times of the rising edges, in samples."""
    low, high = _levels(blocks)
    under, over = (low + share * (high - low) for share in _THRESHOLDS)
    edges, start, previous, is_high = [], -1, np.nan, True
    for block in blocks():
        y = np.append(previous, block)
        decided = np.flatnonzero((y < under) | (y > over))
        states = np.append(is_high, y[decided] > over)
        rises = decided[states[1:] & ~states[:-1]]
        early = (y[rises] - over) / (y[rises] - y[rises - 1])
        # An edge just after a gap happened at an unknown time, and counts as missed.
        edges.append((start + rises - early)[~np.isnan(early)])
        start, previous, is_high = start + len(block), y[-1], states[-1]
    return np.concatenate(edges)


def _repaired(edges: Array, fs: float) -> tuple[Array, Array]:
    """Return the true edges, and how many pulses each interval between them stands for."""
    doubled: list[float] = []
    while len(edges) > _FEWEST and len(false := _false_edges(edges)):
        doubled += edges[false].tolist()
        edges = np.delete(edges, false)
    ratios, is_steady = _beside_neighbours(np.diff(edges))
    steps = np.where(is_steady & (ratios > _MISSED), np.round(ratios), 1)
    if faults := [*doubled, *edges[:-1][steps > 1]]:
        warnings.warn(
            f"Repaired {int(np.sum(steps - 1))} missed and {len(doubled)} doubled pulse(s) among "
            f"the tachometer's {len(edges) + len(doubled)}, the first at {min(faults) / fs:.6g} s.",
            stacklevel=4,
        )
    n_uneven = len(doubled) + np.count_nonzero(np.abs(ratios - 1) > 1 - _DOUBLED)
    if (share := n_uneven / (len(doubled) + len(ratios))) > _UNEVEN:
        warnings.warn(
            f"{share:.0%} of the tachometer's pulses are unevenly spaced, so its rate is doubtful. "
            "Check that it is the right channel, and that it has one clean edge for each pulse.",
            stacklevel=4,
        )
    return edges, steps


def _beside_neighbours(intervals: Array) -> tuple[Array, Array]:
    """Return each interval over the median of its neighbours, and whether those are steady."""
    padded = np.pad(intervals, _NEIGHBOURS // 2, mode="reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS)
    usual = np.median(around, axis=1)
    # A pulse of few samples is uneven by the one sample to which its edges are rounded.
    deviation = np.median(np.abs(around - usual[:, None]), axis=1)
    return intervals / usual, deviation <= np.maximum(_STEADY * usual, 1)


def _false_edges(edges: Array) -> Array:
    """Return one end of each interval that is too short: the one whose loss fits better."""
    ratios, _ = _beside_neighbours(np.diff(edges))
    short = np.flatnonzero((ratios < _DOUBLED) & (ratios == ndimage.minimum_filter1d(ratios, 3)))
    short = short[np.diff(short, prepend=-2) > 1]
    padded = np.pad(ratios, 1, mode="constant", constant_values=1)
    before, after = (np.abs(padded[short + side] + ratios[short] - 1) for side in (0, 2))
    return short + (after <= before)
