"""HDF5, through h5py."""

import io
import math
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ..arrays.variables import Arrays, fields_of, scalars
from ..messages import UNSCALED, warn
from ..options import MIN_SAMPLES, ReadOptions

# netCDF's conventions say how these attributes give the samples. Other scales have no such rule.
_UNPACKING = {"scale_factor": np.multiply, "add_offset": np.add}
_SCALE = re.compile(r"(y_?)?(scal(e|ing)(_?factor)?|conversion|slope)", re.IGNORECASE)


def read_hdf5(path: Path, options: ReadOptions) -> Arrays:
    """Read the datasets of numbers, and the texts and attributes that have one value."""
    arrays = Arrays()
    with require("h5py", "files", "Reading HDF5 or MATLAB 7.3").File(path, "r") as file:
        items = _items(file, options)
        datasets = {*filter(_is_wanted, items.values())}
        sizes = {
            dataset: max(dataset.size, math.prod(dataset.chunks or ())) for dataset in datasets
        }
        options.check_size(
            bytes=sum(max(8, dataset.dtype.itemsize) * size for dataset, size in sizes.items()),
            cells=sum(size for dataset, size in sizes.items() if dataset.dtype.hasobject),
            chunks=max((d.size / math.prod(d.chunks) for d in datasets if d.chunks), default=0),
        )
        values = {dataset: _values(dataset) for dataset in datasets}
        for name, item in items.items():
            arrays.update(fields_of(name, values.get(item)))
            arrays.update(scalars(name, item.attrs.items()))
            if item in values:
                arrays.doubts[name] = [*map(UNSCALED.format, _unapplied_scales(item))]
    return arrays


def hdf5_files(path: Path) -> list[Path]:
    """Return the files that links lead to, or that datasets keep their samples in."""
    with require("h5py", "files", "Reading HDF5").File(path, "r") as file:
        items = _items(file, ReadOptions(), is_quiet=True).values()
        names = {item.file.filename for item in items}
        for dataset in (item for item in items if hasattr(item, "chunks")):
            names |= {name for name, _, _ in dataset.external or ()}
            names |= {
                s.file_name for s in (dataset.virtual_sources() if dataset.is_virtual else ())
            }
    return [place for name in names for place in (Path(name), path.parent / name)]


def _items(file: Any, options: ReadOptions, is_quiet: bool = False) -> dict[str, Any]:
    """Return every group and dataset under each name that links give it."""
    items, groups = {"": file}, deque([("", file, {file["/"]})])
    while groups:
        prefix, group, ancestors = groups.popleft()
        options.check_size(names=len(items) + len(group))
        for key in group:
            if (item := group.get(key)) is None and not is_quiet:
                warn(f"The link {prefix + key!r} leads nowhere. Copy what it points to beside it.")
            # MATLAB keeps the content of cells and objects under names that start with #.
            if item is not None and item not in ancestors and not f"{prefix}{key}".startswith("#"):
                items[f"{prefix}{key}"] = item
                if hasattr(item, "keys"):
                    groups.append((f"{prefix}{key}.", item, ancestors | {item}))
    return items


def _matlab_class(item: Any) -> str:
    return np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()


def _is_wanted(item: Any) -> bool:
    if not getattr(item, "size", 0) or "MATLAB_empty" in item.attrs:
        return False
    if (kind := _matlab_class(item)) == "char":
        return bool(item.size < 100)  # a unit or a rate
    is_plain = kind in ("double", "single") or "int" in kind
    return is_plain and bool(item.dtype.kind not in "SO" or item.size == 1)


def _values(dataset: Any) -> np.ndarray:
    array = np.asarray(dataset[()])
    if _matlab_class(dataset) == "char":
        return np.array("".join(map(chr, array.ravel())))
    if not array.ndim or array.dtype.hasobject or array.shape != dataset.shape:
        return array
    unwritten = _unwritten(dataset, array)
    if not array.dtype.names:
        return _physical(dataset, array, unwritten) if array.dtype.kind in "iuf" else array
    numeric = [name for name in array.dtype.names if array.dtype[name].kind in "iuf"]
    if numeric and unwritten.any():
        array = array[numeric].astype([(name, float) for name in numeric])
        array[unwritten] = np.nan
    return array


def _physical(dataset: Any, array: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Mark the gaps and unpack the samples, by the attributes of netCDF's conventions."""
    for mark in [*_numbers(dataset, "_FillValue"), *_numbers(dataset, "missing_value")]:
        # A mark may be stated with more digits than the samples have.
        with np.errstate(over="ignore"):
            missing |= array == (array.dtype.type(mark) if array.dtype.kind == "f" else mark)
    if array.dtype.kind == "i" and dataset.attrs.get("_Unsigned") in ("true", b"true"):
        array = array.view(array.dtype.str.replace("i", "u"))
    bounds, is_packed = _numbers(dataset, "valid_range"), "scale_factor" in dataset.attrs
    for side, key, is_beyond in [(0, "valid_min", np.less), (1, "valid_max", np.greater)]:
        for bound in [*_numbers(dataset, key), *bounds[side : side + 1]]:
            # A bound of another kind than packed samples may be in either unit.
            if bound.dtype.kind == array.dtype.kind or not (is_packed or array.dtype.kind == "u"):
                missing |= is_beyond(array, bound)
    for key, apply in _UNPACKING.items():
        if len(values := _numbers(dataset, key)) == 1:
            array = apply(array, values, dtype=float)
    return np.where(missing, np.nan, array) if missing.any() else array


def _unapplied_scales(dataset: Any) -> Iterator[str]:
    for key in filter(_SCALE.fullmatch, dataset.attrs):
        values = _numbers(dataset, key)
        if (values != 1).any() and (key not in _UNPACKING or len(values) > 1):
            yield f"{key} = {values[0]:g}"


def _numbers(dataset: Any, key: str) -> np.ndarray:
    """Return the numbers of an attribute, which may be absent or written as text."""
    values = np.ravel(dataset.attrs.get(key, ()))
    with suppress(ValueError, TypeError):
        return values if values.dtype.kind in "iuf" else values.astype(float)
    return np.empty(0)


def _unwritten(dataset: Any, array: np.ndarray) -> np.ndarray:
    """Mark the samples that were never written, for which HDF5 gives its fill value."""
    fill = np.asarray(dataset.fillvalue, array.dtype)
    absent, is_fill = np.zeros(array.shape, bool), array == fill
    if dataset.is_virtual:
        absent = is_fill & ~_mapped(dataset)
    elif dataset.chunks:
        n_chunks = math.prod(-(-n // k) for n, k in zip(array.shape, dataset.chunks, strict=True))
        for part in dataset.iter_chunks() if dataset.id.get_num_chunks() < n_chunks else ():
            try:
                dataset.id.read_direct_chunk(tuple(axis.start for axis in part))
            except (RuntimeError, OSError, ValueError):
                absent[part] = True
    elif not dataset.external:
        absent[...] = not dataset.id.get_storage_size()
    elif all(Path(name).is_file() for name, _, _ in dataset.external):
        held = (min(n, Path(name).stat().st_size - at) for name, at, n in dataset.external)
        absent.flat[max(0, sum(held)) // array.itemsize :] = True
    # 0 is the fill value of most datasets. Another is a gap, unless it passes for a sample: amid
    # the values of the others, and not many times in a row.
    is_chosen = array.dtype.kind in "iuf" and fill != 0 and is_fill.any()
    if not (is_chosen or absent.any()):
        return absent
    from scipy.ndimage import binary_propagation, minimum_filter1d

    if is_chosen and (array < fill).any() and (array > fill).any():
        absent |= minimum_filter1d(is_fill, MIN_SAMPLES, int(np.argmax(array.shape)))
    elif is_chosen:
        absent |= is_fill
    # Writing may have stopped inside a chunk, so a gap takes in the fill values that touch it.
    return binary_propagation(absent, mask=is_fill)


def _mapped(dataset: Any) -> np.ndarray:
    """Mark the part of a virtual dataset whose sources are there."""
    h5py, mapped = require("h5py", "files", "Reading HDF5"), np.zeros(dataset.shape, "u1")
    own = Path(dataset.file.filename)
    # Only HDF5 can decode a selection, so each is read from a dataset of ones.
    with h5py.File(io.BytesIO(), "w") as scratch:
        ones = scratch.create_dataset("ones", dataset.shape, "u1", fillvalue=1)
        for space, name, key, _ in dataset.virtual_sources():
            places = [own] if name == "." else [own.parent / name, own.parent / Path(name).name]
            for place in [*places, Path(name)] if space.shape == dataset.shape else ():
                with suppress(OSError, RuntimeError, ValueError), h5py.File(place, "r") as source:
                    if key in source:
                        ones.id.read(space, space, mapped)
                    break
    return mapped.view(bool)
