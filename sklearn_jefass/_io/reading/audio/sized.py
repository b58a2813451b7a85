"""Formats whose header gives the size of the samples: WAV, W64, AIFF, CAF, AU and SPHERE."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, takewhile
from struct import Struct

from ...messages import CUT_SHORT, FileError, warn
from .parts import Part, Source

# Where the chunks start, the form of a chunk's name and size, and the alignment.
_CHUNKS = {
    **dict.fromkeys([b"RIFF", b"RF64"], (12, Struct("<4sI"), 2)),
    **dict.fromkeys([b"RIFX", b"FORM"], (12, Struct(">4sI"), 2)),
    b"riff": (40, Struct("<4s12xQ"), 8),
    b"caff": (8, Struct(">4sQ"), 1),
}
SIZED = (*_CHUNKS, b".snd", b"dns.", b"NIST")
_W64_HEAD = 24  # which W64 counts in a chunk's size
_NAME = re.compile(rb"[ -~]{4}")
# The bytes and the chunks of a header, behind which no samples are looked for.
_MAX_HEADER, _MAX_CHUNKS = 2**28, 10_000
_MAX_TAGS = 2**20  # the bytes at the end in which tags are looked for


def sized_parts(source: Source, start: int, is_boundary: Callable[[int], bool]) -> list[Part]:
    """Return a recording as one part, or as several if it outgrows the size that can be stated."""
    first, size, place, field = _locate(source, start)
    kind = source.at(start, 4)
    extra = _W64_HEAD * (kind == b"riff")
    end = first + size
    # A recorder that writes to a pipe cannot know the size, and states nothing or nearly the most.
    is_unknown = size <= 8 or -size % 2**31 <= 2**16 or size >> 4 == 0x7F00000
    if end > source.size + 1 and not is_unknown:
        raise FileError(CUT_SHORT)
    # Some writers leave out the byte that pads a chunk.
    for after in (end + -size % _CHUNKS.get(kind, (1,))[-1], end):
        tags = takewhile(lambda chunk: _NAME.fullmatch(chunk[0]), _chunks(source, start, after))
        stop = next(filter(is_boundary, chain([after], (chunk[2] for chunk in tags))), None)
        # A tag that is cut short costs no sample.
        if stop or source.at(after, 4).lower() in (b"list", b"id3 "):
            return [Part(start, min(stop or source.size, source.size))]
    # Tags may follow the samples that the header leaves out.
    places = source.find(rb"LIST|[Ii][Dd]3 ", max(first, source.size - _MAX_TAGS))
    ends = {
        at: [chunk[2] for chunk in islice(_chunks(source, start, at), 20)]
        for at in islice(places, 20)
    }
    last = next((at for at, stops in ends.items() if source.size in stops), source.size)
    if not is_unknown:
        warn(
            f"Its header states {size} bytes of samples, but {last - end} more follow, "
            "which are read too. If they are no samples, leave them out with --end."
        )
    if field is None:
        return [Part(start, source.size)]
    head, step = bytearray(source.at(start, first - start)), source.size
    if kind == b"RIFF":
        frame = int.from_bytes(head[head.find(b"fmt ") + 20 :][:2], "little") or 1
        step = (2**32 - 2**17) // frame * frame
    parts = []
    for at in range(first, last, step):
        stop = min(at + step, last)
        field.pack_into(head, place - start, min(stop - at + extra, 256**field.size - 1))
        # The last part takes in the tags, which its header leaves out.
        parts.append(Part(at, stop if stop < last else source.size, bytes(head)))
    return parts or [Part(start, source.size)]


def _locate(source: Source, start: int) -> tuple[int, int, int, Struct | None]:
    """Return where the samples start, their stated size, and the place and form of that number."""
    head = source.at(start, 1024).ljust(1024, b"\0")
    if head.startswith(b"NIST"):
        names = rb"(?:sample_count|channel_count|sample_n_bytes) -\w+ (\d+)"
        length = re.search(rb"\n *(\d+)\n", head)
        if b"shorten" in head or not length:
            raise FileError("SPHERE is read only if it is not compressed. Export it as WAV.")
        return start + int(length[1]), math.prod(map(int, re.findall(names, head))), 0, None
    if head[:4] not in _CHUNKS:
        field = Struct(">I" if head.startswith(b".snd") else "<I")
        first, size = (field.unpack_from(head, at)[0] for at in (4, 8))
        if 12 <= first < _MAX_HEADER:
            return start + first, size, start + 8, field
        raise FileError(CUT_SHORT)
    first = find_chunk(source, start, (b"data", b"SSND", b"BODY"))
    order = _CHUNKS[head[:4]][1].format
    field = Struct("<Q" if head.startswith(b"RF64") else order[0] + order[-1])
    place = start + 28 if head.startswith(b"RF64") else first - field.size
    (size,) = field.unpack(source.at(place, field.size).ljust(field.size))
    return first, max(0, size - _W64_HEAD * head.startswith(b"riff")), place, field


def find_chunk(source: Source, start: int, names: tuple[bytes, ...]) -> int:
    """Return where the content of the first chunk with one of these names starts."""
    offset, _, _ = _CHUNKS[source.at(start, 4)]
    for name, first, _ in islice(_chunks(source, start, start + offset), _MAX_CHUNKS):
        if name in names and first - start < _MAX_HEADER:
            return first
    raise FileError(f"it is not audio, or {CUT_SHORT}")


def _chunks(source: Source, start: int, at: int) -> Iterator[tuple[bytes, int, int]]:
    """Yield the name of each chunk from `at` on, where its content starts, and where it stops."""
    kind = source.at(start, 4)
    _, form, alignment = _CHUNKS.get(kind, (0, None, 0))
    while form and len(head := source.at(at, form.size)) == form.size:
        name, size = form.unpack(head)
        first = at + form.size
        at = first + max(0, size - _W64_HEAD * (kind == b"riff"))
        at += -size % alignment
        yield name, first, at
