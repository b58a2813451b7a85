"""The samples of an audio file, through soundfile."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...._extras import require
from ...messages import CUT_SHORT, FileError, warn
from ...options import ReadOptions, pick_channels
from ...recording import BLOCK, Stream
from .division import parts_of
from .fraction import exact_rate
from .parts import Part, open_part

CONTAINERS = {
    **{f".{name}": name.upper() for name in ("wav", "flac", "ogg", "aiff", "w64", "rf64", "mp3")},
    **{f".{name}": name.upper() for name in ("caf", "au", "voc", "nist")},
    **{".oga": "OGG", ".opus": "OGG", ".aif": "AIFF", ".aifc": "AIFF", ".sph": "NIST"},
}
# No encoder puts more samples in a byte, even of silence.
_MOST_PER_BYTE = 2**14


class AudioLayout(NamedTuple):
    """How audio was saved."""

    container: str
    subtype: str
    rate: float
    n_channels: int


def read_audio(path: Path, options: ReadOptions) -> Stream:
    """Open the chosen span and channels, at a full scale of 1."""
    layout, lengths = survey(path)
    fs = options.fs or layout.rate
    span = options.span(sum(lengths.values()), fs)
    kept, names = pick_channels(layout.n_channels, options)
    source = f"{len(kept)} of {layout.n_channels} channel(s), {layout.container} {layout.subtype}"
    source += f", {len(lengths)} parts joined" * (len(lengths) > 1)
    source += f", --fs in place of its {layout.rate:.9g} Hz" * (fs != layout.rate)

    def blocks(size: int) -> Iterator[np.ndarray]:
        pieces, piece = _decoded(path, lengths, span), np.empty(0)
        for first in range(span.start, span.stop, size):
            block = rest = np.empty((len(kept), min(size, span.stop - first)))
            while rest.size:
                piece = piece if len(piece) else next(pieces)
                n = min(len(piece), rest.shape[1])
                rest[:, :n] = piece[:n, kept].T
                piece, rest = piece[n:], rest[:, n:]
            yield block

    return Stream(blocks, span.stop - span.start, fs, names, source, span.start, layout)


def survey(path: Path) -> tuple[AudioLayout, dict[Part | None, int]]:
    """Return how a file was saved, and the length of each part that can be joined to the first."""
    require("soundfile", "files", "A file that is not text may be audio, which")
    if path.suffix.lower() == ".raw":
        raise FileError("it is binary, and states no rate or type. Save it as WAV or .npy.")
    layout = None
    lengths: dict[Part | None, int] = {}
    for part in parts_of(path) or (None,):
        with _opened(path, part, 0) as sound:
            rate = exact_rate(path, part, sound.format, sound.samplerate)
            own = AudioLayout(sound.format, sound.subtype, rate, sound.channels)
            layout = layout or own
            if (own.rate, own.n_channels) != (layout.rate, layout.n_channels):
                warn(
                    f"After {sum(lengths.values()) / layout.rate:.6g} s another recording follows, "
                    f"with {own.n_channels} channel(s) at {own.rate:.9g} Hz. The rest of the file "
                    "is left out: split it there to read that."
                )
                break
            is_invented = sound.frames > _MOST_PER_BYTE * path.stat().st_size
            if is_invented or (not part and "truncated" in sound.extra_info):
                raise FileError(CUT_SHORT)
            # Where its frames were not counted, the length of MPEG audio is an estimate.
            is_estimate = own.subtype.startswith("MPEG") and not (part and own.container == "MP3")
            lengths[part] = _skip(sound, sound.frames) if is_estimate else sound.frames
    assert layout
    return layout, lengths


def _decoded(path: Path, lengths: dict[Part | None, int], span: slice) -> Iterator[np.ndarray]:
    """Yield a span in pieces of shape (n, n_channels), so that channels left out take no memory."""
    offset = 0
    for part, length in lengths.items():
        start, stop = max(span.start - offset, 0), min(span.stop - offset, length)
        offset += length
        if start < stop:
            with _opened(path, part, start) as sound:
                for first in range(start, stop, BLOCK):
                    piece = sound.read(n := min(BLOCK, stop - first), always_2d=True)
                    if len(piece) < n:
                        raise FileError(CUT_SHORT)
                    yield piece


@contextmanager
def _opened(path: Path, part: Part | None, first: int) -> Iterator[Any]:
    """Yield a part, ready to read on from sample `first`."""
    try:
        with open_part(path, part) as sound:
            # GSM and some ADPCM cannot seek, and MP3 decodes wrongly for a while after it has.
            if first and sound.seekable() and sound.format != "MP3":
                first -= sound.seek(first)
            sound.seekable = lambda: False  # or soundfile seeks after every read
            _skip(sound, first)
            yield sound
    except require("soundfile", "files", "Reading audio").LibsndfileError as error:
        if error.code == 1 and path.suffix.lower() not in CONTAINERS:  # an unknown format
            raise FileError(
                "it is binary, and in no format that is read. Export it as WAV, CSV, .mat or HDF5."
            ) from error
        reason = error.error_string.rstrip(".") or "decoding failed"
        raise FileError(
            f"it is not audio, or is cut short or damaged ({reason}). Export it again."
        ) from error


def _skip(sound: Any, n_frames: int) -> int:
    """Decode and drop frames, and return how many there were."""
    return sum(len(sound.read(min(BLOCK, n_frames - i))) for i in range(0, n_frames, BLOCK))
