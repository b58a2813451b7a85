"""Tables: which column is the signal, and which gives the rate."""

import re
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ..cells import (
    CLOCK,
    DATE,
    clean,
    kind_of,
    proven_decimal,
    rough_numbers,
    to_numbers,
    usual_stamp,
)
from ..messages import FileError, listing, warn
from ..options import ReadOptions, pick
from ..recording import Stream, stream_of
from ..timing.grid import Times, is_ramp
from ..timing.rate import numeric_times, settle_rate, sole_rate
from ..timing.stated import note_lines, stated_in
from ..timing.units import (
    axis_unit,
    is_only_time,
    is_time_name,
    own_unit,
    unit_from_rate,
    unit_in,
    unit_of,
)
from .header import Table, sample_of
from .rows import Dialect
from .stamps import read_stamps

# A first value is suspect if it lies this many times the range of all the others away from them.
_FAR = 10
# Two columns tell the same time if their durations differ by less than this share.
_SAME_SPAN = 1e-3


@dataclass(frozen=True)
class TableLayout:
    """How a table was saved."""

    dialect: Dialect = field(default_factory=Dialect)
    decimal: str = "."
    units: dict[str, str] = field(default_factory=dict)
    # The file's own time columns, if they have a row for each sample.
    times: dict[str, list[str]] | None = None
    origin: Any = 0.0  # the time of the file's first sample: seconds, or a pandas.Timestamp


def open_table(table: Table, options: ReadOptions) -> Stream:
    """Read the chosen columns, or the only one that can be a signal."""
    options.check_length(len(table.lines))
    columns = _Columns(table, options)
    clocks = columns.time_columns()
    kept = columns.signal_columns(clocks)
    names, decimal = [table.names[j] for j in kept], columns.decimal(kept[0])
    samples = np.array([columns.numbers(j) for j in kept])
    if table.dialect.encoding_is_guessed and not "".join(names).isascii():
        warn(
            f"The encoding is guessed to be {table.dialect.encoding}, which gives "
            f"{listing(names)}. If that is garbled, give --encoding."
        )
    stated = stated_in(table.notes, names, decimal, options.time_unit or columns.step_unit)
    stated = [rate for rate in stated if not (clocks and rate.doubt)]
    stated_fs = sole_rate(stated)
    clocks = columns.own_clocks(clocks, kept, stated_fs)
    if not clocks:
        _warn_of_leading_value(samples[0], table.lines)
    read_times = partial(columns.times, clocks, stated_fs) if clocks else None
    grid, origin, rate_source = settle_rate(samples, read_times, stated, options)
    times, labels = None, table.names
    if grid.samples is samples and clocks:
        rate_source += f", ignoring {listing([table.names[j] for j in clocks])}"
        # Rows of bare separators are layout in a table with times.
        filled = [any(map(clean, row)) for row in zip(*table.columns, strict=True)]
        grid = grid._replace(samples=samples[:, filled])
    elif grid.rows is not None and not columns.needs_stated_rate(clocks[0], stated_fs):
        labels = [name.replace(f"column {j + 1}", "time") for j, name in enumerate(table.names)]
        labels = labels if len(clocks) == 1 else table.names
        times = {labels[j]: [table.columns[j][i] for i in grid.rows] for j in clocks}
    units = dict(zip(table.names, table.units, strict=True))
    units |= {table.names[j]: columns.unit_text(j) for j in kept}
    units |= {labels[j]: columns.unit_text(j) for j in clocks}
    layout = TableLayout(table.dialect, decimal, units, times, origin)
    source = (
        f"{listing(names)} on lines {table.lines[0]} to {table.lines[-1]}, rate from {rate_source}"
    )
    span = options.span(grid.samples.shape[1], grid.fs)
    return stream_of(
        grid.samples, [*range(len(kept))], span, grid.fs, names, source, layout, origin
    )


def _warn_of_leading_value(values: np.ndarray, lines: list[int]) -> None:
    """Report a bare number above the samples that may be their rate or their count."""
    rest = values[2:][np.isfinite(values[2:])]
    for i in (1, 0) if rest.size else ():
        if values[i] > rest.max() + _FAR * np.ptp(rest) and float(values[i]).is_integer():
            warn(
                f"Line {lines[i]} has {values[i]:g}, far above every later sample. "
                f"If it is a setting, give --skip-lines {lines[i]}."
            )
            return


class _Columns:
    """The columns of a table, converted only as they are needed."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.separator, self.options = table, table.dialect.separator, options
        self.numeric = [j for j, kind in enumerate(table.kinds) if kind == "number"]
        self._converted: dict[int, np.ndarray] = {}
        cells = (re.split(r"[:=,;\t][\s:=,;]*", line) for line in note_lines(table.notes))
        self._texts = {label: value for row in cells for label, value in pairwise(row)}
        self.step_unit = own_unit("dt", self._texts) or axis_unit("dt", self._texts, table.names)
        # The column that may hold times or counts though it has no name.
        self._first = self.numeric[0] if table.index is None else table.index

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
        units = [unit.strip("()[]").lower().lstrip("0123456789. ") for unit in self.table.units]
        named = [j for j in self.numeric if is_time_name(names[j]) or unit_of(units[j])]
        asked = (self.options.clock, *self.options.channel)
        named = [j for j in named if names[j] not in asked or is_only_time(names[j])]
        # "T" may be a temperature, and "response time" a signal.
        found = [j for j in named if self._is_monotonic(j) or names[j].lower() == "time"]
        found += [j for j, kind in enumerate(kinds) if kind == "stamp"]
        first = self._first
        is_unnamed = names[first] == f"column {first + 1}" and not self.table.has_unread_header
        follows_text = "text" in kinds[:first] and first != self.table.index
        if found or not is_unnamed or follows_text or len(self.numeric) == 1:
            return sorted(found)
        # Whole numbers in an unnamed first column may count samples rather than seconds.
        return [first] if self._is_monotonic(first) and (self._rough(first) % 1 > 0).any() else []

    def own_clocks(self, clocks: list[int], kept: list[int], stated_fs: float | None) -> list[int]:
        """Narrow the columns of times to those of the signals `kept`."""
        first, cells = self._first, self.table.columns
        if not clocks:
            # Beside a stated rate, a counter shows which samples were skipped.
            counts = stated_fs and first not in kept and self._is_counter(first)
            top = rough_numbers(cells[first][:500])
            return [first] if stated_fs and counts and unit_from_rate(top, stated_fs) else []
        alternate = all(
            j in self.numeric and j + 1 in self.numeric and j + 1 not in clocks for j in clocks
        )
        if alternate and clocks[0] < min(kept):  # each channel has its times to its left
            clocks = sorted({max(j for j in clocks if j < k) for k in kept})
        clocks = [j for i, j in enumerate(clocks) if all(cells[j] != cells[k] for k in clocks[:i])]
        # Columns that have a unit, and agree on the duration, outrank the others.
        timed = [j for j in clocks if j in self.numeric and self._unit(j) and self._rough(j).size]
        spans = [np.ptp(self._rough(j)) * (self._unit(j) or 1) for j in timed]
        return timed[:1] if timed and np.ptp(spans) <= _SAME_SPAN * spans[0] else clocks

    def needs_stated_rate(self, j: int, stated_fs: float | None) -> bool:
        """Say whether a column gives the rate only with the help of the file's metadata."""
        if not stated_fs or j not in self.numeric:
            return False
        knows_unit = self._unit(j) or unit_from_rate(self.numbers(j), stated_fs) == 1
        return not (knows_unit and is_time_name(self._label(j)))

    def signal_columns(self, clocks: list[int]) -> list[int]:
        """Return the columns asked for, or the only one that is no clock, counter or constant."""
        names = self.table.names
        if self.options.channel:
            return [pick(wanted, names, "column") for wanted in self.options.channel]
        others = [*clocks, self.table.index]
        found = [j for j in self.numeric if j not in others and names[j] != self.options.clock]
        # Those that vary come first, and no more are looked at than a message lists.
        varied = {j for j in found if len(set(self.table.columns[j]) - {""}) > 1}
        signals = (j for j in found if j in varied and not (names[1:] and self._is_counter(j)))
        found = [*islice(signals, 13)] or [j for j in found if j not in varied]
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

    def times(self, clocks: list[int], stated_fs: float | None) -> Times:
        """Return the time of each row, from the earliest."""
        table, options = self.table, self.options
        label = listing([table.names[j] for j in clocks])

        def where(row: int) -> str:
            return f"line {table.lines[row]}"

        examples = {j: usual_stamp(next(filter(clean, table.columns[j]), "")) for j in clocks}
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
            origin = 0.0 if origin is None else origin + earliest
            return Times(seconds, origin, f"the stamps in {label}", where)
        return numeric_times(self.numbers(j), self._label(j), stated_fs, options, where)

    def unit_text(self, j: int) -> str:
        """Return the unit of a column, from the row of units or else from the metadata."""
        name = self.table.names[j]
        is_time = is_time_name(name) or name == "column 1" or j == self.table.index
        unit = self.table.units[j] or own_unit(name, self._texts)
        return unit or (axis_unit(name, self._texts, self.table.names) if is_time else "")

    def _label(self, j: int) -> str:
        name, unit = self.table.names[j], self.unit_text(j).strip("()[]")
        return f"{name} ({unit})" if unit else name

    def _unit(self, j: int) -> float | None:
        return unit_in(self._label(j))

    def _sample(self, j: int) -> list[str]:
        return sample_of(self.table.columns[j], len(self.table.columns))

    def _rough(self, j: int) -> np.ndarray:
        """Return a sample of a column's numbers, passing over cells that are not."""
        return rough_numbers(self._sample(j))

    def _is_monotonic(self, j: int) -> bool:
        signs = np.sign(np.diff(self._rough(j)))
        return bool(abs(signs.sum()) > 0.85 * np.abs(signs).sum())

    def _is_counter(self, j: int) -> bool:
        # A packet's number wraps around, so its steps are looked at one by one too.
        steps = np.diff(rough_numbers(self.table.columns[j][: len(self._sample(j))]))
        return is_ramp(self._rough(j)) or bool(steps.size and np.mean(steps == 1) > 0.9)
