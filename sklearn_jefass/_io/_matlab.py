"""MATLAB files: up to version 7 through SciPy, and 7.3, which is HDF5, through h5py."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._extras import require
from ._recording import ReadOptions

_HDF5_HEADER = b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
_FLOAT_CLASSES = {"float64": "double", "float32": "single"}


def is_hdf5(path: Path) -> bool:
    """Say whether a MAT file is of version 7.3."""
    with path.open("rb") as file:
        head = file.read(len(_HDF5_HEADER))
    return head.endswith(_HDF5_HEADER[-4:]) or head.startswith(b"\x89HDF")


def load_mat(path: Path, options: ReadOptions) -> dict[str, np.ndarray]:
    """Return the arrays in MATLAB's orientation, a struct's fields as ``struct.field``."""
    if is_hdf5(path):
        return _load_hdf5(path, options)
    from scipy.io import loadmat, whosmat

    contents = whosmat(path, appendmat=False)
    options.check_size(8 * sum(math.prod(shape) for _, shape, _ in contents))
    integers = {name for name, _, kind in contents if "int" in kind}
    # MATLAB stores doubles that are whole numbers as integers, to save space.
    return {
        name: array.astype(float) if array.dtype.kind in "iu" and name not in integers else array
        for variable, value in loadmat(path, appendmat=False).items()
        for name, array in _fields(variable, value)
        if not variable.startswith("__")
    }


def save_mat(path: Path, arrays: dict[str, np.ndarray], hdf5: bool) -> None:
    """Write version 7.3 if `hdf5`, and otherwise version 5."""
    if not hdf5:
        from scipy.io import savemat

        savemat(path, arrays, appendmat=False, oned_as="column")
        return
    with require("h5py", "files", "Writing MATLAB 7.3").File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array.T)
            kind = _FLOAT_CLASSES.get(array.dtype.name, array.dtype.name)
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as raw:
        raw.write(_HDF5_HEADER)


def _fields(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, np.ndarray):
        if value.dtype.names and value.size == 1:
            for field in value.dtype.names:
                yield from _fields(f"{name}.{field}", value.flat[0][field])
        else:
            yield name, value


def _load_hdf5(path: Path, options: ReadOptions) -> dict[str, np.ndarray]:
    h5py = require("h5py", "files", "Reading MATLAB 7.3")
    found = {}

    def visit(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            kind = np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
            numeric = kind in _FLOAT_CLASSES.values() or "int" in kind
            if numeric and "MATLAB_empty" not in item.attrs:
                found[name.replace("/", ".")] = item

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        options.check_size(8 * sum(item.size for item in found.values()))
        arrays = {name: np.asarray(item).T for name, item in found.items()}
    return {
        name: array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
        for name, array in arrays.items()
    }
