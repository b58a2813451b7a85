"""Order analysis: spectra of a signal against the angle of a shaft.

The samples are read at even angles and nothing else is done to them, so amplitudes are those of
the input. Speeds are in revolutions a sample.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from .._signal.resampling import Interpolant, fast_length, midpoints, to_cosines
from .._typing import Array

UNITS = {"Hz": 1.0, "rpm": 60.0, "rad/s": 2 * np.pi}  # each at one revolution a second

_FEWEST_TURNS = 8  # in a frame; with fewer, the lobes of neighbouring whole orders overlap
_MOST_TURNS = 64  # in a frame by default; more would let small errors of the clock lower the peaks
_FRAMES = 12  # by default at least this many frames fit end to end, so that a map shows changes
_OVERLAP = 4  # frames over each sample, since a flat top weighs only its middle
_LOBE = 5  # bins on each side of a line that the flat top spreads it over
_MOST_OVERSAMPLING = 4.0  # of a frame, for its slowest moment
_SPEED_BINS = 100
_FOLLOWED = 0.5  # the mean confidence from which a frame is taken to be on the clock
_MOSTLY = 0.9  # with a smaller share of the frames on the clock, the user is told
_TELLING_ORDERS = 32  # under 60, at which order 1 in Hz would pass for a whole order in rpm
_CLEARLY = 3.0  # times the score of the next best unit


@dataclass(frozen=True)
class Frames:
    """The spectra of overlapping frames, each of the same number of revolutions."""

    orders: Array
    power: Array  # squared amplitudes, (n_orders, n_frames); NaN past the Nyquist frequency
    centres: Array  # in samples
    speeds: Array
    followed: Array  # whether the clock is trusted

    def spectrum(self) -> Array:
        """Return the root mean square amplitude of each order, where the clock is trusted."""
        return _mean_amplitude(self.power[:, self.followed])

    def by_speed(self) -> tuple[Array, Array]:
        """Return ascending speeds, and the amplitudes at each, where the clock is trusted."""
        speeds, power = self.speeds[self.followed], self.power[:, self.followed]
        bins = np.digitize(speeds, np.linspace(speeds.min(), speeds.max(), _SPEED_BINS + 1)[1:-1])
        members = [bins == index for index in np.unique(bins)]
        amplitudes = np.column_stack([_mean_amplitude(power[:, member]) for member in members])
        return np.array([speeds[member].mean() for member in members]), amplitudes


def order_frames(
    y: Array, speed: Array, confidence: Array, max_order: float | None, resolution: float | None
) -> Frames:
    """Return the frames of `y`, with a warning if the clock is lost in many."""
    total = speed.sum()
    turns = _default_turns(total, _FRAMES) if resolution is None else 1 / resolution
    if turns > total:
        remedy = f"a resolution over {1 / total:.3g}" if resolution else "the right unit of speed"
        raise ValueError(
            f"The signal holds {total:.3g} revolutions, and orders {1 / turns:.3g} apart need "
            f"{turns:.3g}. Give a longer signal, or {remedy}."
        )
    if _highest_order(speed) * turns < _LOBE:
        raise ValueError(
            f"The Nyquist frequency is at order {_highest_order(speed):.3g}, so no order can be "
            "resolved. Check the unit of the speed and the sampling rate."
        )
    frames = _frames(y, speed, confidence, max_order, turns)
    if (share := frames.followed.mean()) < _MOSTLY:
        fate = "are left out, except from a map over time" if share else "may be smeared"
        warnings.warn(
            f"The clock is not trusted during {1 - share:.0%} of the revolutions, whose orders "
            f"{fate}. Give the rate as warping if it is known.",
            stacklevel=4,
        )
    frames.followed[:] |= not share
    return frames


def guess_unit(y: Array, rate: Array) -> str:
    """Return the unit under which lines fall on low whole orders. `rate` is divided by fs."""
    scores = {
        name: _whole_order_score(y, rate / size)
        for name, size in UNITS.items()
        if rate.sum() / size >= _FEWEST_TURNS and _highest_order(rate / size) > 1
    }
    best, *others = sorted(scores, key=lambda name: -scores[name]) or ["Hz"]
    if scores.get(best, 0) <= _CLEARLY * max((scores[name] for name in others), default=0):
        warnings.warn(
            f"The lines of the signal do not show the unit of the given rate, which is taken to be "
            f"{best}. Say which it is with unit.",
            stacklevel=5,
        )
    return best


def _whole_order_score(y: Array, speed: Array) -> float:
    """Return the summed amplitude of the lines on whole orders, the low ones counting most."""
    turns = _default_turns(speed.sum(), 2)
    frames = _frames(y, speed, np.ones(len(y)), _TELLING_ORDERS + 1, turns)
    power, side = frames.spectrum() ** 2, min(_LOBE, turns // 2)
    bins = np.arange(turns, len(power) - side, turns)
    around = np.maximum(power[bins - side], power[bins + side])
    # What chance does not reach in so many frames, and at least twice the surroundings
    chance = around * max((1 + 4 / np.sqrt(len(frames.centres))) ** 2, 2)
    return float(np.nansum(np.sqrt(np.maximum(power[bins] - chance, 0) * turns / bins)))


def _default_turns(total: float, n_frames: int) -> int:
    """Return a power of two, so that whole and half orders fall on bins."""
    return 2 ** int(np.log2(np.clip(total / n_frames, _FEWEST_TURNS, _MOST_TURNS)))


def _highest_order(speed: Array) -> float:
    """Return the order that is under the Nyquist frequency for half of the revolutions."""
    ascending = np.sort(speed)
    turned = np.cumsum(ascending)
    return 0.5 / float(ascending[np.searchsorted(turned, turned[-1] / 2)])


def _frames(
    y: Array, speed: Array, confidence: Array, max_order: float | None, turns: float
) -> Frames:
    angle = np.append(0, np.cumsum(speed, dtype=float))  # at the edges of the samples
    orders = np.arange(int(min(max_order or np.inf, _highest_order(speed)) * turns) + 1) / turns
    starts = np.linspace(0, angle[-1] - turns, int(_OVERLAP * (angle[-1] / turns - 1)) + 1)
    power = np.full((len(orders), len(starts)), np.nan)
    centres, speeds, trust = np.empty((3, len(starts)))
    for i, start in enumerate(starts):
        first = int(np.searchsorted(angle, start, "right")) - 1
        n = min(int(np.searchsorted(angle, start + turns)), len(y)) - first
        span = slice(first, first + n)
        size = fast_length(turns / max(speed[span].min(), turns / n / _MOST_OVERSAMPLING))
        at = np.interp(
            start + turns * midpoints(size), angle[first : first + n + 1], np.arange(n + 1)
        )
        window = signal.windows.flattop(size, sym=False)
        samples = Interpolant(to_cosines(y[span] - y[span].mean()), 4)(at / n)
        amplitudes = 2 * np.abs(fft.rfft(samples * window)) / window.sum()
        count = min(int(turns * 0.5 / speed[span].max()) + 1, len(orders), len(amplitudes))
        power[:count, i] = amplitudes[:count] ** 2
        under = first + np.minimum(at.astype(int), n - 1)
        centres[i] = first + at[size // 2] - 0.5
        speeds[i], trust[i] = (np.average(c[under], weights=window**2) for c in (speed, confidence))
    return Frames(orders, power, centres, speeds, trust >= _FOLLOWED)


def _mean_amplitude(power: Array) -> Array:
    counts = np.count_nonzero(~np.isnan(power), axis=1)
    return np.sqrt(np.nansum(power, axis=1) / np.where(counts, counts, np.nan))
