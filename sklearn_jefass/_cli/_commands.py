"""What each command does to one file. Each checks its output before it starts on the long work.

A command takes the parsed arguments, in which `input` and `output` are those of its file. To add
one, enter it in `COMMANDS` here and in the parser's table.
"""

import math
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

import sklearn_jefass

from .._extras import require
from .._io import (
    FileError,
    ReadOptions,
    Recording,
    Stream,
    check_savable,
    load,
    save,
    write_columns,
    write_whole,
)
from ._report import say

_MAX_ROWS = 100_000


def _read_options(args: Namespace) -> ReadOptions:
    return ReadOptions(**{field.name: getattr(args, field.name) for field in fields(ReadOptions)})


def _load(args: Namespace) -> Recording:
    recording = load(args.input, _read_options(args))
    times = recording.times
    if getattr(args, "at", None) is not None and not times[0] <= args.at <= times[-1]:
        raise ValueError(
            f"--at {args.at:g} is outside the signal. "
            f"Give a time from {times[0]:.9g} to {times[-1]:.9g} s."
        )
    return recording


def _denoise(args: Namespace) -> None:
    recording = _load(args)
    check_savable(recording, args.output, args.input, args.normalize)
    params = _begin(recording, args)
    denoiser = sklearn_jefass.JEFASSDenoiser(shared_clock=args.shared_clock, **params)
    denoised = denoiser.fit_transform(recording.samples)
    save(replace(recording, samples=denoised), args.output, args.input, args.normalize)


def _unwarp(args: Namespace) -> None:
    recording = _load(args)
    check_savable(recording, args.output, args.input, args.normalize)
    stationary = _fit(recording, args).stationarize(recording.samples)
    save(replace(recording, samples=stationary), args.output, args.input, args.normalize)


def _warping(args: Namespace) -> None:
    recording = _load(args)
    suffix = args.output.suffix.lower() if args.output else ""
    if suffix not in ("", ".csv", ".tsv", ".txt"):
        raise FileError(f"{args.output}: the warping is a table. End the name with .csv or .tsv.")
    model = _fit(recording, args)
    times, warping, std = recording.times, model.warping_[0], model.warping_std_[0]
    columns = {"time (s)": times, "warping": warping, "warping std": std}
    if args.rate:
        value, unit = args.rate
        scale = value / np.interp(args.at, times, warping)
        suffix_of_unit = f" ({unit})" if unit else ""
        columns[f"rate{suffix_of_unit}"] = scale * warping
        columns[f"rate std{suffix_of_unit}"] = scale * std
    labels = [f"{name} amplitude" for name in recording.names]
    names = [*columns, *(labels if len(labels) > 1 else ["amplitude"])]
    if args.step is not None:
        stride = max(1, round(args.step * recording.fs))
    elif (stride := math.ceil(len(times) / _MAX_ROWS)) > 1 and not args.quiet:
        say(f"writing one row for {stride} samples; --step 0 writes them all")
    values = [column[::stride] for column in (*columns.values(), *model.amplitude_)]
    if args.output is None:
        write_columns(sys.stdout, [names], values)
        return
    with write_whole(args.output) as draft, draft.open("w", encoding="utf-8") as file:
        write_columns(file, [names], values, "\t" if suffix == ".tsv" else ",")


def _plot(args: Namespace) -> None:
    from ..plot._overview import FIGURE_SIZE, OverviewDisplay

    recording = _load(args)
    # A figure made without pyplot needs no screen.
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(
        figsize=FIGURE_SIZE, layout="constrained"
    )
    kind = args.output.suffix.lower()[1:] or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise FileError(f"{args.output}: not a picture's name. End it with .png, .pdf or .svg.")
    title = args.input.name
    if len(recording.names) > 1:
        title += f", {recording.names[0]}"
        warnings.warn(
            f"Only {recording.names[0]!r} is drawn; --channel picks another.", stacklevel=1
        )
    analysis = sklearn_jefass.analyze(recording.samples[0], **_begin(recording, args))
    _warn_if_steady(analysis.warping_evidence)
    rate, unit = args.rate or (None, None)
    start = recording.first / recording.fs
    OverviewDisplay.from_analysis(
        analysis, rate=rate, at=args.at, unit=unit, start=start, ax=figure.subplots()
    )
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    with write_whole(args.output) as draft:
        figure.savefig(draft, format=kind, dpi=130)


def _begin(recording: Recording | Stream, args: Namespace) -> dict[str, Any]:
    """Say what was read, and return the parameters that every estimator takes."""
    n_times = recording.n_times
    if not args.quiet:
        say(
            f"{args.input}: {n_times:,} samples at {recording.fs:g} Hz, "
            f"{n_times / recording.fs:.6g} s ({recording.source})"
        )
    band = {name: getattr(args, name) for name in ("fmin", "fmax") if getattr(args, name)}
    return {
        "sigma2": args.sigma2,
        "fs": recording.fs,
        "n_jobs": args.jobs,
        "verbose": args.verbose,
        **band,
    }


def _fit(recording: Recording, args: Namespace) -> Any:
    """Fit one clock to all the channels."""
    params = _begin(recording, args)
    model = sklearn_jefass.JEFASS(shared_clock=len(recording.samples) > 1, **params)
    _warn_if_steady(model.fit(recording.samples).warping_evidence_.max())
    return model


def _warn_if_steady(evidence: float) -> None:
    if evidence <= 0:
        warnings.warn(
            "No warping was found: the signal is explained as well by a steady clock. "
            "If you expect one, narrow the band with --fmin and --fmax.",
            stacklevel=1,
        )


COMMANDS: dict[str, Callable[[Namespace], None]] = {
    "denoise": _denoise,
    "warping": _warping,
    "unwarp": _unwarp,
    "plot": _plot,
}
