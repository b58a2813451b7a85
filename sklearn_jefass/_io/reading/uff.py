"""The Universal File Format's dataset 58, through pyuff."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ..arrays.variables import Channel, Channels
from ..messages import CUT_SHORT, FileError
from ..options import ReadOptions
from ..timing.grid import roundest
from ..timing.units import plain_unit, seconds_in

# The codes for "general" and "time", as the kind of a function and of its abscissa.
_FUNCTIONS, _TIME = (0, 1), 17
_ABSCISSAS = (0, 1, _TIME)
# The codes that pyuff decodes. It takes any other number in binary for IEEE 754 without a word.
_DECODED = {
    "ord_data_type": ("type of number", (2, 4, 5, 6)),
    "fp_format": ("floating-point format", (2,)),
    "byte_ordering": ("byte order", (1, 2)),
    "n_ascii_lines": ("length of header", (11,)),
}
_PER_LINE = 6  # numbers at most, so that fewer zeros than this may fill the last line


def read_uff(path: Path, options: ReadOptions) -> Channels:
    """Read the functions of time, by their first line or else by their node and direction."""
    pyuff = require("pyuff", "formats", "Reading UFF")
    options.check_size(characters=2 * path.stat().st_size)  # pyuff makes an object of each number
    # pyuff passes over a dataset that lacks its closing line.
    if not path.read_bytes()[-4096:].rstrip(b" \r\n\0\x1a").endswith(b"    -1"):
        raise FileError(f"it is not UFF, or {CUT_SHORT}")
    file = pyuff.UFF(str(path))
    places = (i for i, kind in enumerate(file.get_set_types()) if kind == 58)
    heads = {i: file.read_sets(i, header_only=True) for i in places}
    timed = [
        i
        for i, head in heads.items()
        if head["func_type"] in _FUNCTIONS and head["abscissa_spec_data_type"] in _ABSCISSAS
    ]
    if not timed:
        raise FileError("it holds no dataset 58 that is a function of time. Export time records.")
    for head in map(heads.__getitem__, timed):
        for key, (words, codes) in _DECODED.items():
            if head.get(key, codes[0]) not in codes:
                raise FileError(
                    f"{head['id1']!r} states the {words} {head[key]}, and only "
                    f"{' or '.join(map(str, codes))} is read. Export it as text, or in IEEE 754."
                )
    return Channels(_channel(file.read_sets(i), options) for i in timed)


def _channel(found: dict[str, Any], options: ReadOptions) -> Channel:
    name = found["id1"].removeprefix("NONE") or f"node {found['rsp_node']} {found['rsp_dir']:+}"
    data, n_times, doubts = found["data"], found["num_pts"], []
    if len(data) < n_times:
        raise FileError(CUT_SHORT)
    if len(data) >= n_times + _PER_LINE:
        surplus = f"states {n_times} samples, but holds {len(data)}"
        if found["binary"] and len(data) // 2 == n_times:
            raise FileError(f"{name!r} {surplus}, so they are not of its stated type. Export text.")
        n_times, doubts = len(data), [f"{surplus}, which are all read."]
    unit = found["abscissa_axis_units_lab"]
    if found["abscissa_spec_data_type"] == _TIME and not plain_unit(unit):
        unit = "s"
    seconds = seconds_in(options.time_unit or unit) or 0
    properties = {
        "origin": seconds * found["abscissa_min"],
        "time_unit": unit,
        "x_name": found["abscissa_axis_lab"],
    }
    if not found["abscissa_spacing"]:
        return Channel(name, data[:n_times], properties, doubts, found["x"][:n_times])
    if (step := found["abscissa_inc"]) > 0:
        # The step is written with six digits.
        properties["dt"] = 1 / roundest(1 / step, 6e-6 * 10 ** np.floor(np.log10(step)) / step)
    return Channel(name, data[:n_times], properties, doubts)
