"""National Instruments' TDMS, through npTDMS."""

import re
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._extras import require
from ..arrays.variables import Channel, Channels, scalars
from ..messages import CUT_SHORT, UNSCALED, FileError, warn
from ..options import ReadOptions
from ..timing.stated import read_label
from ..timing.units import plain_unit, seconds_in

_LEAD_IN = 28  # bytes that start a segment
_BIG_ENDIAN = 64  # a flag in them
_UNFINISHED = 2**64 - 1  # the size of a segment whose writer never closed it
_CLOCK = ("wf_start_time", "wf_start_offset", "wf_increment")
# Beside the rates, these properties say what the samples mean.
_MEANING = re.compile(r"NI_Scal.*|NI_UnitDescription|(wf_x)?unit_string")
# The resolution of npTDMS's timestamps, in seconds.
_TICK = 1e-6
_DIGITS = 6  # beyond which two statements of a number may differ by rounding alone
_EPOCH = np.datetime64("1904-01-01")

# For each number of samples after which an object's properties are stated, those properties.
_History = dict[int, dict[str, Any]]


def read_tdms(path: Path, options: ReadOptions) -> Channels:
    """Read the channels as ``group.channel``, scaled."""
    nptdms = require("nptdms", "formats", "Reading TDMS")
    # From an open file, so that no index beside it is used, which may be of an earlier length.
    with path.open("rb") as raw, _kept_log(nptdms) as log:
        is_finished = _is_finished(raw, path.stat().st_size)
        histories = _histories(nptdms, raw)
        raw.seek(0)
        file = nptdms.TdmsFile.open(raw)
        channels = [channel for group in file.groups() for channel in group.channels()]
        options.check_size(samples=sum(map(len, channels)))
        starts = (_start(found) for c in channels for found in histories[c.path].values())
        earliest = min(filter(None, starts), default=None)
        arrays = Channels(_channel(nptdms, file, c, histories, earliest, options) for c in channels)
    if not is_finished:
        warn("Its last segment was never closed, as after a crash, and is read as far as it goes.")
    elif misfit := next((text for module, text in log if "segment" in module), None):
        warn(f"A segment does not hold what it states, and may be damaged ({misfit}).")
    for name, owner in [("", file), *((group.name, group) for group in file.groups())]:
        arrays.update(scalars(name, owner.properties.items()))
    return arrays


@contextmanager
def _kept_log(nptdms: Any) -> Iterator[list[tuple[str, str]]]:
    """Yield what npTDMS would print on standard error, with the module that says it."""
    log: list[tuple[str, str]] = []

    def keep(record: Any) -> bool:
        log.append((record.name, record.getMessage()))
        return False

    handler = nptdms.log.log_manager.console_handler
    handler.addFilter(keep)
    try:
        yield log
    finally:
        handler.removeFilter(keep)


def _is_finished(raw: IO[bytes], n_bytes: int) -> bool:
    """Say whether the last segment was closed. Refuse a file that was cut after that."""
    while head := raw.read(_LEAD_IN):
        if len(head) < _LEAD_IN or not head.startswith(b"TDSm"):
            raise FileError(CUT_SHORT)
        (size,) = struct.unpack_from(">Q" if head[4] & _BIG_ENDIAN else "<Q", head, 12)
        if size == _UNFINISHED:
            return False
        if raw.tell() + size > n_bytes:
            raise FileError(CUT_SHORT)
        raw.seek(size, 1)
    return True


def _histories(nptdms: Any, raw: IO[bytes]) -> dict[str, _History]:
    """Return how the properties of each object change. npTDMS keeps only their last values."""
    raw.seek(0)
    reader = nptdms.reader.TdmsReader(raw)
    read_segment, objects = reader._read_segment_metadata, reader.object_metadata
    histories: dict[str, _History] = defaultdict(dict)

    def watch(*arguments: Any) -> Any:
        segment, stated = read_segment(*arguments)
        for path, pairs in (stated or {}).items():
            old = objects[path].properties if path in objects else {}
            new = {k: _plain(v) for k, v in pairs if k in _CLOCK or _gives_meaning(k)}
            if new := {k: v for k, v in new.items() if v != _plain(old.get(k))}:
                # A group counts the samples of its channels, and the file those of all.
                within = [path] if "'/'" in path else (p for p in objects if p.startswith(path))
                n_before = max((objects[p].num_values for p in within if p in objects), default=0)
                histories[path].setdefault(n_before, {}).update(new)
        return segment, stated

    reader._read_segment_metadata = watch
    reader.read_metadata()
    return histories


@lru_cache
def _gives_meaning(key: str) -> bool:
    return bool(_MEANING.fullmatch(key) or ((label := read_label(key)) and not label.is_vague))


def _plain(value: Any) -> Any:
    """Return a timestamp as NumPy's, and a number that is written as text as a number."""
    if isinstance(value, str):
        with suppress(ValueError):
            return float(value)
    return value.as_datetime64() if hasattr(value, "as_datetime64") else value


def _channel(
    nptdms: Any,
    file: Any,
    channel: Any,
    histories: dict[str, _History],
    earliest: Any,
    options: ReadOptions,
) -> Channel:
    group, properties = file[channel.group_name], dict(channel.properties)
    paths = (channel.path, group.path, "/")
    doubts = [doubt for path in paths for doubt in _changes(histories[path])]
    if scale := _unknown_scale(nptdms, [properties, group.properties, file.properties]):
        doubts.append(UNSCALED.format(f"the unknown scale {scale}"))
    samples = channel.read_data(scaled=not scale)
    if isinstance(samples, dict):  # DAQmx's counts, by the number of their scale
        samples = next(iter(samples.values()))
    name = f"{channel.group_name}.{channel.name}"
    axis = options.time_unit or str(properties.get("wf_xunit_string", ""))
    unit, times = seconds_in(axis) or 1, None
    has_step = not isinstance(_plain(properties.get("wf_increment")), str)
    stretches = _stretches(
        histories[channel.path] if has_step else {}, len(channel), earliest, unit
    )
    properties["origin"] = stretches[0][1] * unit
    # LabVIEW writes a step of 1 for a waveform that was given none.
    if properties.get("wf_increment", 1) == 1 and plain_unit(axis) in ("", "s"):
        properties.pop("wf_increment", None)
    elif len(stretches) > 1:
        options.check_size(times=len(channel))
        stops = [*(first for first, _, _ in stretches[1:]), len(channel)]
        pairs = zip(stretches, stops, strict=True)
        times = np.concatenate([t + step * np.arange(stop - i) for (i, t, step), stop in pairs])
        properties["time_unit"] = axis or "s"
        if len({step for _, _, step in stretches}) > 1:
            del properties["wf_increment"]
    return Channel(name, samples, properties, doubts, times)


def _changes(history: _History) -> list[str]:
    """Describe the first change of a rate, a unit or a scale amid the samples, if there is one."""
    known: dict[str, Any] = {}
    for n_before, stated in history.items():
        for key in filter(_gives_meaning, stated):
            old, new = (
                f"{x:.{_DIGITS}g}" if isinstance(x, float) else str(x)
                for x in (known.get(key, stated[key]), stated[key])
            )
            if old != new:
                change = f"{key} from {old} to {new} after sample {n_before}"
                return [f"changes its {change}. Save each setting as a channel of its own."]
        known |= stated
    return []


def _stretches(
    history: _History, n_times: int, earliest: Any, unit: float
) -> list[tuple[int, float, float]]:
    """Return the first sample, its time and the step of each even stretch, in `unit` seconds."""
    # A property that is first stated late holds from the beginning.
    known = {key: value for stated in reversed(history.values()) for key, value in stated.items()}

    def start() -> float:
        stamp = known.get("wf_start_time")
        zero = earliest if _start(known) else _EPOCH
        delay = (stamp - zero) / np.timedelta64(1, "s") if isinstance(stamp, np.datetime64) else 0
        return float(delay / unit + known.get("wf_start_offset", 0))

    stretches, last_start = [(0, start(), known.get("wf_increment", 0))], start()
    for n_before, stated in history.items():
        known |= stated
        first, time, step = stretches[-1]
        due = time + (n_before - first) * step
        # A start that is only repeated says nothing of a later segment.
        time, last_start = due if start() == last_start else start(), start()
        is_apart = abs(time - due) > step / 2 + _TICK / unit
        if 0 < n_before < n_times and (is_apart or known.get("wf_increment", 0) != step):
            stretches.append((n_before, time, known.get("wf_increment", 0)))
    return stretches


def _unknown_scale(nptdms: Any, levels: list[dict[str, Any]]) -> str:
    """Name the scale of a channel, its group or its file, if npTDMS would pass over it."""
    for stated in levels:
        kinds = [repr(kind) for key, kind in stated.items() if key.endswith("]_Scale_Type")]
        is_applied = stated.get("NI_Scaling_Status") == "scaled"
        if kinds and not is_applied and stated.get("NI_Number_Of_Scales", 1):
            return "" if nptdms.scaling.get_scaling(stated, {}, {}) else " then ".join(kinds)
    return ""


def _start(properties: dict[str, Any]) -> Any:
    start = properties.get("wf_start_time")
    # Times that are relative count from LabVIEW's epoch.
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1970") else None
