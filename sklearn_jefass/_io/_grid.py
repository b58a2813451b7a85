"""From the times of samples to a sampling rate."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ._recording import FileError, ReadOptions, check_length

# Times may stray from an even grid over a range of half a step, as rounding and jitter make them.
_JITTER = 0.5
# Gaps or --resample may lengthen a signal by this factor at most.
_MAX_GROWTH = 10


class Grid(NamedTuple):
    """Evenly spaced samples."""

    samples: np.ndarray
    fs: float
    rows: np.ndarray | None  # the row that each sample came from, if each came from one


def is_ramp(values: np.ndarray) -> bool:
    """Say whether values rise in even steps, as counters and clocks do."""
    values = values[np.isfinite(values)]
    steps = np.diff(values)
    if len(steps) < 2 or steps.min() <= 0:
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.4) > 0.9)


def place_on_grid(
    seconds: np.ndarray, samples: np.ndarray, options: ReadOptions, where: Callable[[int], str]
) -> Grid:
    """Space `samples` evenly, with NaN for skipped times. `where` names a row in a message."""
    rows = np.flatnonzero(np.isfinite(seconds))
    check_length(len(rows))
    if len(rows) < len(seconds):
        warnings.warn(
            f"{len(seconds) - len(rows)} row(s) have no time and are left out, "
            f"first {where(int(np.isfinite(seconds).argmin()))}.",
            stacklevel=1,
        )
    if (np.diff(seconds[rows]) <= 0).all() and seconds[rows[-1]] < seconds[rows[0]]:
        warnings.warn("The times run backwards, so the rows are reversed.", stacklevel=1)
        rows = rows[::-1]
    times, samples = seconds[rows] - seconds[rows[0]], samples[:, rows]
    steps = np.diff(times)

    def refusal(row: int, problem: str, remedy: str = "Correct the file") -> FileError:
        return FileError(
            f"the times {problem} at {where(rows[row + 1])}. {remedy}, or give --fs to ignore "
            "the times and take the rows as evenly spaced."
        )

    if steps.min() < 0 or steps.max() == 0:
        raise refusal(int(steps.argmin()), "go back" if steps.min() < 0 else "stand still")
    step = float(np.median(steps[steps > 0]))
    if times[-1] > _MAX_GROWTH * step * len(times):
        raise refusal(int(steps.argmax()), f"leap by {steps.max():g} s", "Split the file there")
    if options.resample:
        if steps.min() == 0:
            raise refusal(int(steps.argmin()), "repeat")
        return _resample(times, samples, step, options)
    if fs := _rate_if_coarse(times, step):
        warnings.warn(
            f"The times are too coarse to place each sample; taken as even at {fs:g} Hz.",
            stacklevel=1,
        )
        return Grid(samples, fs, rows)
    if steps.min() == 0:
        raise refusal(int(steps.argmin()), "repeat")
    fs, spread = _fit_rate(np.arange(len(times)), times)
    if spread * fs <= _JITTER:
        return Grid(samples, fs, rows)
    # Rounding biases the median step, which would miscount the samples in a long gap.
    step = float(steps[steps < 1.5 * step].mean())
    places = np.concatenate([[0], np.cumsum(np.maximum(1, np.rint(steps / step)))]).astype(int)
    fs, spread = _fit_rate(places, times)
    if spread * fs > _JITTER:
        worst = int(np.abs(steps / step - np.diff(places)).argmax())
        problem = f"are uneven: the usual step is {step:g} s, but it is {steps[worst]:g} s"
        raise refusal(worst, problem, "Give --resample to interpolate")
    options.check_size(8 * len(samples) * places[-1])
    filled = np.full((len(samples), places[-1] + 1), np.nan)
    filled[:, places] = samples
    return Grid(filled, fs, None)


def _fit_rate(places: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """Return the roundest rate that the times allow, and the range of their errors."""
    step = np.polyfit(places, times, 1)[0]
    spread = float(np.ptp(times - step * places))
    slack = max(spread / times[-1] / 4, 1e-13)
    rounded = (float(f"{1 / step:.{digits}g}") for digits in range(1, 18))
    return next(fs for fs in rounded if abs(fs * step - 1) <= slack), spread


def _rate_if_coarse(times: np.ndarray, tick: float) -> float | None:
    """Return the rate of even times that a slow clock makes repeat or skip, again and again."""
    steps = np.diff(times)
    fs, spread = _fit_rate(np.arange(len(times)), times)
    n_odd = np.count_nonzero((steps < 0.6 * tick) | (steps > 1.5 * tick))
    on_ticks = np.allclose(2 * steps / tick, np.rint(2 * steps / tick), atol=0.01)
    return fs if on_ticks and n_odd >= 8 and spread <= 1.25 * tick else None


def _resample(times: np.ndarray, samples: np.ndarray, step: float, options: ReadOptions) -> Grid:
    from scipy.interpolate import Akima1DInterpolator

    fs = options.fs or float(f"{1 / step:.6g}")
    if fs * step < 0.75:
        raise FileError(
            f"--resample at {fs:g} Hz would alias samples taken at about {1 / step:g} Hz. "
            "Leave out --fs, and narrow the band with --fmax."
        )
    options.check_size(8 * len(samples) * times[-1] * fs, "Lower --fs")
    grid = np.arange(int(times[-1] * fs + 1e-6) + 1) / fs
    even = np.full((len(samples), len(grid)), np.nan)
    for channel, out in zip(samples, even, strict=True):
        known = times[np.isfinite(channel)]
        if len(known) > 2:
            # Akima's spline does not overshoot between samples that are close in time.
            spline = Akima1DInterpolator(known, channel[np.isfinite(channel)])
            out[:] = spline(np.minimum(grid, times[-1]))
            before = np.clip(np.searchsorted(known, grid, side="right") - 1, 0, len(known) - 2)
            inside = np.minimum(grid - known[before], known[before + 1] - grid) > step / 2
            out[inside & (np.diff(known)[before] > 3 * step)] = np.nan
    return Grid(even, fs, None)
