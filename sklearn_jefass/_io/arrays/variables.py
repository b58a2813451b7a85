"""What readers of named arrays give. A part is named ``whole.part``, as is an attribute."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np


class Arrays(dict[str, np.ndarray]):
    """Arrays by name, with the warnings to give for those that are used."""

    def __init__(self, arrays: Any = ()) -> None:
        super().__init__(arrays)
        self.doubts: dict[str, list[str]] = {}  # sentences that lack their subject


class Channel(NamedTuple):
    """A signal with its own axis."""

    name: str | None
    samples: np.ndarray
    properties: dict[str, Any]  # of which "origin" is the time of the first sample, in seconds
    doubts: Iterable[str] = ()
    times: np.ndarray | None = None  # if they are not even


class Channels(Arrays):
    """Arrays that are one channel each, which --channel picks, and their properties."""

    def __init__(self, channels: Iterable[Channel]) -> None:
        super().__init__()
        vectors = {}
        for number, (name, samples, properties, doubts, times) in enumerate(channels, 1):
            if not name or name in self:
                name = f"{name or 'channel'} {number}"
            self.update({name: samples, **scalars(name, properties.items())})
            self.doubts[name] = [*doubts]
            if times is not None:
                vectors[f"{name}.time"] = times
        self.update(vectors)  # last, so that the channels keep their numbers


def scalars(owner: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, np.ndarray]:
    """Return the attributes that have one value."""
    values = {f"{owner}.{key}" if owner else key: np.asarray(value) for key, value in pairs}
    return {name: value for name, value in values.items() if value.size == 1}


def fields_of(name: str, value: Any, opaque: Any = ()) -> Iterator[tuple[str, np.ndarray]]:
    """Yield an array, or the fields of a struct or of records, unless its type is `opaque`."""
    if not isinstance(value, np.ndarray) or isinstance(value, opaque):
        return
    if value.dtype.names == ("real", "imag") and not value.dtype.hasobject:
        yield name, value["real"] + 1j * value["imag"]
    elif value.dtype.names:
        for field in value.dtype.names:
            is_struct = value.size == 1 and value.dtype.hasobject
            part = value.flat[0][field] if is_struct else value[field]
            yield from fields_of(f"{name}.{field}", part, opaque)
    else:
        yield name, value


def last_part(name: str) -> str:
    """Return a name without the structs or groups that hold it."""
    return name.rstrip(".").rsplit(".", 1)[-1]
