"""The table of `jefass warping --cycles`, from one window of the file at a time."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from .._estimators.base import mean_rate
from .._outputs.cycles import find_cycles
from .._outputs.orders import guess_unit, turns_a_second
from .._typing import Array
from ._input import Input
from ._output import check_table, save_table
from ._stretches import stretches


def write_cycles(args: Namespace) -> None:
    """Write the time of each cycle of one file, and the period that it ends."""
    source = Input(args)
    check_table(args.output)
    found = [*_cycles(source, args)]
    if not any(part.size for part in found):
        raise ValueError(
            "no cycles were found. If the signal has some, give a rate_range that holds their rate."
        )
    times, periods = np.concatenate(found, axis=1) / source.stream.fs
    start = source.stream.first / source.stream.fs
    save_table(args.output, ["time (s)", "period (s)"], [[start + times, periods]])


def _cycles(source: Input, args: Namespace) -> Iterator[Array]:
    """Yield the times and the periods in each window, in samples."""
    fs, unit, done = source.stream.fs, "rpm" if args.tacho else args.speed_unit, -np.inf
    for window, fit, *_ in stretches(source, "timed"):
        y, timing, given = window.samples[0], fit.row.timing, window.rate
        rate = timing.warping * mean_rate(fit, given, fs) / fs
        if timing.is_lost or not rate.mean() > 0 or (given is not None and not np.any(given > 0)):
            continue
        if given is not None:
            unit = unit or guess_unit(y, rate)
            rate = turns_a_second(rate, unit)
        exact = given is not None and not args.speed_error
        cycles = find_cycles(y, rate, timing.confidence, exact=exact)
        times = window.start + cycles.times
        periods = np.append(np.nan, cycles.periods)[: len(times)]
        # Windows hand over amid their overlap, between two cycles that both of them found.
        kept = (times > done) & (cycles.times < len(y) - window.ahead / 2)
        if kept.any():
            done = times[kept][-1] + 0.5 / rate[int(cycles.times[kept][-1])].clip(1 / len(y))
        yield np.array([times, periods])[:, kept]
