"""What a cell of a table holds: a number in some locale, a timestamp, a gap or text."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ._recording import FileError


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+|\d+)"
    body = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[ed][-+]?\d+)?"
    return re.compile(rf"[-+]?(?:{body}|inf(?:inity)?)|\({body}\)|{body}-", re.IGNORECASE)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_MISSING = re.compile(
    r"|-+|\?|[-+]?nan|nat|n/?a|null|none|#n/a|#nv|#[\w/]+[!?]|<na>", re.IGNORECASE
)
_DATE = (
    r"(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){1,2}"
    r"|\d\d?[- ][a-z]{3,9}[- ](?:\d\d){1,2}|[a-z]{3,9} \d\d?,? \d{4})"
)
_CLOCK = r"\d+:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]m)?"
DATE = re.compile(_DATE, re.IGNORECASE)
CLOCK = re.compile(_CLOCK, re.IGNORECASE)
_STAMP = re.compile(
    rf"{_DATE}(?:(?:T| +){_CLOCK} ?(?:Z|UTC|GMT|[-+]\d\d:\d\d|[-+]\d{{4}})?)?|{_CLOCK}",
    re.IGNORECASE,
)


def clean(cell: str) -> str:
    """Trim and unquote a cell, and spell its digits, spaces and minus signs in ASCII."""
    if not cell.isascii():
        cell = re.sub("[\uff00-\uff5e]", lambda m: unicodedata.normalize("NFKC", m[0]), cell)
        cell = re.sub(r"\s", " ", re.sub("[−–]", "-", cell))
    cell = cell.strip(" \t\r\n\x1a")
    return cell[1:-1] if cell[:1] == cell[-1:] == "'" else cell


def kind_of(cell: str) -> str:
    """Return "missing", "number", "stamp" or "text"."""
    cell = clean(cell)
    if _MISSING.fullmatch(cell):
        return "missing"
    if any(pattern.fullmatch(cell) for pattern in _NUMBER.values()):
        return "number"
    return "stamp" if _STAMP.fullmatch(cell) else "text"


def proven_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that most cells prove: 0,5 proves a comma, and 1,234 nothing."""
    lead = sum(
        bool(_NUMBER["."].fullmatch(cell)) - bool(_NUMBER[","].fullmatch(cell))
        for cell in map(clean, cells)
    )
    return None if lead == 0 else "." if lead > 0 else ","


def to_numbers(cells: Sequence[str], decimal: str, name: str, lines: Sequence[int]) -> np.ndarray:
    """Convert a column, with NaN for its gaps. `name` and `lines` are for messages."""
    text = "".join(cells)
    if "_" not in text and (decimal == "." or "." not in text):
        try:
            return np.array([float(cell.replace(decimal, ".") or "nan") for cell in cells])
        except ValueError:
            pass
    values = np.full(len(cells), np.nan)
    for i, cell in enumerate(map(clean, cells)):
        if _NUMBER[decimal].fullmatch(cell):
            digits = re.sub(rf"[^\w+\-{decimal}]", "", cell.rstrip("-").lower())
            sign = -1 if cell.endswith((")", "-")) else 1
            values[i] = sign * float(digits.replace(decimal, ".").replace("d", "e"))
        elif not _MISSING.fullmatch(cell):
            raise FileError(
                f"line {lines[i]} has {cell[:40]!r} in column {name!r}, which is not a number "
                f"with the decimal mark {decimal!r}. Correct it, or empty it to mark a gap."
            )
    return values
