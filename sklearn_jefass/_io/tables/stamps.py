"""Timestamps: dates, times of day and durations."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._extras import require
from ..cells import CLOCK, kind_of, usual_stamp
from ..messages import FileError, muted
from ..options import ReadOptions


def read_stamps(
    cells: Sequence[str], name: str, lines: Sequence[int], options: ReadOptions
) -> tuple[np.ndarray, Any]:
    """Return timestamps as seconds, NaN where missing, and the date from which they count."""
    stamps = [*map(usual_stamp, cells)]
    stamps = [
        stamp if stamp[:1].isdigit() or kind_of(stamp) != "missing" else "" for stamp in stamps
    ]
    example = next(filter(None, stamps))
    if CLOCK.fullmatch(example):
        seconds, origin = _read_clock(stamps, example, options), None
    else:
        seconds, origin = _read_dates(stamps, example, options)
    for i in np.flatnonzero(np.isnan(seconds)).tolist():
        if stamps[i]:
            raise FileError(
                f"line {lines[i]} has {stamps[i][:40]!r} in column {name!r}, which is not a time "
                "written as the others are. Correct it, or give --fs to ignore the times."
            )
    return seconds, origin


def _read_clock(stamps: list[str], example: str, options: ReadOptions) -> np.ndarray:
    """Read times of day and stopwatch times, which have no date."""
    short = example.count(":") == 1
    unit = 60.0 if short and (options.time_unit == "min" or example[-1] in "mM") else 1.0
    if short and not options.time_unit and all(s[-3:-2] in ":" for s in stamps):
        raise FileError(
            f"the time {example!r} could be hours and minutes, or minutes and seconds. "
            "Give --time-unit min for the first, or --time-unit s for the second."
        )
    seconds = np.full(len(stamps), np.nan)
    for i, stamp in enumerate(map(str.lower, stamps)):
        if CLOCK.fullmatch(stamp):
            *days, clock = re.split(" days?,? ", stamp)
            fields = [float(field) for field in clock.rstrip("apm ").split(":")]
            fields[0] += 24 * sum(map(int, days))
            if stamp.endswith("m"):
                fields[0] = fields[0] % 12 + 12 * stamp.endswith("pm")
            seconds[i] = unit * sum(field * 60**k for k, field in enumerate(fields[::-1]))
    known = np.isfinite(seconds)
    period = 3600 if short and unit == 1 else 86400
    turns = np.diff(seconds[known], prepend=seconds[known][0]) < -0.9 * period
    seconds[known] += period * np.cumsum(turns)
    return seconds - seconds[known][0]


def _read_dates(stamps: list[str], example: str, options: ReadOptions) -> tuple[np.ndarray, Any]:
    pandas = require("pandas", "files", "Reading timestamps")

    def parse(**how: Any) -> tuple[np.ndarray, Any]:
        with muted(f"pandas|{__name__}"):  # pandas remarks on the order that it was asked to try
            dates = pandas.to_datetime(stamps, errors="coerce", utc=True, **how)
        origin = dates[dates.notna().argmax()]
        return np.array((dates - origin) / pandas.Timedelta(seconds=1), dtype=float), origin

    if re.match(r"\d{4}", example):
        return parse(format="ISO8601")
    orders = [options.dates == "day-first"] if options.dates else [True, False]
    readings = [parse(dayfirst=order) for order in orders]
    if all(np.isnan(seconds).sum() > stamps.count("") for seconds, _ in readings):
        # Slow, but it takes stamps of which only some have a fraction of a second.
        readings = [parse(dayfirst=order, format="mixed") for order in orders]
    fewest = min(np.isnan(seconds).sum() for seconds, _ in readings)
    readings = [reading for reading in readings if np.isnan(reading[0]).sum() == fewest]
    if len(readings) == 1 or np.array_equal(readings[0][0], readings[1][0], equal_nan=True):
        # An origin that depends on the order is not known.
        return readings[0][0], readings[0][1] if readings[0][1] == readings[-1][1] else None
    # The wrong order turns each midnight into a leap of a month.
    steps = [np.diff(np.unique(seconds[np.isfinite(seconds)])) for seconds, _ in readings]
    leaps = [step.max() / np.median(step) if step.size else 1 for step in steps]
    if min(leaps) < max(leaps) / 10:
        return readings[int(np.argmin(leaps))]
    raise FileError(
        f"in dates such as {example!r} the day could come first or second. "
        "Give --dates day-first or --dates month-first."
    )
