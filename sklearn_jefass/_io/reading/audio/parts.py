"""Stretches of a file, which libsndfile opens as if each were a file."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...._extras import require

# The bytes that are searched at a time, and the most that a match takes.
_SEARCHED, _MATCHED = 2**16, 64


class Part(NamedTuple):
    """The bytes from `start` to `stop`, behind a `head` that stands in for a wrong header."""

    start: int
    stop: int
    head: bytes = b""


class Source:
    """A file that is looked into a few bytes at a time."""

    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self.path, self._file, self.size = path, file, file.seek(0, io.SEEK_END)

    def at(self, start: int, n_bytes: int) -> bytes:
        """Return the bytes from `start`, fewer at the end of the file."""
        self._file.seek(min(start, self.size))
        return self._file.read(n_bytes)

    def find(self, pattern: bytes, start: int) -> Iterator[int]:
        """Yield each place from `start` on where a pattern matches, and then the end."""
        for first in range(start, self.size, _SEARCHED):
            matches = re.finditer(pattern, self.at(first, _SEARCHED + _MATCHED))
            yield from (first + m.start() for m in matches if m.start() < _SEARCHED)
        yield self.size

    def after_zeros(self, at: int) -> int:
        """Return the first place from `at` on that holds no zero, or else the end."""
        while (data := self.at(at, _SEARCHED)) == bytes(_SEARCHED):
            at += _SEARCHED
        return at + len(data) - len(data.lstrip(b"\0"))


@contextmanager
def open_part(path: Path, part: Part | None) -> Iterator[Any]:
    """Yield a part, or with None the file as it is, as a ``SoundFile``."""
    soundfile = require("soundfile", "files", "Reading audio")
    with path.open("rb") as file:
        is_whole = part is None or part == Part(0, file.seek(0, io.SEEK_END))
        with soundfile.SoundFile(_View(file, part) if part and not is_whole else path) as sound:
            yield sound


class _View:
    def __init__(self, file: io.BufferedReader, part: Part) -> None:
        self._file, self._part, self._at = file, part, 0
        self._size = len(part.head) + part.stop - part.start

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = 0) -> int:
        self._at = max(0, offset + (0, self._at, self._size)[whence])
        return self._at

    def read(self, n_bytes: int) -> bytes:
        start, _, head = self._part
        at = min(self._at, self._size)
        data = head[at : at + n_bytes]
        self._file.seek(start + max(0, at - len(head)))
        data += self._file.read(min(n_bytes, self._size - at) - len(data))
        self._at += len(data)
        return data
