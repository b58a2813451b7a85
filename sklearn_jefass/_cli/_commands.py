"""What each command does to one file. Each checks its output before it starts on the long work.

A command takes the parsed arguments, in which `input` and `output` are those of its file. To add
one, enter it in `COMMANDS` here and in the parser's table.
"""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

import numpy as np

import sklearn_jefass

from .._estimators.jefass import JEFASS
from .._io import check_savable, save, save_blocks
from ..streaming import denoise
from ._cycles import write_cycles
from ._input import Input
from ._orders import write_orders
from ._output import check_table, row_stride, save_table
from ._overview import write_overview
from ._warping import write_warping


def _denoise(args: Namespace) -> None:
    source = Input(args)
    stream = source.stream
    check_savable(stream, args.output, args.input, args.normalize)
    params = {**source.begin(), "shared_clock": args.shared_clock, "n_times": stream.n_times}
    pieces = denoise(source.blocks(), warping=source.rate_blocks(), **params)
    save_blocks(pieces, stream, args.output, args.input, args.normalize)


def _unwarp(args: Namespace) -> None:
    source = Input(args)
    recording = source.whole()
    check_savable(recording, args.output, args.input, args.normalize)
    model = JEFASS(shared_clock=len(recording.samples) > 1, **source.begin())
    rate = source.rate()
    model.fit(recording.samples, warping=rate)
    stationary = np.asarray(model.stationarize(recording.samples, warping=rate))
    save(replace(recording, samples=stationary), args.output, args.input, args.normalize)


def _separate(args: Namespace) -> None:
    source = Input(args)
    numbers = [args.only] if args.only else range(1, args.sources + 1)
    like = replace(source.stream, names=[f"source {number}" for number in numbers])
    if args.clocks:
        check_table(args.output)
    else:
        check_savable(like, args.output, args.input, args.normalize)
    y = source.whole().samples[0]
    source.warn_of_other_channels("separated")
    found = sklearn_jefass.separate(y, n_sources=args.sources, **source.begin(first_only=True))
    kept = [found[number - 1] for number in numbers]
    if not args.clocks:
        samples = np.array([analysis.denoised for analysis in kept])
        save_blocks([samples], like, args.output, args.input, args.normalize)
        return
    columns = {"time (s)": like.first / like.fs + kept[0].times}
    for name, analysis in zip(like.names, kept, strict=True):
        columns[f"{name} warping"] = analysis.warping
        columns[f"{name} confidence"] = analysis.confidence
        columns[f"{name} rate (Hz)"] = analysis.fundamental * analysis.warping
    stride = row_stride(like, args)
    save_table(args.output, [*columns], [[column[::stride] for column in columns.values()]])


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "denoise": _denoise,
    "warping": lambda args: write_cycles(args) if args.cycles else write_warping(args),
    "unwarp": _unwarp,
    "plot": write_overview,
    "orders": write_orders,
    "separate": _separate,
}
