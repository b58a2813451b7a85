"""Files of named arrays: which is the signal, and how its samples are read."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..messages import FileError, listing, warn
from ..options import ReadOptions, pick, pick_channels
from ..recording import BLOCK, Stream, stream_of
from ..timing.grid import is_ramp
from ..timing.rate import numeric_times, settle_rate, sole_rate
from ..timing.stated import Stated
from ..timing.units import is_only_time, is_time_name, unit_from_rate, unit_in, words_of
from .ownership import ATTRIBUTE, TIME_WORDS, Owner
from .variables import Arrays, Channels, last_part


@dataclass(frozen=True)
class ArrayLayout:
    """How an array was saved."""

    variable: str = "y"
    rate_variable: str = "fs"
    dtype: str = "float64"
    flat: bool = True  # whether one channel is a 1-D array
    time_axis: int = 0


def open_arrays(arrays: Arrays, options: ReadOptions) -> Stream:
    """Open the signal, whose longer axis is time, with its rate."""
    vectors = [name for name in arrays if _holds_times(name, arrays, options)]
    numeric = {k: max(a.shape) for k, a in arrays.items() if a.size > 1 and a.dtype.kind in "iufc"}
    signals = {name: length for name, length in numeric.items() if name not in vectors}
    # Elsewhere a number is that of a column of the array.
    has_numbers = any(c.removeprefix("channel ").isdecimal() for c in options.channel)
    by_name = not options.variable and (isinstance(arrays, Channels) or not has_numbers)
    wanted = [options.variable] if options.variable else options.channel if by_name else []
    chosen = [[*numeric][pick(name, [*numeric], "array")] for name in wanted if numeric]
    name, *others = chosen = chosen or [_longest(arrays, signals, options)]
    array, owner = arrays[name], Owner(name, arrays, signals)
    stated, rate_name, rate_fit = owner.rates(options)
    fs, owners = sole_rate(stated), {other: Owner(other, arrays, signals) for other in others}
    for other in others:
        rate = sole_rate(owners[other].rates(options)[0])
        if arrays[other].shape != array.shape or rate != fs:
            raise FileError(f"{name!r} and {other!r} differ in length or rate. Take one at a time.")
    rows = [_as_channels(key, arrays[key]) for key in chosen]
    channels = np.vstack(rows) if others else rows[0]
    n_channels, n_times = channels.shape
    kept, names = pick_channels(
        n_channels, ReadOptions(clock=options.clock) if by_name else options
    )
    names = chosen if len(chosen) == n_channels else names

    vectors = [key for key in vectors if arrays[key].size == n_times and key not in chosen]
    keys, time_fit = owner.times(vectors)
    for other in others if options.resample or not options.fs else ():
        own = _clock(name, owner, arrays, vectors, fs)
        apart = np.abs(_clock(other, owners[other], arrays, vectors, fs) - own)
        # Channels that take turns at one converter are less than a step apart.
        if (apart > np.nanmedian(np.diff(own))).any():
            warn(f"{other!r} is given the times of {name!r}, not its own. Take one at a time.")
    column = None if options.time_column and keys else _time_column(rows[0], stated, options)
    if column in kept and (by_name or not options.channel):
        del names[column], kept[column]
    if time_fit < 0 and not options.time_column and (column == 0 or (stated and rate_fit >= 0)):
        keys = []  # they are another signal's, and this one has times or a rate of its own
    for key, doubts in arrays.doubts.items():
        if any(f"{used}.".startswith(f"{key}.") for used in [*chosen, *keys]):
            for doubt in doubts:
                warn(f"{key!r} {doubt}")
    has_times = bool(keys) or column is not None
    longer = [other for other, length in signals.items() if length > n_times]
    if stated and (rate_fit < 0 or (longer and not rate_fit)):
        doubt = f"is taken as the rate of {name!r}. If not"
        doubt = doubt if rate_fit else f"may be the rate of {longer[0]!r} alone. If so"
        doubt = f"{stated[0].words} {doubt}, give --fs."
        stated = [] if has_times else [rate._replace(doubt=doubt) for rate in stated]

    read_times = None
    if has_times and (options.resample or not options.fs):
        options.check_size(samples=3 * channels.size, times=n_times)
        if keys:
            values, label = _vector(keys, time_fit, name, arrays, owner, options)
        else:
            values, label = channels[column], f"channel {(column or 0) + 1}"
        where = lambda i: f"sample {i + 1}"  # noqa: E731
        read_times = partial(numeric_times, values, label, sole_rate(stated), options, where)
    samples = np.asarray(channels[kept, : None if read_times else 0], dtype=float)
    prefer_stated = bool(rate_name) or time_fit < rate_fit < ATTRIBUTE
    grid, origin, words = settle_rate(samples, read_times, stated, options, prefer_stated)
    if not read_times and isinstance(arrays, Channels):
        origin = float(arrays.get(f"{name}.origin", 0))
    elif read_times and keys and (start := arrays[keys[0]].flat[0]).dtype.kind in "mM":
        origin += float((start - start.dtype.type(0, "s")) / np.timedelta64(1, "s"))

    variable = "y" if others else last_part(name)
    dtype = np.result_type(*(arrays[key] for key in chosen)).name
    time_axis = int(array.ndim == 2 and array.shape[1] > array.shape[0])
    layout = ArrayLayout(variable, rate_name or "fs", dtype, array.ndim != 2, time_axis)
    source = f"{len(kept)} of {n_channels} channel(s) of {listing(chosen)}, rate from {words}"
    channels, kept = (grid.samples, [*range(len(kept))]) if read_times else (channels, kept)
    span = options.span(channels.shape[1], grid.fs)
    if not isinstance(array, np.memmap) and (channels.dtype != float or len(kept) < len(channels)):
        options.check_size(bytes=channels.nbytes, samples=len(kept) * (span.stop - span.start))
    return stream_of(channels, kept, span, grid.fs, names, source, layout, origin)


def _clock(
    name: str, owner: Owner, arrays: Arrays, vectors: list[str], fs: float | None
) -> np.ndarray:
    """Return the seconds of a signal's samples, by times that are its own or else by its rate."""
    keys, fit = owner.times(vectors)
    if fit < 0:
        origin = arrays.get(f"{name}.origin", 0) if isinstance(arrays, Channels) else 0
        return origin + np.arange(max(arrays[name].shape)) / (fs or 1)
    values = arrays[keys[0]].ravel()
    if values.dtype.kind in "mM":
        return (values - values.dtype.type(0, "s")) / np.timedelta64(1, "s")
    return values * (unit_in(f"{last_part(keys[0])} {owner.unit(keys[0])}") or 1.0)


def _longest(arrays: Arrays, signals: dict[str, int], options: ReadOptions) -> str:
    if not signals:
        raise FileError("it holds no signal. Save the samples as a plain array of numbers.")
    signals = {name: length for name, length in signals.items() if name != options.clock} or signals
    most = max(signals.values())
    # Links give one array several names, of which the deepest has its rate and times nearest.
    names = sorted(signals, key=lambda name: name.count("."))
    longest = [*{id(arrays[name]): name for name in names if signals[name] == most}.values()]
    if len(longest) > 1:
        raise FileError(
            f"the signal could be {listing(longest)}. Choose with --variable, "
            "or take several by repeating --channel or --column with their names."
        )
    return longest[0]


def _as_channels(name: str, array: np.ndarray) -> np.ndarray:
    if array.dtype.kind == "c":
        raise FileError(f"{name!r} is complex. Save its real part.")
    if array.squeeze().ndim > 2:
        raise FileError(f"{name!r} has shape {array.shape}. Save it as (samples, channels).")
    array = array.squeeze()
    return np.atleast_2d(np.moveaxis(array, int(np.argmax(array.shape)), -1))


def _holds_times(name: str, arrays: Arrays, options: ReadOptions) -> bool:
    """Say whether an array is named as times are, and rises as they do."""
    if options.time_column:
        return options.time_column in (name, last_part(name))
    if arrays[name].size < 2 or arrays[name].dtype.kind not in "iufmM":
        return False
    last, values = last_part(name), arrays[name].ravel()
    words = words_of(last)
    if not ({*words[:1], *words[-1:]} & TIME_WORDS or is_time_name(last)):
        return False
    if name == options.clock and not is_only_time(last):
        return False
    if isinstance(arrays, Channels) and values.dtype.kind in "iuf" and not is_only_time(last):
        # "T" or "Time history rpm" with an axis of its own is a signal, unless it repeats the axis.
        stated, _, fit = Owner(name, arrays, {}).rates(options)
        if fit == ATTRIBUTE or f"{name}.time" in arrays:
            return _is_axis(values[:BLOCK].astype(float), sole_rate(stated))
    values = values[~np.isnan(values)]
    return bool(len(values) > 1 and np.mean(values[1:] >= values[:-1]) > 0.9)


def _is_axis(values: np.ndarray, fs: float | None) -> bool:
    """Say whether values are the times of samples at `fs`, to within a sample."""
    unit = fs and unit_from_rate(values, fs)
    return bool(fs and unit and np.ptp(values * unit * fs - np.arange(len(values))) <= 1)


def _time_column(channels: np.ndarray, stated: list[Stated], options: ReadOptions) -> int | None:
    """Return which channel of a matrix holds its times, if any."""
    if options.time_column:
        numbered = [f"channel {i + 1}" for i in range(len(channels))]
        return pick(options.time_column, numbered, "array of times or channel")
    first, fs = channels[0, :BLOCK].astype(float), sole_rate(stated)
    if len(channels) == 1 or not is_ramp(first):
        return None
    if fs and not unit_from_rate(first, fs):
        if not options.channel:
            warn(
                f"Channel 1 rises evenly, but not as times at {fs:g} Hz do, and is taken as a "
                "signal. If it holds the times, give --time-column 1."
            )
        return None
    return 0


def _vector(
    keys: list[str], fit: float, name: str, arrays: Arrays, owner: Owner, options: ReadOptions
) -> tuple[np.ndarray, str]:
    """Return the times of the signal `name` among those that fit alike, with their label."""
    units = {key: owner.unit(key) for key in keys}
    timed = [
        k for k in keys if arrays[k].dtype.kind in "mM" or unit_in(f"{last_part(k)} {units[k]}")
    ]
    key, *rivals = timed[:1] or keys
    values = arrays[key].ravel()
    is_contested = any(not np.array_equal(values, arrays[other].ravel()) for other in rivals)
    if is_contested or (fit < 0 and not options.time_column):
        warn(f"{key!r} is taken as the times of {name!r}. If not, give --time-column or --fs.")
    if values.dtype.kind in "mM":
        return (values - values[0]) / np.timedelta64(1, "s"), f"{last_part(key)} (s)"
    return values, last_part(key) + (f" ({units[key]})" if units[key] else "")
