"""The tables and the picture of `jefass orders`, from one pass over the file."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._io import FileError
from .._outputs.orders import Orders, Piece, guess_unit, measure_orders, shaft_rate
from .._typing import Array
from ..plot._orders import (
    OrderLevelsDisplay,
    OrderMapDisplay,
    OrderSpectrumDisplay,
    strongest_orders,
)
from ..plot._overview import FIGURE_SIZE
from ._input import Input
from ._output import is_table, new_figure, save_figure, save_table
from ._stretches import stretches


def write_orders(args: Namespace) -> None:
    """Write the orders of one file."""
    source = Input(args)
    figure = None if is_table(args.output) else new_figure(args.output, FIGURE_SIZE)
    if figure is None and args.order and args.map:
        raise FileError("a table holds either --order or --map. Give one, or write a picture.")
    found = measure_orders(
        _pieces(source, args),
        source.stream.fs,
        max_order=None if args.order else args.max_order,  # a chosen order may lie above it
        resolution=args.resolution,
        envelope=args.envelope,
    )
    found.warn_if_lost(stacklevel=1)
    start = source.stream.first / source.stream.fs
    if figure is None:
        names, blocks = _table(found, args, start)
        save_table(args.output, names, blocks)
    else:
        _draw(found, args, start, figure)
        save_figure(figure, source.title, args.output)


def _pieces(source: Input, args: Namespace) -> Iterator[Piece]:
    """Yield the samples, the revolutions a sample, and the confidence."""
    fs, n_times, order = source.stream.fs, source.stream.n_times, args.fundamental_order or 1
    unit, is_given = "rpm" if args.tacho else args.speed_unit or "auto", args.speed or args.tacho
    n_unknown = 0
    for stretch in stretches(source, "measured"):
        rate = stretch.rate
        y = stretch.window.samples[0, : len(rate)]
        if is_given and unit == "auto" and rate.any():
            unit = guess_unit(y, rate / fs)
        # The rate is on its own scale already, so it is a warping whose mean counts as 1.
        n_unknown += int(np.isnan(rate).sum())
        means = (1.0, np.nan) if is_given else (np.nan, 1.0 if n_unknown < n_times else np.nan)
        hertz = shaft_rate(y, fs, rate, *means, order, unit) if rate.any() else rate
        yield y, hertz / fs, stretch.confidence
    if n_unknown:
        warnings.warn(
            f"The signal shows no fundamental during {n_unknown / fs:.6g} s, which are left out. "
            "If the machine runs then, give a rate_range, or give its rate as warping.",
            stacklevel=1,
        )


def _table(found: Orders, args: Namespace, start: float) -> tuple[list[str], list[list[Array]]]:
    """Return the names of the columns, and the columns in blocks."""
    if args.order:
        rpm, levels = found.levels(args.order)
        return ["speed (rpm)", *(f"order {order:g}" for order in args.order)], [[rpm, *levels]]
    if not args.map:
        return ["order", "amplitude"], [[*found.spectrum()]]
    orders, axis, amplitudes = found.map(args.map)
    name, axis = ("time (s)", start + axis) if args.map == "time" else ("speed (rpm)", axis)
    # One row for each cell, since a column for each order would be more than a spreadsheet has.
    pairs = zip(axis, amplitudes.T, strict=True)
    blocks = [[np.broadcast_to(place, len(orders)), orders, column] for place, column in pairs]
    return [name, "order", "amplitude"], blocks


def _draw(found: Orders, args: Namespace, start: float, figure: Any) -> None:
    top, middle, bottom = figure.subplots(3, height_ratios=[1, 2, 1])
    options, over = {"max_order": args.max_order, "envelope": args.envelope}, args.map or "time"
    spectrum = OrderSpectrumDisplay._of(*found.spectrum(), options).plot(top)
    options["max_order"] = top.get_xlim()[1]
    OrderMapDisplay._of(*found.map(over), over, start, options).plot(middle)
    chosen = args.order or strongest_orders(*found.spectrum())
    rpm, levels = found.levels(chosen)
    OrderLevelsDisplay(levels, orders=chosen, rpm=rpm, label=spectrum.label).plot(bottom)
