"""From the bytes of a table to rows of cells: its encoding and its separator."""

import codecs
import csv
import io
import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from .._extras import require
from ._cells import kind_of
from ._recording import FileError, ReadOptions

# The bytes of memory that a table takes while it is read, as measured.
_MEMORY_PER_BYTE, _MEMORY_PER_LINE = 10, 260
_SEPARATORS = "\t;|, "
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Text:
    """The rows of a file, among which a blank line has no cells."""

    rows: list[tuple[str, ...]]
    lines: list[int]  # the number of each row's line in the file
    separator: str
    encoding: str
    encoding_is_guessed: bool
    newline: str


def read_text(path: Path, options: ReadOptions) -> Text:
    """Decode a file and split it."""
    memory, remedy = _MEMORY_PER_BYTE * path.stat().st_size, "Save it as .npy or .mat"
    options.check_size(memory, remedy)
    content, encoding, is_guessed = _decode(path.read_bytes(), options.encoding)
    options.check_size(memory + _MEMORY_PER_LINE * max(map(content.count, "\r\n")), remedy)
    lines = io.StringIO(content.lstrip("\ufeff").replace("\0", ""), newline=None).readlines()
    separator = options.separator
    for i, line in enumerate(lines):
        if declared := i == 0 and re.fullmatch(r'"?sep=(.)"?\n', line):
            separator = separator or declared[1]
        if declared or i < options.skip_lines or (line.isspace() and "\t" not in line):
            lines[i] = "\n"
    separator = separator or _find_separator(lines, options.decimal)
    rows, numbers = _split(lines, separator, strict=True)
    return Text(
        rows, numbers, separator, encoding, is_guessed, "\r\n" if "\r\n" in content else "\n"
    )


def _decode(data: bytes, encoding: str | None) -> tuple[str, str, bool]:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = encoding or next(marked, None)
    if not encoding and data[:400].count(0) > len(data[:400]) / 3:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        content, encoding, is_guessed = data.decode(encoding or "utf-8"), encoding or "utf-8", False
    except UnicodeError as error:
        if encoding:
            raise FileError(
                f"it is not whole {encoding} text. Export it again, or give --encoding."
            ) from error
        encoding, is_guessed = _guess_code_page(data), True
        content = data.decode(encoding, errors="replace")
    except LookupError as error:
        raise FileError(f"--encoding {encoding} is unknown. Try utf-8 or cp1252.") from error
    head = content[:4096]
    if len(re.findall("[\0-\x08\x0e-\x19]", head)) > 0.03 * len(head):
        raise FileError(
            "it is not text, nor in a format that is read. "
            "Save it as WAV, FLAC, Ogg, .npy, .npz, .mat or CSV."
        )
    return content, encoding, is_guessed


def _guess_code_page(data: bytes) -> str:
    detector = require("charset_normalizer", "files", "Reading a table that is not in Unicode")
    # Only lines with letters beyond ASCII carry evidence, and the digits would drown it.
    telling = b"\n".join(islice((x for x in data.splitlines() if not x.isascii()), 100))[:20_000]
    pages = ["cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "big5"]
    matches = detector.from_bytes(telling, cp_isolation=pages)
    # A few accents or a degree sign fit most pages, and then the commonest is the best guess.
    if not matches or not re.search(rb"[\x80-\xff]{3}", telling):
        return "cp1252"
    return str(matches.best().encoding)


def _find_separator(lines: list[str], decimal: str | None) -> str:
    """Return the separator that leaves the least text that is neither number nor timestamp."""
    filled = [line for line in lines if re.search(r"\d", line)]
    body = filled[len(filled) // 4 :]
    body = [line[:2000] for line in body[:: len(body) // 100 + 1]]
    unread: dict[str, int] = {}
    is_split: dict[str, bool] = {}
    for separator in _SEPARATORS:
        rows = [row for line in body for row in _split([line], separator)[0]]
        # A median, so that a stray line of text has no say.
        sizes = sorted(sum(len(c) for c in row if kind_of(c) == "text") for row in rows)
        splits = 2 * sum(len(row) > 1 for row in rows) > len(rows)
        if splits and separator == " " and sizes[len(sizes) // 2] and any(is_split.values()):
            # Spaces also divide words, and so always leave a little less text.
            continue
        unread[separator], is_split[separator] = sizes[len(sizes) * 9 // 10] if sizes else 0, splits
    tied = [separator for separator in unread if unread[separator] == min(unread.values())]
    best = next((separator for separator in tied if is_split[separator]), None)
    if best is None:
        return "\t"
    if best not in ", " or is_split[tied[0]]:
        return best
    # A line such as 12,345 is one number or two, and only a header or an option can tell.
    if decimal:
        return "\t" if decimal == best else best
    header = [line for line in lines[:200] if re.match(r"\W*[^\W\d]", line)]
    header = [line for line in header if kind_of(line.split(best)[0]) == "text"]
    if header and best == ",":
        return best if best in header[-1] else "\t"
    if best == " ":
        return best
    raise FileError(
        f"{body[0].strip()[:40]!r} could be one number or two. "
        "Give --decimal , for one, or --separator , for two."
    )


def _split(
    lines: list[str], separator: str, strict: bool = False
) -> tuple[list[tuple[str, ...]], list[int]]:
    source = (line.replace("\t", " ").strip() for line in lines) if separator == " " else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    rows, numbers, last = [], [], 0
    try:
        for row in reader:
            # A quotation mark that is never closed would swallow the rows below it.
            if strict and reader.line_num > last + 1 and _swallows_rows(row, separator):
                raise csv.Error("a quotation mark is not closed")
            rows.append(tuple(row))
            numbers.append(last + 1)
            last = reader.line_num
    except csv.Error as error:
        raise FileError(f"line {last + 1} cannot be split: {error}. Correct it.") from error
    return rows, numbers


def _swallows_rows(row: list[str], separator: str) -> bool:
    inner = [line for cell in row for line in cell.split("\n")[1:]]
    return any(kind_of(line.split(separator)[0]) in ("number", "stamp") for line in inner)
