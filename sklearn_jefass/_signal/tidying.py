"""Offset, drift, gaps, digital silence and clicks."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._typing import Array
from . import conjugate_gradients, stft
from .conjugate_gradients import Operator
from .resampling import fast_length, from_cosines, midpoints, to_cosines

_RUN = 32  # this many equal samples are silence, not signal
_FILLED = 1024  # longer gaps are left at the trend
_CLICK_RATIO = 5.0


@dataclass(frozen=True)
class Tidy:
    """A signal as trend + scale·samples, with its unusable samples interpolated."""

    samples: Array
    trend: Array
    scale: float
    missing: Array
    unusable: Array  # missing, silent or part of a click

    def with_noise(self, variance: float) -> Array:
        """Return the samples with noise on the interpolated ones, as the others have."""
        noisy = self.samples.copy()
        noise = np.random.default_rng(0).standard_normal(np.count_nonzero(self.unusable))
        noisy[self.unusable] += np.sqrt(variance) * noise
        return noisy


def extent(samples: Array) -> slice:
    """Return the span of a row, or of channels in rows, without the padding at its ends.

    Padding is NaN, zeros or silence in every channel. A row that has nothing else keeps it all.
    """
    padding = np.ones(samples.shape[-1], bool)
    for y in np.atleast_2d(samples):
        # A sine wave may well start on one zero.
        padding &= np.isnan(y) | silence(y) | ((y == 0) & (_runs(y) > 1))
    heard = np.flatnonzero(~padding)
    return slice(int(heard[0]), int(heard[-1]) + 1) if len(heard) > 1 else slice(0, len(padding))


def silence(y: Array) -> Array:
    """Mark long runs of equal samples, unless they are crests that were clipped."""
    silent = _runs(y) >= _RUN
    if silent.any():
        for rail in {np.nanmin(y), np.nanmax(y)} - {0}:
            if np.count_nonzero(np.diff(y == rail)) > 2:  # padding is met once at each end
                silent &= y != rail
    return silent


def tidy(y: Array) -> Tidy:
    """Return `y` at unit variance and without its faults. The scale is 0 if nothing is left."""
    y = np.asarray(y, float)
    missing = np.isnan(y)
    silent = silence(y)
    unusable = missing | silent
    trend = _trend(y, ~unusable if not unusable.all() else ~missing)
    samples = np.where(unusable, 0, y - trend)
    clicks = _clicks(samples)
    if clicks.any() and not (unusable | clicks).all():
        unusable = unusable | clicks
        trend = _trend(y, ~unusable)
        samples = np.where(unusable, 0, y - trend)
    peak = np.abs(samples).max()
    if peak <= 1e-14 * np.abs(trend).max():
        return Tidy(np.zeros(len(y)), trend, 0.0, missing, unusable)
    scale = peak * np.sqrt(np.mean((samples[~unusable] / peak) ** 2))
    samples /= scale
    # Nothing reaches far into a long gap, and silence starts and ends where the signal is faint.
    reachable = unusable & ~silent
    if reachable.any():
        reachable &= _runs(reachable) <= _FILLED
    if reachable.any() and len(y) >= 128:
        margin = (0, fast_length(len(y)) - len(y))
        padded, gaps = np.pad(samples, margin, "symmetric"), np.pad(reachable, margin)
        for _ in range(3):
            padded = _fill(padded, gaps, _stationary_precision(padded))
        samples = padded[: len(y)]
    return Tidy(samples, trend, scale, missing, unusable)


def _fill(y: Array, gaps: Array, precision: Operator) -> Array:
    """Return `y` with `gaps` set to their mean given the rest, for a Gaussian of this precision."""
    filled = np.zeros(len(y))

    def restricted(values: Array) -> Array:
        filled[gaps] = values
        return precision(filled)[gaps]

    known = np.where(gaps, 0, y)
    target = -precision(known)[gaps]
    known[gaps], _ = conjugate_gradients.solve(
        restricted, target, np.copy, y[gaps], tol=1e-4, max_iter=20
    )
    return known


def _stationary_precision(y: Array) -> Operator:
    size = min(256, len(y) // 8 * 2)
    spectrum = stft.spectrogram(y, size, size // 2).mean(axis=0) + 1e-5
    weight = 1 / np.interp(midpoints(len(y)), np.linspace(0, 1, len(spectrum)), spectrum)
    return lambda x: from_cosines(weight * to_cosines(x))


def _runs(y: Array) -> Array:
    """Return, for each sample, the length of the run of equal samples that it is in."""
    starts = np.flatnonzero(np.diff(y, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(y))
    return np.repeat(lengths, lengths)


def _trend(y: Array, usable: Array) -> Array:
    if not usable.any():
        return np.zeros(len(y))
    values, times = y[usable], midpoints(len(y))
    times -= times[usable].mean()
    level = values[0] + np.mean(values - values[0])
    if len(values) < _RUN:
        return np.full(len(y), level)
    return level + times * (np.sum(times[usable] * (values - level)) / np.sum(times[usable] ** 2))


def _clicks(y: Array) -> Array:
    """Mark samples that tower over all but a few others nearby. Regular pulses do not."""
    if len(y) < 16 * _RUN:
        return np.zeros(len(y), bool)
    size = np.abs(y)
    peaks = np.maximum.reduceat(size, np.arange(0, len(y), _RUN))
    usual = ndimage.rank_filter(peaks, -8, min(len(peaks), 257))
    clicks = size > _CLICK_RATIO * np.repeat(usual, _RUN)[: len(y)]
    return ndimage.maximum_filter1d(clicks, 5)
