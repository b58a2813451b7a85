"""MATLAB files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
import zlib
from pathlib import Path

import numpy as np

from ..arrays.variables import Arrays, fields_of
from ..messages import muted
from ..options import ReadOptions
from .hdf5 import read_hdf5

_COMPRESSED = 15  # the type of a data element
_CONTAINERS = (1, 2)  # the classes of cell arrays and of structs
HDF5_HEADER = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"


def is_hdf5(path: Path) -> bool:
    """Say whether a MAT file is of version 7.3."""
    with path.open("rb") as file:
        head = file.read(len(HDF5_HEADER))
    return head.endswith(HDF5_HEADER[-4:]) or head.startswith(b"\x89HDF")


def read_mat(path: Path, options: ReadOptions) -> Arrays:
    """Return the arrays in MATLAB's orientation, a struct's fields as ``struct.field``."""
    if is_hdf5(path):
        arrays = read_hdf5(path, options)
        arrays.update({name: array.T for name, array in arrays.items()})
        return arrays
    options.check_size(bytes=_unpacked_size(path))
    arrays = Arrays(_load(path))
    options.check_size(samples=sum(array.size for array in arrays.values()))
    # MATLAB stores whole doubles as integers. SciPy can restore the class, but then drops
    # imaginary parts, so it is asked only for these.
    integers = [name for name, array in arrays.items() if array.dtype.kind in "iu"]
    if integers:
        variables = [*{name.split(".")[0] for name in integers}]
        restored = _load(path, mat_dtype=True, variable_names=variables)
        arrays.update({name: restored[name] for name in integers})
    return arrays


def _load(path: Path, **how: object) -> dict[str, np.ndarray]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    with muted("scipy.io"):  # SciPy calls every string and table "None", and objects
        variables = loadmat(path, appendmat=False, **how)
    return {
        name: array
        for variable, value in variables.items()
        if not variable.startswith("__")
        for name, array in fields_of(variable, value, MatlabOpaque)
    }


def _unpacked_size(path: Path) -> int:
    """Add up the sizes in the variables' tags. SciPy's list omits structs and fails on strings."""
    total = path.stat().st_size
    with path.open("rb") as file:
        mark = file.read(128)[126:]
        if mark not in (b"IM", b"MI"):
            return total  # version 4, which is not compressed
        word = "<u4" if mark == b"IM" else ">u4"
        while len(tag := file.read(8)) == 8:
            kind, size = np.frombuffer(tag, word).tolist()
            end = file.tell() + size
            head = file.read(min(size, 4096))
            head = zlib.decompressobj().decompress(head, 40) if kind == _COMPRESSED else tag + head
            _, unpacked, _, _, flags, _, _, _, *shape = np.frombuffer(
                head[:40].ljust(40), word
            ).tolist()
            # SciPy makes room for all the cells that are claimed before it reads one.
            total += max(unpacked - size, 8 * math.prod(shape) * (flags & 0xFF in _CONTAINERS))
            file.seek(end)
    return total
