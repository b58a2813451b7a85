"""CSV, TSV and text tables: which column is the signal, and which gives the rate."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ._cells import CLOCK, DATE, clean, kind_of, proven_decimal, to_numbers
from ._grid import is_ramp, place_on_grid
from ._header import Table, find_table
from ._recording import FileError, ReadOptions, Recording, check_length, listing, pick
from ._text import read_text
from ._times import is_time_name, read_stamps, seconds_per_unit, unit_of


@dataclass(frozen=True)
class TableLayout:
    """How a table was saved."""

    separator: str = ","
    decimal: str = "."
    encoding: str = "utf-8"
    newline: str = "\n"
    units: dict[str, str] = field(default_factory=dict)
    # The file's own time columns, if they have a row for each sample.
    times: dict[str, list[str]] | None = None
    origin: Any = 0.0  # the time of the file's first sample: seconds, or a pandas.Timestamp


def read_table(path: Path, options: ReadOptions) -> Recording:
    """Read the chosen columns, or the only one that can be a signal."""
    text = read_text(path, options)
    table = find_table(text)
    check_length(len(table.lines))
    columns = _Columns(table, text.separator, options)
    clocks = columns.time_columns()
    kept = columns.signal_columns(clocks)
    names = [table.names[j] for j in kept]
    samples = np.array([columns.numbers(j) for j in kept])
    if np.isinf(samples).any():
        line = table.lines[np.isinf(samples).any(axis=0).argmax()]
        raise FileError(f"line {line} has an infinite value. Empty it to mark a gap.")
    if table.blank_lines:
        warnings.warn(
            f"Blank lines in a lone column are taken as gaps, first line {table.blank_lines[0]}. "
            "Delete them if they are not.",
            stacklevel=1,
        )
    if text.encoding_is_guessed and not "".join(names).isascii():
        warnings.warn(
            f"The encoding is guessed to be {text.encoding}, which gives {listing(names)}. "
            "If that is garbled, give --encoding.",
            stacklevel=1,
        )

    times, origin = None, 0.0
    if options.fs and not options.resample:
        fs, rate_source = options.fs, "--fs"
        if clocks:
            rate_source += f", ignoring {listing([table.names[j] for j in clocks])}"
            # Rows of bare separators are layout in a table with times.
            samples = samples[:, [any(map(clean, row)) for row in zip(*table.columns, strict=True)]]
    else:
        seconds, origin, rate_source = columns.seconds(clocks)
        used = np.flatnonzero(np.isfinite(seconds) | np.isfinite(samples).any(axis=0))
        samples, fs, rows = place_on_grid(
            seconds[used], samples[:, used], options, lambda i: f"line {table.lines[used[i]]}"
        )
        if rows is not None:
            times = {table.names[j]: [table.columns[j][i] for i in used[rows]] for j in clocks}
            if list(times) == ["column 1"]:
                times = {"time": times["column 1"]}
    span = options.span(samples.shape[1], fs)
    units = dict(zip(table.names, table.units, strict=True))
    decimal = columns.decimal(kept[0])
    layout = TableLayout(text.separator, decimal, text.encoding, text.newline, units, times, origin)
    source = (
        f"{listing(names)} on lines {table.lines[0]} to {table.lines[-1]}, rate from {rate_source}"
    )
    return Recording(samples[:, span], fs, names, source, span.start, layout)


class _Columns:
    """The columns of a table, converted only as they are needed."""

    def __init__(self, table: Table, separator: str, options: ReadOptions) -> None:
        self.table, self.separator, self.options = table, separator, options
        self.numeric = [j for j, kind in enumerate(table.kinds) if kind == "number"]
        self._converted: dict[int, np.ndarray] = {}

    def decimal(self, j: int) -> str:
        """Return the decimal mark of a column, by its own cells or else by its neighbours'."""
        cells = self.table.columns[j]
        mark = self.options.decimal or proven_decimal(self._sample(j))
        if mark := mark or proven_decimal(c for k in self.numeric for c in self._sample(k)):
            return mark
        marked = [cell for cell in cells if "." in cell or "," in cell]
        if mark := proven_decimal(marked) or (None if marked else "."):
            return mark
        # Beside whole numbers or semicolons, 1.234 may well be a thousand and more.
        n_filled = sum(kind_of(cell) != "missing" for cell in cells)
        if "." in marked[0] and (
            self.separator == "," or (self.separator != ";" and len(marked) == n_filled)
        ):
            return "."
        raise FileError(
            f"in column {self.table.names[j]!r}, {clean(marked[0])!r} could have decimals or "
            "thousands. Give the decimal mark: --decimal . or --decimal ,"
        )

    def numbers(self, j: int) -> np.ndarray:
        """Return a column as numbers."""
        if j not in self._converted:
            cells, name = self.table.columns[j], self.table.names[j]
            self._converted[j] = to_numbers(cells, self.decimal(j), name, self.table.lines)
        return self._converted[j]

    def time_columns(self) -> list[int]:
        """Return every column that may hold times."""
        names, kinds = self.table.names, self.table.kinds
        if self.options.time_column:
            return [pick(self.options.time_column, names, "column")]
        units = [unit.strip("()[]").lower() for unit in self.table.units]
        named = [j for j in self.numeric if is_time_name(names[j]) or unit_of(units[j])]
        # "T" may be a temperature, and "response time" a signal.
        found = [j for j in named if self._is_monotonic(j) or names[j].lower() == "time"]
        found += [j for j, kind in enumerate(kinds) if kind == "stamp"]
        is_unnamed = names[0] == "column 1" and not self.table.has_unread_header
        if found or not is_unnamed or kinds[0] != "number" or len(self.numeric) == 1:
            return sorted(found)
        # Whole numbers in an unnamed first column may count samples rather than seconds.
        return [0] if self._is_monotonic(0) and (self._rough(0) % 1 > 0).any() else []

    def signal_columns(self, clocks: list[int]) -> list[int]:
        """Return the columns asked for, or the only one that is no clock, counter or constant."""
        names = self.table.names
        if self.options.channel:
            return [pick(wanted, names, "column") for wanted in self.options.channel]
        found = [j for j in self.numeric if j not in clocks]
        if len(names) > 1:
            found = [j for j in found if not self._is_counter(j)]
        found = [j for j in found if len(set(self.table.columns[j]) - {""}) > 1] or found
        if not found:
            raise FileError(
                f"none of its columns ({listing(names)}) holds a signal: numbers other than "
                "times and counts. Check the file, or choose one with --column."
            )
        if len(found) > 1:
            raise FileError(
                f"the signal could be {listing([names[j] for j in found])}. "
                "Choose with --column, by name or by number; repeat it to take several."
            )
        return found

    def seconds(self, clocks: list[int]) -> tuple[np.ndarray, Any, str]:
        """Return the time of each row, the earliest time, and how they were read, in words."""
        table, options = self.table, self.options
        label = listing([table.names[j] for j in clocks])
        if not clocks:
            raise FileError(
                "no column of times gives its sampling rate. Give the rate in Hz with --fs, "
                "or name the column with --time-column."
            )
        examples = {j: clean(next(filter(clean, table.columns[j]), "")) for j in clocks}
        dates = [j for j in clocks if DATE.fullmatch(examples[j])]
        hours = [j for j in clocks if CLOCK.fullmatch(examples[j])]
        j = clocks[0]
        cells = table.columns[j]
        if len(clocks) == 2 and dates and hours:
            pairs = zip(table.columns[dates[0]], table.columns[hours[0]], strict=True)
            cells = [f"{clean(day)} {clean(hour)}" for day, hour in pairs]
        elif len(clocks) > 1:
            raise FileError(f"the times could be {label}. Choose with --time-column, or give --fs.")
        if table.kinds[j] == "stamp":
            seconds, origin = read_stamps(cells, table.names[j], table.lines, options)
            earliest = np.timedelta64(round(np.nanmin(seconds) * 1e6), "us")
            return seconds, 0.0 if origin is None else origin + earliest, f"the stamps in {label}"
        values = self.numbers(j)
        unit_label = f"({table.units[j].strip('()[]')})" if table.units[j] else ""
        unit = seconds_per_unit(f"{table.names[j]} {unit_label}".strip(), values, options)
        start = float(np.min(values[np.isfinite(values)], initial=np.inf))
        words = f"{label} in " + ("seconds" if unit == 1 else f"units of {unit:g} s")
        if start:
            words += f", whose {start:.12g} is 0 s here"
        return (values - start) * unit if np.isfinite(start) else values, start * unit, words

    def _sample(self, j: int) -> list[str]:
        cells = self.table.columns[j]
        return cells[:: len(cells) // 500 + 1]

    def _rough(self, j: int) -> np.ndarray:
        """Return a sample of a column's numbers, passing over cells that are not."""
        cells = [cell for cell in self._sample(j) if kind_of(cell) == "number"]
        try:
            values = to_numbers(cells, proven_decimal(cells) or ".", "", self.table.lines)
        except FileError:
            return np.empty(0)
        return values[np.isfinite(values)]

    def _is_monotonic(self, j: int) -> bool:
        signs = np.sign(np.diff(self._rough(j)))
        return bool(abs(signs.sum()) > 0.85 * np.abs(signs).sum())

    def _is_counter(self, j: int) -> bool:
        return is_ramp(self._rough(j))
