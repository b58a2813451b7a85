"""The files that the `jefass` command reads and writes."""

from ._atomic import check_output, write_whole
from ._formats import check_savable, load, save
from ._recording import FileError, ReadOptions, Recording
from ._table_writer import write_columns

__all__ = [
    "FileError",
    "ReadOptions",
    "Recording",
    "check_output",
    "check_savable",
    "load",
    "save",
    "write_columns",
    "write_whole",
]
