"""The choice of a reader or a writer, and the checks that all formats share."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ._arrays import read_arrays, write_arrays
from ._atomic import write_whole
from ._audio import CONTAINERS, read_audio, write_audio
from ._recording import FileError, ReadOptions, Recording
from ._table import read_table
from ._table_writer import write_table

_ARRAYS = (".npy", ".npz", ".mat")
_TABLES = (".csv", ".tsv", ".txt")
_SPREADSHEETS = (".xls", ".xlsx", ".xlsm", ".ods", ".numbers")
_SIGNATURES = {
    b"RIFF": ".wav",
    b"fLaC": ".flac",
    b"OggS": ".ogg",
    b"\x93NUMPY": ".npy",
    b"PK\x03\x04": ".npz",
    b"MATLAB 5.0 MAT": ".mat",
    b"MATLAB 7.3 MAT": ".mat",
}


def load(path: Path, options: ReadOptions) -> Recording:
    """Read a recording, or raise a `FileError` that names the file."""
    with _naming(path):
        suffix = _true_suffix(path)
        if suffix in CONTAINERS:
            recording = read_audio(path, options)
        elif suffix in _ARRAYS:
            recording = read_arrays(path, suffix, options)
        else:
            recording = read_table(path, options)
        for name, channel in zip(recording.names, recording.samples, strict=True):
            _check_values(name, channel, recording)
    return recording


def save(
    recording: Recording,
    path: Path,
    source: Path,
    normalize: bool = False,
    *,
    into: Path | None = None,
) -> None:
    """Write in the format that the extension of `path` names, or else in that of `source`."""
    suffix = path.suffix.lower()
    as_source = suffix in ("", source.suffix.lower())
    if as_source:
        suffix = _true_suffix(source)
    with write_whole(into or path) as draft, _naming(path):
        if suffix in CONTAINERS:
            write_audio(recording, draft, None if as_source else suffix, normalize)
        elif normalize:
            raise FileError("--normalize is for audio. Leave it out, or write to a .wav file.")
        elif suffix in _ARRAYS:
            write_arrays(recording, draft, suffix)
        elif as_source or suffix in _TABLES:
            write_table(recording, draft, None if as_source else suffix)
        else:
            known = ", ".join([".wav", ".flac", ".ogg", *_ARRAYS, *_TABLES])
            raise FileError(f"{suffix} files cannot be written. End the name with one of {known}.")


def check_savable(recording: Recording, path: Path, source: Path, normalize: bool) -> None:
    """Save a few samples elsewhere, so that what `save` would refuse is known before the work."""
    excerpt = replace(recording, samples=np.zeros_like(recording.samples[:, :16]))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        save(excerpt, path, source, normalize, into=Path(folder, "trial"))


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: {error}") from error
    except OSError as error:
        raise FileError(f"{path}: {error.strerror or error}.") from error


def _true_suffix(path: Path) -> str:
    """Return the extension that the first bytes call for, or else the file's own."""
    suffix = path.suffix.lower()
    if not path.exists():
        raise FileError("there is no such file. Check the name and the folder.")
    if not path.is_file():
        raise FileError("this is a folder or a pipe. Give a file.")
    if suffix in _SPREADSHEETS:
        raise FileError("workbooks are not read. Save the sheet as CSV.")
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise FileError("the file is empty. Export or copy it again.")
    return next((name for mark, name in _SIGNATURES.items() if head.startswith(mark)), suffix)


def _check_values(name: str, channel: np.ndarray, recording: Recording) -> None:
    if np.isinf(channel).any():
        time = recording.times[np.isinf(channel).argmax()]
        raise FileError(f"{name!r} is infinite at {time:g} s. Mark a missing sample with NaN.")
    n_missing = np.isnan(channel).sum()
    if n_missing == len(channel):
        raise FileError(f"every sample of {name!r} is missing. Choose another channel or span.")
    if n_missing:
        warnings.warn(
            f"{name!r} lacks {n_missing} of its {len(channel)} samples, which are taken as gaps.",
            stacklevel=1,
        )
