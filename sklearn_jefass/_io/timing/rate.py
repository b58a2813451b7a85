"""The sampling rate: from --fs, from the times of the samples, or from what the file states."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..messages import FileError, warn
from ..options import MAX_SCALE, ReadOptions
from .grid import Grid, Times, place_on_grid
from .stated import Stated
from .units import SAME_RATE, seconds_per_unit

# A rate and the step printed beside it agree to about four digits.
_SAME_STATEMENT = 1e-3


def sole_rate(stated: Sequence[Stated]) -> float | None:
    """Return the rate, if all that is stated agrees on one."""
    agree = all(math.isclose(rate.fs, stated[0].fs, rel_tol=_SAME_STATEMENT) for rate in stated)
    return stated[0].fs if stated and agree and 0 < stated[0].fs < math.inf else None


def numeric_times(
    values: np.ndarray,
    label: str,
    stated_fs: float | None,
    options: ReadOptions,
    where: Callable[[int], str],
) -> Times:
    """Convert times that are numbers to seconds from the earliest."""
    values = np.asarray(values, dtype=float)
    options.check_length(int(np.isfinite(values).sum()))
    if (peak := np.abs(values[np.isfinite(values)]).max()) > MAX_SCALE:
        raise FileError(f"the times in {label!r} reach {peak:g}. Correct them, or give --fs.")
    unit = seconds_per_unit(label, values, stated_fs, options)
    start = float(values[np.isfinite(values)].min())
    words = f"{label!r} in " + ("seconds" if unit == 1 else f"units of {unit:g} s")
    if start:
        words += f", whose {start:.12g} is 0 s here"
    return Times((values - start) * unit, float(start * unit), words, where)


def settle_rate(
    samples: np.ndarray,
    read_times: Callable[[], Times] | None,
    stated: Sequence[Stated],
    options: ReadOptions,
    prefer_stated: bool = False,
) -> tuple[Grid, Any, str]:
    """Return even samples, the time of the first, and where their rate was found, in words."""
    if options.fs and not options.resample:
        return Grid(samples, options.fs, None), 0.0, "--fs"
    fs = sole_rate(stated)
    may_ignore_times = fs and not (options.resample or options.time_column)
    if read_times:
        try:
            times = read_times()
            grid = place_on_grid(times, samples, options)
        except FileError as error:
            if not may_ignore_times:
                raise
            warn(f"The stated rate of {fs:g} Hz is used, because {error}")
        else:
            if fs and not options.resample:
                mismatch = abs(grid.fs / fs - 1)
                # The times cannot tell apart rates that part by less than a sample in all.
                if mismatch * grid.samples.shape[1] < 1 or (prefer_stated and may_ignore_times):
                    used = grid._replace(fs=fs)
                else:
                    used = grid
                if mismatch > SAME_RATE:
                    warn(
                        f"The file states {stated[0].words}, but its times give {grid.fs:g} Hz. "
                        f"{used.fs:g} Hz is used; --fs gives another rate."
                    )
                if used.fs != grid.fs:
                    return used, times.origin, stated[0].words
            return grid, times.origin, times.words
    if not stated or options.fs:
        raise FileError(
            "it states no sampling rate, and holds no times to take one from. Give the rate in Hz "
            "with --fs and no --resample, or name the times with --time-column."
        )
    if odd := next((rate for rate in stated if rate.odd_unit), None):
        raise FileError(
            f"it states no sampling rate: {odd.words} is in {odd.odd_unit!r}, which is not known "
            "as a unit of time. Give the samples in a second, or in that unit, with --fs."
        )
    if not fs:
        words = " and ".join(dict.fromkeys(rate.words for rate in stated))
        raise FileError(f"it states {words}, not one positive rate. Give it with --fs.")
    if all(rate.doubt for rate in stated):
        warn(stated[0].doubt)
    return Grid(samples, fs, None), 0.0, stated[0].words
