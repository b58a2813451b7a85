"""NumPy files, without their pickles."""

import zipfile
from pathlib import Path

import numpy as np

from ..arrays.variables import Arrays, fields_of
from ..messages import warn
from ..options import ReadOptions


def read_npy(path: Path, options: ReadOptions) -> Arrays:
    """Map the array, which stays on disk."""
    array = np.lib.format.open_memmap(path, mode="r")
    if rest := path.stat().st_size - array.offset - array.nbytes:
        warn(f"{rest} bytes follow its array, and are left out. Save all the samples as one array.")
    return Arrays(fields_of("y", array))


def read_npz(path: Path, options: ReadOptions) -> Arrays:
    """Read the arrays that are no pickles."""
    arrays = Arrays()
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        options.check_size(bytes=sum(member.file_size for member in members))
        for member in members:
            name = member.filename.removesuffix(".npy")
            try:
                with archive.open(member) as file:
                    array = np.lib.format.read_array(file, allow_pickle=False)
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                warn(f"{name!r} is a pickle, which is never loaded.")
            else:
                arrays.update(fields_of(name, array))
    return arrays
