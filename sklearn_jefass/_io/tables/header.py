"""Where the data of a table starts and ends, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import chain, islice, pairwise
from typing import TypeVar

import numpy as np

from ..cells import clean, kind_of, rough_numbers
from ..messages import FileError, warn
from ..options import MAX_COLUMNS, ReadOptions
from ..timing.stated import MAX_NOTES, read_label
from ..timing.units import UNIX_TIMES, is_time_name
from .decoding import TOO_LARGE
from .rows import Dialect, Text
from .suffixes import Row, strip_units

_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµμunk]?(s|V|A|Pa|N|Hz|g|m)|min|rpm|dB|%|°.?|\w+/s.*"
    r"|(?i:(milli|micro)?(sec|second|volt)s?)|[\d.]+ ?[mµμu]?s(ec)?"
)
# Settings that stand beside the data take up at most this many rows.
_MAX_BESIDE = 32
# The cells by which the columns of a table are judged.
_N_JUDGED = 50_000
_Item = TypeVar("_Item")
_TITLES = re.compile(r"(channel|trace|signal) ?(title|name)s?[:=]", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The data of a table, by column."""

    columns: list[list[str]]
    kinds: list[str]  # what most cells of each column hold, as `kind_of` names it
    names: list[str]  # "column 2" where the file gives no name
    units: list[str]
    lines: list[int]
    notes: list[Row]  # the metadata above and beside the data
    dialect: Dialect = field(default_factory=Dialect)
    # A line speaks of time, but its words do not match the columns.
    has_unread_header: bool = False
    # The column that labels the rows and has no name, if the file says which it is.
    index: int | None = None


def find_table(text: Text, options: ReadOptions) -> Table:
    """Separate the data from the title, header, units, settings and footer around it."""
    if (widest := max(map(len, text.rows), default=0)) > MAX_COLUMNS:
        raise FileError(
            f"a row has {widest} cells, and a table at most {MAX_COLUMNS}. {TOO_LARGE}."
        )
    bare, suffixes = strip_units(text.rows, options)
    text = replace(text, rows=bare)
    filled = [i for i, row in enumerate(text.rows) if "".join(row).strip()]
    rows, separator = [text.rows[i] for i in filled], text.dialect.separator
    kinds = column_kinds(rows)
    options.check_size(TOO_LARGE, cells=len(kinds) * len(rows), lines=len(rows))
    first, last = _data_range(rows, kinds)
    options.check_length(last + 1 - first)
    names, units = _header(rows[:first], rows[first : last + 1], kinds, separator)
    notes = _notes(rows, first, last, kinds, separator)
    n_leading, rate = _leading_settings(rows, first, last, text.lines[filled[first]], options)
    if rate:
        names, units, notes = [], [], [("sample rate", f"{rate:.12g}")]
    first += n_leading
    if last + 1 < len(rows):
        warn(f"The table ends at line {text.lines[filled[last]]}; what follows is left out.")
    # Blank lines are layout, but in a lone column they are how an empty cell is saved.
    body = range(filled[first], filled[last] + 1)
    blank = [i for i in body if not text.rows[i]]
    lone = len(kinds) == 1 and len(blank) < last - first
    kept = [i for i in body if (not text.rows[i][0].startswith("# ") if text.rows[i] else lone)]
    lines = [text.lines[i] for i in kept]
    data = [text.rows[i] for i in kept]
    _check_widths(data, lines, max(len(kinds), len(names)), len(kinds), separator)
    if lone and blank:
        warn(
            f"Blank lines in a lone column are taken as gaps, first line {text.lines[blank[0]]}. "
            "Delete them if they are not."
        )
    width = range(len(kinds))
    labels = [(names[j] if j < len(names) else "") or f"column {j + 1}" for j in width]
    return Table(
        [[row[j] if j < len(row) else "" for row in data] for j in width],
        kinds,
        [f"{name} ({suffixes[j]})" if j in suffixes else name for j, name in enumerate(labels)],
        [units[j] if j < len(units) else "" for j in width],
        lines,
        notes,
        text.dialect,
        not names
        and first > 0
        and is_time_name(" ".join(rows[first - 1]))
        and not _is_setting(rows[first - 1]),
    )


def sample_of(rows: list[_Item], width: int) -> list[_Item]:
    """Return up to 500 rows from all over a table, and fewer of a wide one."""
    return rows[:: len(rows) // max(8, min(500, _N_JUDGED // width)) + 1]


def column_kinds(rows: list[Row]) -> list[str]:
    """Return what most cells of each column hold. A column of settings counts as "missing"."""
    sample = sample_of(rows, max(map(len, rows[:: len(rows) // 500 + 1]), default=1))
    sample = [row for row in sample if {"number", "stamp"} & set(map(kind_of, row))]
    widths = Counter(map(len, sample))
    width = max((n for n, count in widths.items() if 3 * count >= max(widths.values())), default=0)
    kinds = []
    for j in range(width):
        counts = Counter(kind_of(row[j]) for row in sample if j < len(row))
        del counts["missing"]
        if not any(row[j : j + 1] and row[j].strip() for row in sample[len(sample) // 2 :]):
            numbers = (
                row for row in rows if j < len(row) and row[j] and kind_of(row[j]) == "number"
            )
            if not any(islice(numbers, _MAX_BESIDE, None)):
                counts.clear()
        kinds.append(counts.most_common(1)[0][0] if counts else "missing")
    if "number" not in kinds:
        raise FileError(
            "it holds no column of numbers. Check the file, or give --separator if it has one."
        )
    return kinds


def _notes(rows: list[Row], first: int, last: int, kinds: list[str], separator: str) -> list[Row]:
    """Return the rows around the data, the cells beside it, and labels with the number below."""
    data = rows[first : first + _MAX_BESIDE]
    width = max(map(len, data))
    beside = [j for j in range(width) if kinds[j : j + 1] in ([], ["missing"])]
    notes = rows[:first] + rows[last + 1 :]
    notes += [tuple(row[j] for j in beside if j < len(row)) for row in data]
    if separator == " ":
        return [(" ".join(row),) for row in notes]
    for i, (upper, lower) in [*enumerate(pairwise(rows[: first + 1]))][-MAX_NOTES:]:
        for j, (label, value) in enumerate(zip(upper, lower, strict=False)):
            if kind_of(value) == "number" and read_label(label) and not _is_setting(upper[j:]):
                below = (row[j] for row in rows[first:] if j < len(row) and row[j])
                if i + 1 < first or j in beside or len({*below}) == 1:
                    notes.append((label, value))
    return notes


def _is_setting(row: Row) -> bool:
    """Say whether a row is a label and its value, such as "Range=, 10 V" or "Rate, 500"."""
    has_value = re.search(r"(^|[\s,;:=])[-+.]?\d", " ".join(row[:2]))
    if row[0].endswith(":") and not has_value and (is_time_name(row[0]) or row[-1].endswith(":")):
        return False  # names that end with colons
    has_mark = re.match(r"[^(\[]*[:=]\s*($|[-+.]?\d)", row[0])
    return bool(has_mark or (has_value and read_label(row[0])))


def _leading_settings(
    rows: list[Row], first: int, last: int, line: int, options: ReadOptions
) -> tuple[int, float | None]:
    """Count the rows of bare numbers that are a length, or a start and a rate. Return the rate."""
    top = rough_numbers(rows[first])
    rest = rough_numbers(islice(chain(*rows[first + 2 : first + 200]), _N_JUDGED))
    if not top.size or not rest.size:
        return 0, None
    has_fractions = np.mean(rest % 1 > 0) > 0.3
    if (top == last - first).all() and (has_fractions or first > 2):
        if not has_fractions:
            warn(
                f"Line {line} has the number of samples, {top[0]:g}, and is left out. "
                f"If that is a sample, give --skip-lines {line - 1} and --fs."
            )
        return 1, None
    is_start = top[0] > UNIX_TIMES[0] and top[0] > 1000 * np.abs(rest).max()
    if is_start or (first and {*map(kind_of, rows[first - 1])} == {"stamp"}):
        rates = rough_numbers(rows[first + int(is_start)])
        if rates.size and rates[0] > 0 and not np.ptp(rates):
            stands_out = rates[0] % 1 == 0 and (has_fractions or len(rates) > 2)
            if rates[0] == options.fs or stands_out:
                warn(
                    f"The start time is followed by {rates[0]:g}, which is taken as the rate and "
                    "not as a sample. If it is one, give --fs, and --skip-lines past the time."
                )
                return 1 + int(is_start), rates[0]
    if is_start:
        raise FileError(
            f"line {line} has {top[0]:.15g}, which looks like a start time and not a sample. "
            f"Give --skip-lines {line}, or --skip-lines {line + 1} if the next line is the rate."
        )
    return 0, None


def _role(row: Row, kinds: list[str]) -> str:
    """Return "data", "words" or "mixed", by the cells in columns of numbers and timestamps."""
    found = {kind_of(c) for c, kind in zip(row, kinds, strict=False) if kind in ("number", "stamp")}
    if "stamp" not in kinds and found == {"stamp"}:
        return "words"
    if "text" in found:
        return "mixed" if found & {"number", "stamp"} else "words"
    return "data" if found - {"missing"} or len(row) >= len(kinds) else "words"


def _data_range(rows: list[Row], kinds: list[str]) -> tuple[int, int]:
    def role(i: int) -> str:
        return _role(rows[i], kinds)

    def starts_data(i: int) -> bool:
        if role(i) != "data" or len(kinds) == 1:
            return role(i) == "data"
        # A date or a number in the title is followed soon by the header.
        is_labelled = kinds[0] == "missing" and kind_of(rows[i][0]) == "text"
        soon = range(i + 1, min(i + (_MAX_BESIDE // 2 if is_labelled else 4), len(rows) - 1))
        return not any(role(j) == "words" and len(rows[j]) > 1 for j in soon) and (
            len(rows[i]) > 1 or "words" not in map(role, soon)
        )

    first = next(filter(starts_data, range(len(rows))), None)
    if first is None:
        raise FileError("no row holds only numbers. Check the file, or give --separator.")
    if rows[first] == ("", *map(str, range(len(kinds) - 1))) and len(kinds) > 1:
        first += 1  # the header that pandas gives to unnamed columns
    # A spoilt row under the header is data, so that it is reported and not taken for a header.
    top = first
    while top and role(top - 1) == "mixed" and len(rows[top - 1]) >= len(kinds):
        label = rows[top - 1][0]
        if kinds[0] != "text" and kind_of(label) == "text" and not re.search(r"\d\.\d", label):
            break  # a setting and its value
        top -= 1
    if top and all(map(clean, rows[top - 1][:2])) and len(rows[top - 1]) >= len(kinds):
        first = first if top < first and is_time_name(rows[first - 1][0]) else top
    last = len(rows) - 1
    while last > max(first, len(rows) - 20) and (
        role(last) == "words" or any(_SUMMARY.match(clean(cell)) for cell in rows[last])
    ):
        last -= 1
    return min(first, last), last


def _header(
    above: list[Row], data: list[Row], kinds: list[str], separator: str
) -> tuple[list[str], list[str]]:
    """Return the names and the units, from the rows above the data."""
    needed = max(j for j, kind in enumerate(kinds) if kind in ("number", "stamp")) + 1
    may_be_cut = separator == "," and not any("." in cell for row in data[:100] for cell in row)
    block: list[list[str]] = []
    for row in reversed(above[-4:]):
        if not re.search(r"\w", "".join(row)):
            continue  # a rule, or a code fence
        if _is_setting(row):
            break
        cells = _labels(row, separator)
        if separator == " " and kinds[:2] == ["stamp", "stamp"] and len(cells) == len(kinds) - 1:
            cells.insert(0, "date")
        is_short = len(cells) == len(kinds) - 1 and not may_be_cut
        if is_short and _has_row_names(data, kinds, len(cells) < needed):
            cells.insert(0, "row")
        if len(cells) == len(kinds) or (len(cells) >= needed and separator != " "):
            block.append(cells)
        elif not block and len(cells) > 1 and may_be_cut:
            raise FileError(
                f"its header has {len(cells)} cells and its rows have {len(kinds)}. If commas "
                "are also its decimal mark, save it with semicolons; else give --skip-lines."
            )
        else:
            break
    if not block:
        # Each setting may have a value for each channel, of which one is its title.
        titles = (row[1:] for row in above if _TITLES.fullmatch(row[0]))
        fitting = next((cells for cells in titles if len(kinds) - len(cells) in (0, 1)), ())
        return [""] * (len(kinds) - len(fitting)) + [*fitting] if fitting else [], []
    full = [i for i, cells in enumerate(block) if sum(map(bool, cells)) >= min(2, len(kinds))]
    timed = [i for i in full if any(is_time_name(c) and not _UNIT.fullmatch(c) for c in block[i])]
    if timed and len(kinds) > 1:
        at = min(timed, key=lambda i: sum(bool(_UNIT.fullmatch(cell)) for cell in block[i]))
    else:
        at = int(1 in full and any(map(_UNIT.fullmatch, block[0])))
    return block[at], block[at - 1] if at else []


def _has_row_names(data: list[Row], kinds: list[str], lacks_a_name: bool) -> bool:
    """Say whether the first column names the rows, to which R gives no cell in the header."""
    names = [row[0] for row in data[:100]]
    if names == [str(i + 1) for i in range(len(names))]:
        return kinds[-1] != "missing"
    # What is left of the numbers when some rows are chosen, or words
    is_numbered = all(map(str.isdecimal, names)) and names == sorted(names, key=float)
    is_named = (is_numbered or kinds[0] == "text") and len({*names}) == len(names)
    return is_named and lacks_a_name and len(kinds) > 2


def _labels(row: Row, separator: str) -> list[str]:
    # An apostrophe in front is how a name is kept as text in a spreadsheet.
    cells = [clean(cell).removeprefix("'") for cell in (row[0].lstrip("#%"), *row[1:])]
    if separator != " ":
        return cells
    labels: list[str] = []
    for cell in filter(None, cells):
        if labels and cell[0] in "([" and labels[-1][0] not in "([":
            labels[-1] += f" {cell}"
        else:
            labels.append(cell)
    return labels


def _check_widths(data: list[Row], lines: list[int], most: int, usual: int, separator: str) -> None:
    for row, line in zip(data, lines, strict=True):
        # Words after the last column are a comment.
        if len(row) > most and kind_of(row[most]) in ("number", "stamp"):
            remedy = "Correct it, or give --separator"
        elif 0 < len(row) < usual and separator == " ":
            remedy = "Write NaN in place of a missing value"
        elif len(row) < usual and line == lines[-1] and all(len(r) >= usual for r in data[:-1]):
            remedy = "The file seems cut short: copy it again, or delete that line"
        else:
            continue
        raise FileError(f"line {line} has {len(row)} cell(s) where others have {usual}. {remedy}.")
