"""Tables as output."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from ._cells import clean
from ._recording import Recording
from ._table import TableLayout

_BLOCK = 16384


def write_table(recording: Recording, path: Path, suffix: str | None) -> None:
    """Write the times and the channels. No `suffix` means the input's separator and decimals."""
    layout = recording.layout if isinstance(recording.layout, TableLayout) else TableLayout()
    if suffix:
        layout = replace(layout, separator="," if suffix == ".csv" else "\t", decimal=".")
    elif len(layout.units) == 1 and path.suffix.lower() == ".csv":
        # A lone column shows no separator, and now gains a column of times.
        layout = replace(layout, separator=";" if layout.decimal == "," else ",")
    span = slice(recording.first, recording.first + recording.samples.shape[1])
    times: dict[str, Sequence[str] | np.ndarray]
    if layout.times:
        times = {
            name: [clean(cell) for cell in cells[span]] for name, cells in layout.times.items()
        }
    elif isinstance(layout.origin, float):
        times = {"time (s)": layout.origin + recording.times}
    else:
        offsets = np.rint(recording.times * 1e6).astype("timedelta64[us]")
        times = {"time": np.datetime_as_string(layout.origin.to_datetime64() + offsets).tolist()}
    names = [*times, *recording.names]
    units = [layout.units.get(name, "") for name in names]
    with path.open("w", encoding=layout.encoding, errors="replace", newline=layout.newline) as file:
        header = [names, units] if any(units) else [names]
        columns = [*times.values(), *recording.samples]
        write_columns(file, header, columns, layout.separator, layout.decimal)


def write_columns(
    file: TextIO,
    header: Sequence[Sequence[str]],
    columns: Sequence[Sequence[str] | np.ndarray],
    separator: str = ",",
    decimal: str = ".",
    digits: int = 10,
) -> None:
    """Write rows of names, then columns of which the first holds times and keeps all its digits."""
    for names in header:
        labels = (_quote(_as_text(name), separator + ",;\t") for name in names)
        file.write(separator.join(labels) + "\n")
    for first in range(0, len(columns[0]), _BLOCK):
        block = []
        for j, column in enumerate(columns):
            cells = column[first : first + _BLOCK]
            if isinstance(cells, np.ndarray):
                form = f"%.{digits if j else 16 if cells[-1] > 1e6 else 12}g"
                cells = [(form % value).replace(".", decimal) for value in cells.tolist()]
            block.append([_quote(c, separator) if separator in c else c for c in cells])
        file.writelines(separator.join(row) + "\n" for row in zip(*block, strict=True))


def _as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would take for a formula or a number."""
    return f"'{name}" if re.match(r"\s*[-=+@\d＝＋－＠]", name) else name


def _quote(cell: str, special: str) -> str:
    if any(mark in cell for mark in special + '"\r\n') or (not cell and " " in special):
        return '"' + cell.replace('"', '""') + '"'
    return cell
