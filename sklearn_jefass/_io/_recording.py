"""What every reader is given and what it returns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

MIN_SAMPLES = 16


class FileError(ValueError):
    """A file cannot be used. The message gives the cause and the remedy."""


@dataclass(frozen=True)
class ReadOptions:
    """The command's options that bear on reading, under the same names."""

    fs: float | None = None
    channel: Sequence[str] = ()
    variable: str | None = None
    start: float = 0.0
    end: float | None = None
    max_size: float = 1000.0
    time_column: str | None = None
    time_unit: str | None = None
    dates: str | None = None
    resample: bool = False
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_lines: int = 0

    def check_size(self, n_bytes: float, remedy: str = "Cut it into parts") -> None:
        """Refuse an input that takes `n_bytes` of memory, if that is past the limit."""
        if n_bytes > self.max_size * 1e6:
            raise FileError(
                f"reading it takes {n_bytes / 1e6:.4g} MB, past the limit of "
                f"{self.max_size:g} MB. {remedy}, or raise --max-size."
            )

    def span(self, n_times: int, fs: float) -> slice:
        """Return the samples from `start` to `end`."""
        check_length(n_times)
        first = math.ceil(min(n_times, self.start * fs - 1e-6))
        last = n_times if self.end is None else math.ceil(min(n_times, self.end * fs - 1e-6))
        if last - first < MIN_SAMPLES:
            raise FileError(
                f"it lasts {n_times / fs:g} s, of which --start and --end leave "
                f"{max(0, last - first)} samples. Widen the span to at least {MIN_SAMPLES}."
            )
        return slice(first, last)


@dataclass(frozen=True)
class Recording:
    """Evenly sampled channels, with what it takes to save them as they came."""

    samples: np.ndarray  # (n_channels, n_times), float64, NaN where missing
    fs: float
    names: list[str]
    source: str  # where in the file the samples and the rate were found, in words
    first: int = 0  # the place in the file of the first sample kept
    layout: object = None  # the reader's own notes, for the writer of the same format

    @property
    def times(self) -> np.ndarray:
        """Seconds from the first sample of the file."""
        return (self.first + np.arange(self.samples.shape[1])) / self.fs


def check_length(n_times: int) -> None:
    """Refuse a signal too short to say anything about."""
    if n_times < MIN_SAMPLES:
        raise FileError(f"it holds {n_times} sample(s), and at least {MIN_SAMPLES} are needed.")


def pick(wanted: str, names: Sequence[str], kind: str) -> int:
    """Find a column, channel or variable by its name, or by its number from 1."""
    for fold in (str, str.casefold, lambda name: name.split("(")[0].split("[")[0].strip()):
        found = [i for i, name in enumerate(names) if fold(name) in (wanted, fold(wanted))]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(i + 1) for i in found)
            raise FileError(f"several {kind}s are named {wanted!r}. Give the number: {numbers}.")
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise FileError(
        f"it has no {kind} {wanted!r}. Give a number from 1 to {len(names)}, "
        f"or one of {listing(names)}."
    )


def pick_channels(n_channels: int, options: ReadOptions) -> tuple[list[int], list[str]]:
    """Return the indices and names of the channels asked for: by default, all."""
    names = [f"channel {i + 1}" for i in range(n_channels)]
    kept = [pick(wanted, names, "channel") for wanted in options.channel] or [*range(n_channels)]
    return kept, [names[i] for i in kept]


def listing(names: Sequence[str]) -> str:
    """Quote the first few names for a message."""
    return ", ".join(repr(name[:60]) for name in names[:12]) + (", ..." if len(names) > 12 else "")
