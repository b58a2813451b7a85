"""Files of named arrays: NumPy's .npy and .npz, and MATLAB's .mat."""

import re
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._extras import MissingExtraError
from ._grid import is_ramp, place_on_grid
from ._matlab import is_hdf5, load_mat, save_mat
from ._recording import FileError, ReadOptions, Recording, listing, pick, pick_channels
from ._times import is_time_name, seconds_per_unit

_RATE_NAME = re.compile(r"f_?s|sr|s?rate|sfreq|sampl(e|ing)_?(rate|freq|frequency)", re.IGNORECASE)


@dataclass(frozen=True)
class _Layout:
    variable: str = "y"
    rate_variable: str = "fs"
    dtype: str = "float64"
    flat: bool = True  # whether one channel is a 1-D array
    time_axis: int = 0
    hdf5: bool = False


def read_arrays(path: Path, suffix: str, options: ReadOptions) -> Recording:
    """Read the signal, whose longer axis is time, and its rate."""
    arrays = _load(path, suffix, options)
    name = _signal_name(arrays, options)
    array = arrays[name]
    if array.dtype.kind == "c":
        raise FileError(f"{name!r} is complex. Save its real part.")
    if array.ndim not in (1, 2):
        raise FileError(f"{name!r} has shape {array.shape}. Save it as (samples, channels).")
    options.check_size(8 * array.size)
    time_axis = int(np.argmax(array.shape))
    channels = np.atleast_2d(np.moveaxis(array, time_axis, -1))
    kept, names = pick_channels(len(channels), options)
    samples = np.asarray(channels[kept], dtype=float)
    if len(kept) > 1 and not options.channel and is_ramp(samples[0]):
        raise FileError(
            f"the first channel of {name!r} rises in steps of {samples[0, 1] - samples[0, 0]:g}, "
            "as times do. Choose the signal with --channel, and give its rate with --fs."
        )
    samples, fs, rate_variable, origin = _with_rate(samples, arrays, options)
    span = options.span(samples.shape[1], fs)
    hdf5 = suffix == ".mat" and is_hdf5(path)
    layout = _Layout(
        _last(name), _last(rate_variable), array.dtype.name, array.ndim == 1, time_axis, hdf5
    )
    source = f"{len(kept)} of {len(channels)} channel(s) of {name!r}, rate from {origin}"
    names = [name] if len(channels) == 1 else names
    return Recording(samples[:, span], fs, names, source, span.start, layout)


def write_arrays(recording: Recording, path: Path, suffix: str) -> None:
    """Write the signal with the input's name, orientation and type, and its rate beside it."""
    layout = recording.layout if isinstance(recording.layout, _Layout) else _Layout()
    array = _cast(np.moveaxis(recording.samples, 1, layout.time_axis), np.dtype(layout.dtype))
    if layout.flat and len(recording.samples) == 1:
        array = array.ravel()
    arrays = {layout.variable: array, layout.rate_variable: np.array(recording.fs)}
    if suffix == ".mat":
        # SciPy drops, with a mere warning, a name that does not start with a letter.
        legal = {re.sub(r"^(?=[^A-Za-z])|\W", "x", k, flags=re.ASCII): v for k, v in arrays.items()}
        save_mat(path, legal, layout.hdf5)
        return
    with path.open("wb") as file:
        if suffix == ".npy":
            np.save(file, array)
        else:
            np.savez(file, **arrays)  # type: ignore[arg-type]


def _load(path: Path, suffix: str, options: ReadOptions) -> dict[str, np.ndarray]:
    try:
        if suffix == ".mat":
            arrays = load_mat(path, options)
        elif suffix == ".npz":
            arrays = _load_npz(path, options)
        else:
            arrays = {"y": np.lib.format.open_memmap(path, mode="r")}
    except (FileError, MissingExtraError, MemoryError):
        raise
    except Exception as error:  # on a damaged file these libraries raise errors of every kind
        if "Python objects" in str(error):
            raise FileError("it holds a pickle, which is never loaded. Save numbers.") from error
        raise FileError(
            f"it is not a {suffix} file, or is cut short or damaged ({error}). Save it again."
        ) from error
    return {name: array for name, array in arrays.items() if array.dtype.kind in "iufc"}


def _load_npz(path: Path, options: ReadOptions) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        options.check_size(sum(member.file_size for member in members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            try:
                with archive.open(member) as file:
                    arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                warnings.warn(f"{name!r} is a pickle, which is never loaded.", stacklevel=1)
    return arrays


def _signal_name(arrays: dict[str, np.ndarray], options: ReadOptions) -> str:
    lengths = {name: max(array.shape) for name, array in arrays.items() if array.size > 1}
    if lengths and options.variable:
        return [*lengths][pick(options.variable, [*lengths], "array")]
    names = [name for name in lengths if not _holds_times(name, arrays[name], options)]
    if not names:
        raise FileError("it holds no signal. Save the samples as a plain array of numbers.")
    longest = [name for name in names if lengths[name] == max(lengths[other] for other in names)]
    if len(longest) > 1:
        raise FileError(f"the signal could be {listing(longest)}. Choose with --variable.")
    return longest[0]


def _holds_times(name: str, array: np.ndarray, options: ReadOptions) -> bool:
    if options.time_column:
        return name == options.time_column
    values = array.ravel()
    return is_time_name(_last(name)) and bool(np.mean(values[1:] >= values[:-1]) > 0.9)


def _with_rate(
    samples: np.ndarray, arrays: dict[str, np.ndarray], options: ReadOptions
) -> tuple[np.ndarray, float, str, str]:
    """Return even samples, their rate, the name to save it under, and where it was found."""
    rates = {
        name: float(array.real.item())
        for name, array in arrays.items()
        if array.size == 1 and _RATE_NAME.fullmatch(_last(name))
    }
    name = next(iter(rates), "fs")
    if options.fs and not options.resample:
        return samples, options.fs, name, "--fs"
    if rates and not (options.time_column or options.resample):
        if len(set(rates.values())) > 1 or not 0 < rates[name] < np.inf:
            stated = " and ".join(f"{key} = {value:g}" for key, value in rates.items())
            raise FileError(f"it states {stated}, not one positive rate. Give it with --fs.")
        return samples, rates[name], name, repr(name)
    for key, array in arrays.items():
        if array.size == samples.shape[1] > 1 and _holds_times(key, array, options):
            times = array.real.ravel().astype(float)
            seconds = (times - times[0]) * seconds_per_unit(key, times, options)
            grid = place_on_grid(seconds, samples, options, lambda i: f"sample {i + 1}")
            return grid.samples, grid.fs, name, f"the times in {key!r}"
    raise FileError("it holds no sampling rate and no times. Give the rate in Hz with --fs.")


def _cast(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    is_float = dtype.kind == "f"
    limits = np.finfo(dtype) if is_float else np.iinfo(dtype)
    rounded = array if is_float else np.rint(array)
    if float(limits.min) <= rounded.min() and rounded.max() <= float(limits.max):
        return rounded.astype(dtype)
    warnings.warn(f"The result would clip as {dtype}, so it is written as float64.", stacklevel=1)
    return array


def _last(name: str) -> str:
    return name.rsplit(".", 1)[-1]
