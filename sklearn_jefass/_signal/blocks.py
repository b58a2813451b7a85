"""Overlapping blocks of a long signal, and joins without seams."""

from collections.abc import Iterable

import numpy as np

from .._typing import Array
from .resampling import midpoints

BLOCK = 2**20


def spans(n: int, size: int | None = None, overlap: int | None = None) -> list[slice]:
    """Return the fewest equal blocks of at most `size` samples that cover `n` with `overlap`."""
    size = size or BLOCK
    overlap = size // 16 if overlap is None else overlap
    if n <= size:
        return [slice(0, n)]
    count = -(-(n - overlap) // (size - overlap))
    return spread(n, -(-(n + (count - 1) * overlap) // count), count)


def spread(n: int, length: int, count: int) -> list[slice]:
    """Return `count` evenly spaced blocks of `length` samples, from the start of `n` to its end."""
    starts = np.round(np.linspace(0, n - length, count)).astype(int)
    return [slice(start, start + length) for start in starts.tolist()]


def join(pieces: Iterable[Array], where: list[slice]) -> Array:
    """Join pieces along the last axis, each fading into the next where they overlap."""
    result, end = np.empty(0), 0
    for piece, span in zip(pieces, where, strict=True):
        if len(where) == 1:
            return piece
        if end == 0:
            result = np.empty((*piece.shape[:-1], where[-1].stop), piece.dtype)
        shared = end - span.start
        fade = np.sin(np.pi / 2 * midpoints(shared)) ** 2
        old = result[..., span.start : end]
        old += fade * (piece[..., :shared] - old)
        result[..., end : span.stop] = piece[..., shared:]
        end = span.stop
    return result
