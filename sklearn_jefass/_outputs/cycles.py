"""The time of each cycle, from a clock and the signal that runs on it. Times are in samples.

The clock counts the cycles. The signal says where in a cycle its pulse lies, how that place drifts
when the clock's rate is slightly off, and how early or late each cycle is beside it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from .._model.fitted import TRUSTED
from .._signal.resampling import Interpolant, fast_length, to_cosines
from .._signal.tidying import extent
from .._typing import Array

_FOLLOWED = 0.5  # the confidence from which a cycle is taken to be there
_POINTS = 2, 32  # at which a cycle is read: for each of its samples, and at least
_RUN = 4  # cycles that are averaged to see the drift
_DRIFT = 0.25  # cycles; the most that the pulse may move from one run to the next
_MEMORY = 0.8  # of the shape that runs are matched to, which may change slowly
_PULSE = 0.06  # cycles on each side of a pulse's peak; what is broader is a wave
_PULSED = 8.0  # a pulse has this many times the median energy of its cycle; noise has under 4
_SHARP = 0.02  # and that part holds this share of the power; with less it is a kink in a wave
_ORDERS = 16  # that draw a wave; what lies above them is left out if it is less regular, as hum is
_ABSENT = 0.3  # of the usual height of a pulse; at an end, the clock may run on without one
_INVERTED = 1.5  # a trough marks the cycle if it is this many times as deep as the crest is high
_REACH = 0.05  # cycles by which one cycle may be early or late beside the clock
_ALIKE = 0.7  # the correlation from which cycles are taken to have one shape
_ROUNDS = 3  # of matching; the first mean shape is blurred by the lags that are sought
_AS_ALIKE = 0.8  # of the usual correlation; a cycle with less has another shape
_SLACK = 2.0  # times the bound on the variance of a lag, since the mean shape is noisy too
_NEAR = 0.2  # the share of its height that a peak loses at the end of a search, so that ties stay


@dataclass(frozen=True)
class Cycles:
    """The cycles that were found. Their numbers skip those that were not."""

    times: Array
    numbers: Array

    @property
    def periods(self) -> Array:
        """The time from each cycle to the next, or NaN if that was not found."""
        return np.where(np.diff(self.numbers) == 1, np.diff(self.times), np.nan)


def find_cycles(samples: Array, rate: Array, confidence: Array, *, exact: bool = False) -> Cycles:
    """Return the cycles of one signal, or of the clearest of several channels on one clock.

    `rate` is in cycles a sample. If it is `exact`, the signal only chooses the place in the cycle.
    """
    span = extent(samples)
    channels, rate = np.atleast_2d(samples)[:, span], rate[span].astype(float)
    confidence = confidence[span]
    # The floor keeps the phase invertible through a standstill.
    phase = np.cumsum(rate + 1e-12) - rate / 2
    if rate.mean() > 0.5:
        raise ValueError(
            f"The rate is {rate.mean():.3g} cycles a sample, so no cycle can be timed. Check the "
            "unit of the speed and the sampling rate."
        )
    alive = [y for y in channels if np.nanmax(y, initial=-np.inf) > np.nanmin(y, initial=np.inf)]
    if not (alive and phase[-1] >= 2):
        return Cycles(np.empty(0), np.empty(0, int))
    wave = max((_Wave(y, phase) for y in alive), key=lambda wave: wave.regularity)
    if not exact:
        wave.follow_drift()
    numbers, times, is_plain = wave.marks(refine=not exact)
    inside = (times >= 0) & (times <= len(phase) - 1)
    at = np.clip(np.round(times), 0, len(phase) - 1).astype(int)
    kept = inside & ~wave.missing[at] & (is_plain | (confidence[at] >= _FOLLOWED))
    return Cycles(span.start + times[kept], numbers[kept])


def rate_statistics(
    samples: Array, rate: Array, confidence: Array, *, exact: bool
) -> tuple[float, float, float, float]:
    """Return the rate's mean, deviation and slope where it is trusted, and the RMSSD of periods."""
    cycles = find_cycles(samples, rate, confidence, exact=exact)
    index = np.flatnonzero(confidence >= TRUSTED)
    if not exact and len(cycles.times):
        # Before the first cycle and after the last, the rate is only extrapolated.
        inner = index[(index >= cycles.times[0]) & (index <= cycles.times[-1])]
        index = inner if len(inner) > 1 else index
    values, times = rate[index].astype(float), index - index.mean()
    slope = times @ (values - values.mean()) / (times @ times or 1)
    changes = np.diff(cycles.periods)
    changes = changes[~np.isnan(changes)]
    rmssd = np.sqrt(np.mean(changes**2)) if len(changes) else np.nan
    return float(values.mean()), float(values.std()), float(slope), float(rmssd)


class _Wave:
    """One channel, which can be read at any phase of the clock."""

    def __init__(self, y: Array, phase: Array) -> None:
        self.missing, self._phase, self._index = np.isnan(y), phase, np.arange(len(y))
        y = np.interp(self._index, self._index[~self.missing], y[~self.missing])
        y = (y - y.mean()) / np.ptp(y)
        self._count = int(phase[-1])
        self._period = float(np.median(np.diff(self._time(np.arange(self._count + 1)))))
        self._size = fast_length(max(_POINTS[0] * self._period, _POINTS[1]))
        wave = y - self._smooth(self._smooth(y, 2), 2)
        self._wave = self._reader(wave)
        sharp = y - self._smooth(y, 2 * _PULSE)
        energy = self._smooth(self._smooth(sharp**2, _PULSE / 2), _PULSE / 2)
        self._envelope = self._reader(np.sqrt(energy.clip(0)))
        heights = self._runs(self._envelope)
        contrast = heights.max(axis=1) / (np.median(heights, axis=1) + 1e-12)
        self._is_pulsed = np.median(contrast) ** 2 > _PULSED and sharp.var() > _SHARP * wave.var()
        if not self._is_pulsed:
            low = self._reader(wave, _ORDERS / self._period)
            self._wave = max(self._wave, low, key=self._regularity)
        # Pulses may ring or change their sign, so it is their envelope that repeats.
        self._shape = self._envelope if self._is_pulsed else self._wave
        self.regularity = self._regularity(self._shape)

    def follow_drift(self) -> None:
        """Correct the phase, so that the cycles have their shape at one place throughout."""
        runs = fft.rfft(_centred(self._runs(self._shape)))
        turn = 2j * np.pi * np.arange(runs.shape[1])
        reach = int(_DRIFT * self._size)
        steps, offsets, shape = np.arange(-reach, reach + 1), np.zeros(len(runs)), runs[0]
        for i in range(1, len(runs)):
            match = fft.irfft(runs[i] * np.exp(turn * offsets[i - 1]) * shape.conj(), self._size)
            offsets[i] = offsets[i - 1] + _peaks(match[None, steps])[0][0] / self._size
            shape = _MEMORY * shape + (1 - _MEMORY) * runs[i] * np.exp(turn * offsets[i])
        offsets = np.pad(offsets, 2, "reflect", reflect_type="odd")  # it goes on past the ends
        offsets = ndimage.median_filter(offsets, 3)  # one run that went astray is no drift
        centres = _RUN * (np.arange(len(offsets)) - 1.5)
        self._phase = self._phase - np.interp(self._phase, centres, offsets)

    def marks(self, refine: bool) -> tuple[Array, Array, Array]:
        """Return the number and the time of each cycle, and whether it is a pulse beyond doubt."""
        shape = np.mean(self._fold(self._shape), axis=0)
        place = _landmark(shape - np.median(shape)) / self._size
        numbers = np.arange(np.ceil(self._phase[0] - place), self._phase[-1] - place).astype(int)
        reach = max(round(_REACH * self._size), 2)
        half = round((1.5 * _PULSE if self._is_pulsed else 0.5) * self._size)
        steps = np.arange(-half - reach, half + reach + 1) / self._size
        clock = self._time(numbers + place)

        def times(shifts: Array) -> Array:
            # A pulse lasts as long in every cycle, and a wave stretches with its cycle.
            if self._is_pulsed:
                return clock[:, None] + self._period * shifts
            return self._time(numbers[:, None] + place + shifts)

        def aligned(read: Interpolant) -> tuple[Array, Array, Array]:
            """Return how late each cycle is, how like the others, and their mean shape."""
            cycles, lags = self._read(read, times(steps)), np.zeros(len(numbers))
            mean = cycles[:, reach:-reach].mean(axis=0)
            for _ in range(_ROUNDS):
                found, likeness = _lags(cycles, mean)
                lags = found / self._size if refine else lags
                moved = self._read(read, times(steps[reach:-reach] + lags[:, None]))
                # Where two shapes take turns, the mean goes over to one of them.
                mean = moved[likeness >= np.median(likeness)].mean(axis=0)
            # The part of the lags that noise explains would pass for jitter.
            error = _SLACK * _lag_variance(moved, mean) / self._size**2
            return lags * max(1 - error / (np.mean(lags**2) + 1e-30), 0), likeness, mean

        lags, likeness, mean = aligned(self._wave)
        if self._is_pulsed and np.median(likeness) < _ALIKE:
            lags, likeness, mean = aligned(self._envelope)
        near = round(_PULSE * self._size)
        mean = (mean - np.median(mean))[half - near : half + near + 1]
        shifts = lags + (_landmark(mean) - near) / self._size
        marks = times(shifts[:, None])[:, 0]
        if not self._is_pulsed:
            # Past the ends `_time` holds still, which would pass for a cycle there.
            phases = numbers + place + shifts
            inside = (phases > self._phase[0]) & (phases < self._phase[-1])
            return numbers[inside], marks[inside], np.zeros(inside.sum(), bool)
        heights = self._read(self._envelope, times(steps[reach:-reach])).max(axis=1)
        is_there = heights > _ABSENT * np.median(heights)
        kept = np.maximum.accumulate(is_there) & np.maximum.accumulate(is_there[::-1])[::-1]
        return numbers[kept], marks[kept], (is_there & (likeness > _ALIKE))[kept]

    def _regularity(self, read: Interpolant) -> float:
        """Return the correlation of each cycle with the next."""
        cycles = _centred(self._fold(read))
        return float(np.sum(cycles[1:] * cycles[:-1]) / (np.sum(cycles**2) + 1e-30))

    def _time(self, phases: Array) -> Array:
        return np.interp(phases, self._phase, self._index)

    def _smooth(self, y: Array, cycles: float) -> Array:
        return ndimage.uniform_filter1d(y, 2 * max(round(cycles * self._period / 2), 1) + 1)

    def _reader(self, y: Array, top: float = 0.5) -> Interpolant:
        """Return `y` up to `top` cycles a sample, to be read at any time."""
        # An awkward length takes several times as long to transform.
        self._length = fast_length(len(y))
        padded = np.pad(y, (0, self._length - len(y)), "symmetric")
        return Interpolant(to_cosines(padded.astype(np.float32))[: int(2 * top * self._length)])

    def _read(self, read: Interpolant, times: Array) -> Array:
        return read((times.ravel() + 0.5) / self._length).reshape(times.shape)

    def _fold(self, read: Interpolant) -> Array:
        """Return the whole cycles, one a row."""
        phases = np.arange(self._count)[:, None] + np.arange(self._size) / self._size
        return self._read(read, self._time(phases))

    def _runs(self, read: Interpolant) -> Array:
        return np.add.reduceat(self._fold(read), np.arange(0, max(self._count - _RUN, 0) + 1, _RUN))


def _centred(rows: Array) -> Array:
    return rows - rows.mean(axis=-1, keepdims=True)


def _landmark(shape: Array) -> float:
    """Return where the crest of a shape lies, or its trough if that stands out far more."""
    shape = -shape if -shape.min() > _INVERTED * shape.max() else shape
    top = int(np.argmax(shape))
    return top + float(_vertex(*shape.take([top - 1, top, top + 1], mode="wrap")))


def _vertex(before: Array, top: Array, after: Array) -> Array:
    """Return how far from the middle of three values the peak of their parabola lies."""
    return (after - before) / np.maximum(2 * (2 * top - before - after), 1e-30)


def _peaks(matches: Array) -> tuple[Array, Array]:
    """Return the place of each row's best peak, from the middle, and its height. None gives 0."""
    rows, reach = np.arange(len(matches)), matches.shape[1] // 2
    before, inner, after = matches[:, :-2], matches[:, 1:-1], matches[:, 2:]
    heights = inner * ((inner >= before) & (inner > after) & (inner > 0))
    best = np.argmax(heights * (1 - _NEAR * (np.arange(1 - reach, reach) / reach) ** 2), axis=1)
    places = best + 1 - reach + _vertex(before[rows, best], inner[rows, best], after[rows, best])
    return np.where(heights[rows, best] > 0, places, 0), heights[rows, best]


def _lags(cycles: Array, shape: Array) -> tuple[Array, Array]:
    """Return by how many points each row lags behind a shorter `shape`, and their correlation."""
    shape, n = _centred(shape.astype(float)), len(shape)
    cycles = _centred(cycles.astype(float))
    sums, squares = (np.pad(np.cumsum(c, axis=1), ((0, 0), (1, 0))) for c in (cycles, cycles**2))
    energy = squares[:, n:] - squares[:, :-n] - (sums[:, n:] - sums[:, :-n]) ** 2 / n
    products = signal.fftconvolve(cycles, shape[None, ::-1], "valid", axes=1)
    lags, likeness = _peaks(products / np.sqrt(energy.clip(1e-12) * (shape @ shape + 1e-12)))
    # A cycle of another shape, such as an ectopic beat, stays where the clock has it.
    is_usual = likeness >= _AS_ALIKE * np.quantile(likeness, 0.75)
    return is_usual * (lags - np.median(lags[is_usual])), likeness


def _lag_variance(cycles: Array, shape: Array) -> float:
    """Return the least variance, in points squared, that noise gives a typical cycle's lag."""
    cycles, shape = _centred(cycles.astype(float)), _centred(shape.astype(float))
    noise = cycles - np.outer(cycles @ shape / (shape @ shape + 1e-30), shape)
    power = np.median(np.mean(noise**2, axis=1)) + 1e-30
    # The share of the band that the noise fills, if it is flat there, shows in its slope.
    band = np.sqrt(3 * np.median(np.mean(np.diff(noise) ** 2, axis=1)) / power) / np.pi
    # What is left of that noise in the mean shape is no slope of the source.
    slope = np.sum(np.diff(shape) ** 2) - 2 * np.median(np.sum(np.diff(noise) ** 2, 1)) / len(noise)
    return float(power / max(band * slope, 1e-30))
