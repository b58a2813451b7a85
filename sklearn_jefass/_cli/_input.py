"""One input as the options describe it: its signal, its known clock and its clip of noise."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._estimators.jefass import JEFASS
from .._io import FileError, ReadOptions, Recording, Stream, load, open_stream, read_whole
from .._tachometer import pulse_rate
from .._typing import Array
from ._report import say

_READ_SIZE = 2**16  # samples at a time
_SAME_RATE = 1e-4  # rates that were read from two columns of times differ by up to this share


class Input:
    """The file `args.input`, opened and checked, with its samples still on disk if they can be."""

    def __init__(self, args: Namespace) -> None:
        self._args = args
        names = [field.name for field in fields(ReadOptions) if field.name in args]
        self._options = ReadOptions(**{name: getattr(args, name) for name in names})
        wanted = getattr(args, "speed", None) or getattr(args, "tacho", None)
        self._clock = self._open_clock(wanted) if wanted else None
        clock_name = self._clock.names[0] if self._clock else None
        self.stream = open_stream(args.input, replace(self._options, clock=clock_name))
        self._check_clock()
        self._check_time()
        self._noise = args.noise if args.noise in ("white", "steady") else self._clip()

    def blocks(self) -> Iterator[Array]:
        """Yield the signal, in blocks of shape (n_channels, n)."""
        return self.stream.blocks(_READ_SIZE)

    def whole(self) -> Recording:
        """Return the signal in memory, if it is within --max-size."""
        return read_whole(self.stream, self._args.input, self._options)

    def first_channel(self, verb: str) -> Array:
        """Return the first channel, with a warning that only it is `verb` if there are others."""
        samples, (name, *others) = self.whole().samples, self.stream.names
        if others:
            warnings.warn(f"Only {name!r} is {verb}; --channel picks another.", stacklevel=1)
        return samples[0]

    def rate_blocks(self) -> Iterator[Array] | None:
        """Return the known rate in blocks, in rpm from a tachometer, or None if there is none."""
        if (clock := self._clock) is None:
            return None

        def channel() -> Iterator[Array]:
            return (block[0] for block in clock.blocks(_READ_SIZE))

        return _speeds(channel(), clock) if self._args.speed else self._tachometer(channel, clock)

    def rate(self) -> Array | None:
        """Return the known rate at every sample, or None if there is none."""
        blocks = self.rate_blocks()
        return None if blocks is None else np.concatenate([*blocks])

    def begin(self, *, first_only: bool = False) -> dict[str, Any]:
        """Say what was read, and return the parameters that every estimator takes."""
        args, stream, noise = self._args, self.stream, self._noise
        if not args.quiet:
            say(
                f"{args.input}: {stream.n_times:,} samples at {stream.fs:g} Hz, "
                f"{stream.n_times / stream.fs:.6g} s ({stream.source})"
            )
        band = {name: getattr(args, name) for name in ("fmin", "fmax") if getattr(args, name)}
        return {
            "sigma2": args.sigma2,
            "fs": stream.fs,
            "noise": noise[0] if first_only and not isinstance(noise, str) else noise,
            "n_jobs": args.jobs,
            "verbose": args.verbose,
            **band,
        }

    def _open_clock(self, wanted: str) -> Stream:
        options = replace(self._options, channel=[wanted])
        try:
            return open_stream(self._args.input, options)
        except FileError:
            if not options.variable:
                raise
        # The speed is no channel of the array that --variable names, so it may be another array.
        return open_stream(self._args.input, replace(options, variable=wanted, channel=()))

    def _check_clock(self) -> None:
        clock, stream = self._clock, self.stream
        if clock and (clock.n_times != stream.n_times or not _same(clock.fs, stream.fs)):
            raise FileError(
                f"{clock.names[0]!r} has {clock.n_times} samples at {clock.fs:g} Hz, and the "
                f"signal has {stream.n_times} at {stream.fs:g} Hz. Save them at the same times."
            )

    def _check_time(self) -> None:
        stream, at = self.stream, getattr(self._args, "at", None)
        first, last = stream.first / stream.fs, (stream.first + stream.n_times - 1) / stream.fs
        if at is not None and not first <= at <= last:
            raise ValueError(
                f"--at {at:g} is outside the signal. Give a time from {first:.9g} to {last:.9g} s."
            )

    def _tachometer(self, channel: Callable[[], Iterator[Array]], clock: Stream) -> Iterator[Array]:
        rate, n = pulse_rate(channel, clock.n_times, clock.fs), clock.n_times
        scale = 60 / (self._args.pulses or 1)
        return (scale * rate(np.arange(i, min(i + _READ_SIZE, n))) for i in range(0, n, _READ_SIZE))

    def _clip(self) -> Array:
        """Return the noise alone, read as the signal is, with one row for each channel."""
        path, stream = Path(self._args.noise), self.stream
        if not path.exists():
            raise FileError(
                f"--noise {path} is no file. Give white, steady, or a recording of the noise alone."
            )
        clock = self._clock.names[0] if self._clock else None
        clip = load(path, replace(self._options, start=0.0, end=None, clock=clock))
        if not _same(clip.fs, stream.fs):
            problem = f"It is at {clip.fs:g} Hz, and the signal at {stream.fs:g} Hz. Resample it."
        elif len(clip.names) != len(stream.names):
            problem = (
                f"It has {len(clip.names)} channel(s), and the signal has {len(stream.names)}. "
                "Record it on the same channels, or choose some with --channel."
            )
        elif np.isnan(clip.samples).any():
            problem = "It has gaps. Give a stretch in which no sample is missing."
        else:
            try:
                JEFASS(noise=clip.samples)._settings()
            except ValueError as error:
                problem = str(error).replace(
                    ", as a 1-D array or with one row for each row of X", ""
                )
            else:
                return clip.samples
        raise ValueError(f"--noise {path}: {problem}")


def _same(fs: float, other: float) -> bool:
    return abs(fs / other - 1) <= _SAME_RATE


def _speeds(blocks: Iterator[Array], clock: Stream) -> Iterator[Array]:
    """Yield the blocks of a speed, which must not be negative nor 0 throughout."""
    first, moves = clock.first, False
    for block in blocks:
        if len(negative := np.flatnonzero(block < 0)):
            raise FileError(
                f"the speed {clock.names[0]!r} is {block[negative[0]]:g} at "
                f"{(first + negative[0]) / clock.fs:.6g} s, and a clock cannot run backwards. Save "
                "its absolute value, or give --tacho if it holds pulses."
            )
        first, moves = first + len(block), moves or bool(np.any(block > 0))
        yield block
    if not moves:
        raise FileError(f"the speed {clock.names[0]!r} is 0 throughout. Choose another channel.")
