"""Where the data of a table starts and ends, and what its columns are called."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass

from ._cells import clean, kind_of
from ._recording import FileError
from ._text import Text
from ._times import is_time_name

Row = tuple[str, ...]

_UNIT = re.compile(
    r"[(\[].*[)\]]|[mµμunk]?(s|V|A|Pa|N|Hz|g|m)|min|rpm|dB|%|°.?|\w+/s.*"
    r"|(?i:(milli|micro)?(sec|second|volt)s?)"
)
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """The data of a table, by column."""

    columns: list[list[str]]
    kinds: list[str]  # what most cells of each column hold, as `kind_of` names it
    names: list[str]  # "column 2" where the file gives no name
    units: list[str]
    lines: list[int]
    has_unread_header: bool  # a line speaks of time, but its words do not match the columns
    blank_lines: list[int]  # in a table of one column, those that were taken as gaps


def find_table(text: Text) -> Table:
    """Separate the data from the title, header, units and footer around it."""
    filled = [i for i, row in enumerate(text.rows) if "".join(row).strip()]
    rows = [text.rows[i] for i in filled]
    kinds = _column_kinds(rows)
    if "number" not in kinds:
        raise FileError(
            "it holds no column of numbers. Check the file, or give --separator if it has one."
        )
    first, last = _data_range(rows, kinds)
    if last + 1 < len(rows):
        warnings.warn(
            f"The table ends at line {text.lines[filled[last]]}; what follows is left out.",
            stacklevel=1,
        )
    # Blank lines are layout, but in a lone column they are how an empty cell is saved.
    body = range(filled[first], filled[last] + 1)
    blank = [i for i in body if not text.rows[i]]
    lone = len(kinds) == 1 and len(blank) < last - first
    kept = [i for i in body if (not text.rows[i][0].startswith("# ") if text.rows[i] else lone)]
    lines = [text.lines[i] for i in kept]
    data = [text.rows[i] for i in kept]
    names, units = _header(rows[:first], kinds, text.separator)
    _check_widths(data, lines, max(len(kinds), len(names)), len(kinds), text.separator)
    width = range(len(kinds))
    return Table(
        [[row[j] if j < len(row) else "" for row in data] for j in width],
        kinds,
        [(names[j] if j < len(names) else "") or f"column {j + 1}" for j in width],
        [units[j] if j < len(units) else "" for j in width],
        lines,
        not names and first > 0 and is_time_name(" ".join(rows[first - 1])),
        [text.lines[i] for i in blank] if lone else [],
    )


def _column_kinds(rows: list[Row]) -> list[str]:
    sample = rows[:: len(rows) // 500 + 1]
    sample = (
        [row for row in sample if {"number", "stamp"} & set(map(kind_of, row))] if sample else []
    )
    if not sample:
        return []
    widths = Counter(map(len, sample))
    width = max(n for n, count in widths.items() if 3 * count >= max(widths.values()))
    kinds = []
    for j in range(width):
        counts = Counter(kind_of(row[j]) for row in sample if j < len(row))
        del counts["missing"]
        kinds.append(counts.most_common(1)[0][0] if counts else "missing")
    return kinds


def _role(row: Row, kinds: list[str]) -> str:
    """Return "data", "words" or "mixed", by the cells in columns of numbers and timestamps."""
    found = {kind_of(c) for c, kind in zip(row, kinds, strict=False) if kind in ("number", "stamp")}
    if kinds == ["number"] and found == {"stamp"}:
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
        soon = range(i + 1, min(i + 4, len(rows) - 1))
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
        top -= 1
    if top and all(map(clean, rows[top - 1][:2])) and len(rows[top - 1]) >= len(kinds):
        first = first if top < first and is_time_name(rows[first - 1][0]) else top
    last = len(rows) - 1
    while last > max(first, len(rows) - 20) and (
        role(last) == "words" or any(_SUMMARY.match(clean(cell)) for cell in rows[last])
    ):
        last -= 1
    return min(first, last), last


def _header(above: list[Row], kinds: list[str], separator: str) -> tuple[list[str], list[str]]:
    """Return the names and the units, from the rows above the data."""
    needed = max(j for j, kind in enumerate(kinds) if kind in ("number", "stamp")) + 1
    block: list[list[str]] = []
    for row in reversed(above[-4:]):
        if not re.search(r"\w", "".join(row)):
            continue  # a rule, or a code fence
        cells = _labels(row, separator)
        if separator == " " and kinds[:2] == ["stamp", "stamp"] and len(cells) == len(kinds) - 1:
            cells.insert(0, "date")
        if len(cells) == len(kinds) or (len(cells) >= needed and separator != " "):
            block.append(cells)
        elif not block and len(cells) > 1 and separator != " ":
            raise FileError(
                f"its header has {len(cells)} cells and its rows have {len(kinds)}. If commas "
                "are also its decimal mark, save it with semicolons; else give --skip-lines."
            )
        else:
            break
    if not block:
        return [], []
    full = [i for i, cells in enumerate(block) if sum(map(bool, cells)) >= min(2, len(kinds))]
    timed = [i for i in full if any(is_time_name(c) and not _UNIT.fullmatch(c) for c in block[i])]
    if timed and len(kinds) > 1:
        at = timed[0]
    else:
        at = int(1 in full and any(map(_UNIT.fullmatch, block[0])))
    return block[at], block[at - 1] if at else []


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
        if len(row) > most and "".join(row[most:]).strip():
            remedy = "Correct it, or give --separator"
        elif 0 < len(row) < usual and separator == " ":
            remedy = "Write NaN in place of a missing value"
        elif len(row) < usual and line == lines[-1] and all(len(r) >= usual for r in data[:-1]):
            remedy = "The file seems cut short: copy it again, or delete that line"
        else:
            continue
        raise FileError(f"line {line} has {len(row)} cell(s) where others have {usual}. {remedy}.")
