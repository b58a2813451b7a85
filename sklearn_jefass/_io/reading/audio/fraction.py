"""Rates that are not whole, which some headers state and libsndfile rounds down."""

import io
import math
import re
import struct
from contextlib import suppress
from pathlib import Path

from ...messages import FileError
from ...timing.grid import roundest
from .parts import Part, Source
from .sized import find_chunk

# The chunk that holds the rate as a float, the place in it, and the form. IRCAM has no chunks.
_FIELDS = {"AIFF": (b"COMM", 8, ">HQ"), "CAF": (b"desc", 0, ">d"), "IRCAM": (b"", 4, "f")}
FRACTIONAL = (*_FIELDS,)
_BIAS = 16383 + 63  # of the exponent in AIFF's 80 bits, if the mantissa is taken as an integer
_FLOAT32_ERROR = 2**-24


def exact_rate(path: Path, part: Part | None, container: str, whole: int) -> float:
    """Return the rate that the header states, of which libsndfile gives the `whole` part."""
    rate: float = whole
    file = io.BytesIO(part.head) if part and part.head else path.open("rb")
    with file, suppress(FileError):  # libsndfile finds chunks that are out of line too
        source, start = Source(path, file), part.start if part and not part.head else 0
        if container in _FIELDS:
            rate = _field(source, start, container, whole)[2]
        elif container == "NIST":
            stated = re.search(rb"sample_rate -\w+ (\d+\.\d+)\s", source.at(start, 1024))
            rate = float(stated[1]) if stated else whole
        elif container == "HTK" and (step := int.from_bytes(source.at(start + 4, 4), "big")):
            rate = roundest(1e7 / step, 0.5 / step)  # from a step in units of 100 ns
    return float(rate if abs(rate - whole) < 1 else whole)


def state_rate(path: Path, container: str, whole: int, fs: float) -> None:
    """Put `fs` in place of the rate `whole` that libsndfile has written."""
    with path.open("r+b") as file:
        at, form, _ = _field(Source(path, file), 0, container, whole)
        mantissa, exponent = math.frexp(fs)
        values = (exponent - 64 + _BIAS, int(mantissa * 2**64)) if container == "AIFF" else (fs,)
        file.seek(at)
        file.write(struct.pack(form, *values))


def _field(source: Source, start: int, container: str, whole: int) -> tuple[int, str, float]:
    """Return the place of the rate, its form and its value."""
    chunk, offset, form = _FIELDS[container]
    at = offset + (find_chunk(source, start, (chunk,)) if chunk else start)
    if container == "IRCAM":  # in either byte order
        rates = {order + form: struct.unpack(order + form, source.at(at, 4))[0] for order in "<>"}
        form = "<f" if abs(rates["<f"] - whole) < 1 else ">f"
        return at, form, roundest(rates[form], _FLOAT32_ERROR)
    *exponent, mantissa = struct.unpack(form, source.at(at, struct.calcsize(form)))
    # libsndfile has read the rate, so an exponent beyond that of a float means nothing.
    return at, form, math.ldexp(mantissa, min(exponent[0] - _BIAS, 0) if exponent else 0)
