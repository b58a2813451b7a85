"""PhysioNet records, through wfdb."""

import re
from pathlib import Path
from typing import Any

from ..._extras import require
from ..arrays.variables import Channel, Channels
from ..messages import CUT_SHORT, FileError, warn
from ..options import ReadOptions

# The bits of a sample, in the formats that are not named by them.
_BITS = {"61": 16, "80": 8, "160": 16, "212": 12, "310": 32 / 3, "311": 32 / 3}
# Writers may pad a signal file to a block of this many bytes.
_PADDING = 1024


def read_wfdb(path: Path, options: ReadOptions) -> Channels:
    """Read a record in physical units, with each signal at its own rate."""
    wfdb = require("wfdb", "formats", "Reading WFDB")
    name = str(path.absolute().with_suffix(""))
    header = wfdb.rdheader(name, rd_segments=True)
    # wfdb stops reading this line at the exponent of a rate.
    fields = _lines(path.with_suffix(".hea"))[0]
    fs = float(re.split("[/(]", fields[2])[0].replace(",", ".")) if fields[2:] else header.fs
    stated = int(fields[3]) if fields[3:] else 0
    parts = [part for part in getattr(header, "segments", [header]) if part]
    held = min(_frames_held(header, path), default=0) if parts == [header] else 0
    width = max(sum(part.samps_per_frame) for part in parts)
    skew = max(skew or 0 for part in parts for skew in part.skew)
    claimed = max(stated, held, sum(getattr(header, "seg_len", ())))
    options.check_size(samples=2 * (claimed + skew) * width)  # as stored, and in physical units
    if stated and held > stated + _PADDING / width:
        warn(f"Its header states {stated} samples of the {held:.0f} that its signal file holds.")
    record = wfdb.rdrecord(name, smooth_frames=False)
    counts = record.samps_per_frame
    if len(record.e_p_signal[0]) < stated * counts[0]:
        raise FileError(CUT_SHORT)
    rates = ({"fs": fs * count} for count in counts)
    return Channels(map(Channel, record.sig_name, record.e_p_signal, rates))


def wfdb_files(path: Path) -> list[Path]:
    """Return the header, and the signal files and the segments that it names."""
    header = path.with_suffix(".hea")
    record, *lines = _lines(header)
    if "/" not in record[0]:
        return [header, *(path.parent / fields[0] for fields in lines)]
    segments = [*filter(Path.is_file, {path.parent / f"{fields[0]}.hea" for fields in lines})]
    return [header, *segments, *(path.parent / f[0] for s in segments for f in _lines(s)[1:])]


def _lines(header: Path) -> list[list[str]]:
    lines = map(str.split, header.read_text("utf-8-sig", errors="replace").splitlines())
    return [fields for fields in lines if fields and not fields[0].startswith("#")]


def _frames_held(header: Any, path: Path) -> list[float]:
    """Return how many frames each signal file has room for."""
    bits: dict[str, float] = {}
    for name, form, count in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        bits[name] = bits.get(name, 0) + count * _BITS.get(form, int(form))
    offsets = dict(zip(header.file_name, header.byte_offset, strict=True))
    sizes = {n: (path.parent / n).stat().st_size - (offsets[n] or 0) for n in bits if bits[n]}
    return [8 * size / bits[name] for name, size in sizes.items()]
