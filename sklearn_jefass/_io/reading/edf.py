"""EDF and BDF, through edfio."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ..arrays.variables import Channel, Channels
from ..messages import CUT_SHORT, UNSCALED, FileError, warn
from ..options import ReadOptions

_HEAD = 256  # bytes of the general header, and of each signal's
_ONSET = re.compile(rb"[-+][\d.]+(?:[eE][-+]?\d+)?")
# Onsets may be rounded to this many seconds.
_ROUNDING = 1e-3


def read_edf(path: Path, options: ReadOptions) -> Channels:
    """Read the signals in physical units, each at its own rate."""
    edfio = require("edfio", "formats", "Reading EDF")
    options.check_size(bytes=path.stat().st_size, samples=path.stat().st_size / 2)
    data = bytearray(path.read_bytes())
    n, width = int(data[252:256]), 3 if data[0] == 0xFF else 2
    # Some writers put a decimal comma in the duration of a record and in the physical ranges.
    for numbers in (slice(244, 252), slice(_HEAD + 104 * n, _HEAD + 120 * n)):
        data[numbers] = data[numbers].replace(b",", b".")
    sizes = [width * int(data[at : at + 8]) for at in range(_HEAD + 216 * n, _HEAD + 224 * n, 8)]
    n_records, rest = divmod(len(data) - _HEAD * (n + 1), sum(sizes))
    if rest or n_records < (stated := int(data[236:244])):
        raise FileError(CUT_SHORT)
    if 0 < stated < n_records:
        warn(f"Its header states {stated} records, but it holds {n_records}, which are all read.")
    data[236:244] = b"%-8d" % n_records  # or edfio warns of it too
    edf = (edfio.read_bdf if width == 3 else edfio.read_edf)(bytes(data))
    labels = [data[_HEAD + 16 * i : _HEAD + 16 * (i + 1)] for i in range(n)]
    timed = [i for i, label in enumerate(labels) if label[1:].startswith(b"DF Annotations")]
    if timed and edf.signals:
        places = range(_HEAD * (n + 1) + sum(sizes[: timed[0]]), len(data), sum(sizes))
        onsets = [float(m[0]) if (m := _ONSET.match(data, at)) else np.nan for at in places]
        errors = np.abs(np.diff(onsets) - edf.data_record_duration)
        # A file that says that it is continuous is believed until a whole record is missing.
        is_promised = data[195:197] == b"+C"
        slack = max(_ROUNDING, 0.5 / max(s.sampling_frequency for s in edf.signals))
        if (breaks := errors > (edf.data_record_duration / 2 if is_promised else slack)).any():
            raise FileError(
                f"its records are not continuous: there is a break before "
                f"{onsets[breaks.argmax() + 1]:g} s. Export one stretch of them."
            )
    return Channels(map(_channel, edf.signals))


def _channel(signal: Any) -> Channel:
    try:
        spans = signal.physical_max - signal.physical_min, signal.digital_max - signal.digital_min
    except ValueError:
        spans = 0, 0
    # EDF+ gives this unit to floats that were put through a logarithm.
    is_scaled = all(spans) and signal.physical_dimension != "Filtered"
    samples = signal.data if is_scaled else signal.digital.astype(float)
    doubts = [UNSCALED.format("an empty, unreadable or logarithmic range")] * (not is_scaled)
    return Channel(signal.label, samples, {"fs": signal.sampling_frequency}, doubts)
