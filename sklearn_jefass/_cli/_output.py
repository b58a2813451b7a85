"""Tables and pictures as results."""

import math
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .._extras import require
from .._io import FileError, Stream, write_columns, write_whole
from .._typing import Array
from ._report import say

_MAX_ROWS = 100_000
_DPI = 130


def is_table(output: Path | None) -> bool:
    """Say whether a name is that of a table. No name means standard output."""
    return output is None or output.suffix.lower() in ("", ".csv", ".tsv", ".txt")


def check_table(output: Path | None) -> None:
    """Refuse a name under which a clock cannot be written."""
    if not is_table(output):
        raise FileError(f"{output}: the warping is a table. End the name with .csv or .tsv.")


def row_stride(stream: Stream, args: Namespace) -> int:
    """Return the samples between two rows of a table of clocks."""
    if args.step is not None:
        stride = max(1, round(args.step * stream.fs))
    elif (stride := math.ceil(stream.n_times / _MAX_ROWS)) > 1 and not args.quiet:
        say(f"writing one row for {stride} samples; --step 0 writes them all")
    return stride


def save_table(
    output: Path | None, names: Sequence[str], blocks: Iterable[Sequence[Array]]
) -> None:
    """Write the names, and under them each block of columns."""
    with ExitStack() as stack:
        file: Any = sys.stdout
        if output is not None:
            draft = stack.enter_context(write_whole(output))
            file = stack.enter_context(draft.open("w", encoding="utf-8"))
        separator = "\t" if output and output.suffix.lower() == ".tsv" else ","
        for i, columns in enumerate(blocks):
            write_columns(file, [] if i else [names], columns, separator)


def new_figure(output: Path, size: tuple[float, float]) -> Any:
    """Return an empty figure, if it can be saved under this name."""
    # A figure made without pyplot needs no screen.
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(size, layout="constrained")
    if _kind(output) not in figure.canvas.get_supported_filetypes():
        raise FileError(f"{output}: not a picture's name. End it with .png, .pdf or .svg.")
    return figure


def save_figure(figure: Any, title: str, output: Path) -> None:
    """Write the figure under its title."""
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    with write_whole(output) as draft:
        figure.savefig(draft, format=_kind(output), dpi=_DPI)


def _kind(output: Path) -> str:
    return output.suffix.lower()[1:] or "png"
