"""Reading recordings from files, as the ``jefass`` command does."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ._io import FileError, ReadOptions, Recording, load

__all__ = ["FileError", "Recording", "read"]


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channel: str | int | Sequence[str | int] = (),
    variable: str | None = None,
    start: float = 0.0,
    end: float | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    dates: str | None = None,
    resample: bool = False,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_lines: int = 0,
    max_size: float = 1000.0,
) -> Recording:
    r"""Read the signal and the sampling rate from audio, a table or a file of arrays.

    :doc:`/files` lists the formats and what is detected. The arguments are the command's options,
    and messages spell them as it does: ``--time-unit`` is `time_unit`, and ``--column`` is
    `channel`.

    Parameters
    ----------
    path : str or path-like
        The file.
    fs : float, optional
        The sampling rate in Hz. It overrides the file's rate or times.
    channel : str, int or sequence of them, optional
        Channels or columns, by name or by number from 1. By default, all the channels of audio or
        of an array, and the only column of a table that can be a signal.
    variable : str, optional
        The array, the sheet of a workbook, or the member of a ZIP file.
    start, end : float, optional
        The span to read, in seconds from the first sample.
    time_column : str or int, optional
        The column or array of times, by name or by number from 1.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        The unit of the times.
    dates : {"day-first", "month-first"}, optional
        How to read 01/02/2024.
    resample : bool, default=False
        Interpolate uneven times onto even ones.
    separator : str, optional
        The character between the cells of a table.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of text, such as "cp1252".
    skip_lines : int, default=0
        The number of lines to ignore at the top of a table.
    max_size : float, default=1000.0
        Refuse a file that takes more megabytes of memory than this to read.

    Returns
    -------
    Recording
        Its ``samples`` and ``fs`` are what the estimators take.

    Raises
    ------
    FileError
        If the file is damaged or ambiguous. The message gives the cause and the remedy.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_jefass.io import read
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("Sample rate: 2 kHz\naccel\n" + "0.5\n-0.25\n" * 50)
    ...     recording = read(path)
    >>> recording.names, recording.fs, recording.samples.shape
    (['accel'], 2000.0, (1, 100))
    """
    for name, value, choices in [
        ("time_unit", time_unit, ("ns", "us", "ms", "s", "min", "h", "d")),
        ("dates", dates, ("day-first", "month-first")),
        ("decimal", decimal, (".", ",")),
    ]:
        if value is not None and value not in choices:
            raise ValueError(f"{name} is {value!r}. Give one of {choices}.")
    if fs is not None and not 0 < fs < float("inf"):
        raise ValueError(f"fs is {fs!r}. Give a positive rate in Hz.")
    if not 0 <= start < (float("inf") if end is None else end):
        raise ValueError(f"start is {start!r} and end is {end!r}. Give 0 <= start < end.")
    if separator is not None and len(separator) != 1:
        raise ValueError(f"separator is {separator!r}. Give one character.")
    channels = (
        channel if isinstance(channel, Iterable) and not isinstance(channel, str) else [channel]
    )
    options = ReadOptions(
        fs=None if fs is None else float(fs),
        channel=[*map(str, channels)],
        variable=variable,
        start=start,
        end=end,
        max_size=max_size,
        time_column=None if time_column is None else str(time_column),
        time_unit=time_unit,
        dates=dates,
        resample=resample,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        skip_lines=skip_lines,
    )
    return load(Path(path), options)
