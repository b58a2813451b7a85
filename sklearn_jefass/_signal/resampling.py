"""Band-limited resampling through the cosine transform.

A signal of n samples spans the interval [0, 1], sample j standing at (j + ½)/n. Its cosine
coefficients describe it at any rate: index q is q/2 cycles over the span. The transform mirrors
the signal at both ends, so the end never leaks into the start.
"""

import numpy as np
from scipy import fft

from .._typing import Array

_CHUNK = 2**14  # positions read at once, so that the temporary arrays stay in the cache


def fast_length(n: float) -> int:
    """Return the smallest length of at least `n` that transforms quickly."""
    return int(fft.next_fast_len(max(int(np.ceil(n)), 1), real=True))


def midpoints(n: int) -> Array:
    """Return the positions in [0, 1] of `n` samples."""
    return (np.arange(n) + 0.5) / n


def to_cosines(y: Array) -> Array:
    """Return the orthonormal cosine transform along the last axis."""
    return fft.dct(y, norm="ortho")


def from_cosines(cosines: Array, n: int | None = None) -> Array:
    """Return `n` samples with the given cosines. Energy and spectral density are kept."""
    return fft.idct(cosines, n=n, norm="ortho")


def quadrature(cosines: Array) -> Array:
    """Return the samples of the Hilbert transform: each cosine turned into its sine."""
    return fft.idst(np.append(cosines[1:], cosines.dtype.type(0)), norm="ortho")


def regrid(values: Array, n: int) -> Array:
    """Return slowly varying `values` on `n` cells along the last axis.

    Coarser cells take the mean of what they cover; finer ones are interpolated linearly.
    """
    m = values.shape[-1]
    if n == m:
        return values
    if n < m:
        starts = np.round(np.arange(n) * (m / n)).astype(int)
        counts = np.diff(starts, append=m).astype(values.dtype)
        return np.add.reduceat(values, starts, axis=-1) / counts
    position = np.clip(midpoints(n) * m - 0.5, 0, m - 1)
    left = position.astype(int)
    share = (position - left).astype(values.dtype)
    steps = np.diff(values, append=values[..., -1:])
    return values.take(left, axis=-1) + share * steps.take(left, axis=-1)


class Interpolant:
    """A band-limited signal that can be read at any position in [0, 1].

    It is a cubic spline through an oversampled copy, with the spline's droop divided out. The
    error at the Nyquist frequency is about (2·oversampling − 1)⁻⁴, and falls quickly below it.
    """

    def __init__(self, cosines: Array, oversampling: float = 3) -> None:
        n = len(cosines)
        size = fast_length(oversampling * n)
        droop = np.sinc(np.arange(n, dtype=cosines.dtype) / (2 * size)) ** 4
        spline = from_cosines(cosines * (size / n) ** 0.5 / droop, size)
        self._size, self._spline = size, np.pad(spline, 2, mode="symmetric")

    def __call__(self, positions: Array) -> Array:
        # This is `scipy.ndimage.map_coordinates` with no prefilter, in a third of the time.
        values = np.empty(len(positions), self._spline.dtype)
        for start in range(0, len(positions), _CHUNK):
            index = positions[start : start + _CHUNK].clip(0, 1) * self._size + 0.5
            left = index.astype(np.intp)
            t = (index - left).astype(values.dtype)
            a, b, c, d = (self._spline[i:].take(left) for i in range(4))
            u, rise = 1 - t, c - b
            bend = (rise + a - b) * (u * u * u) + (d - c - rise) * (t * t * t)
            values[start : start + _CHUNK] = b + t * rise + bend / 6
        return values
