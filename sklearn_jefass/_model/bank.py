"""The filter bank: analytic wavelets between a low-pass and a high-pass row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import groupby

import numpy as np
from scipy import fft, sparse, special

from .._signal import wavelet_shapes
from .._signal.resampling import regrid
from .._typing import Array
from .noise import Noise

_ROWS_PER_BANDWIDTH = 1.2
_DURATION = 0.187  # standard deviation of |ψ|² in time, in periods for each unit of quality
_LONGEST_KEPT = 2**14  # samples; the bank of such a row takes about a megabyte
_CUT = 0.01  # responses are lowered by this much, which gives them a compact support


@dataclass(frozen=True)
class Scales:
    """`count` wavelets from `low` to `high` cycles a sample, evenly spaced in log frequency."""

    low: float
    high: float
    count: int
    wavelet: str
    quality: float

    @classmethod
    def spanning(
        cls, low: float, high: float, wavelet: str, quality: float, count: int | None = None
    ) -> "Scales":
        """Return `count` scales, or by default enough to cover the band evenly."""
        enough = int(np.ceil(np.log(high / low) * quality * _ROWS_PER_BANDWIDTH)) + 1
        return cls(low, high, count or max(enough, 2), wavelet, quality)

    @property
    def step(self) -> float:
        """The distance between rows, in log frequency."""
        return float(np.log(self.high / self.low)) / (self.count - 1)

    @property
    def freqs(self) -> Array:
        """The centre of each row. The outer two are nominal, and stop at Nyquist if they can."""
        freqs = self.low * np.exp(self.step * np.arange(-1, self.count + 1))
        freqs[-1] = min(freqs[-1], max(0.5, self.high * (1 + 1e-6)))
        return freqs

    @property
    def crowding(self) -> float:
        """How many times as dense the rows are as they need to be to cover the band."""
        return max(1 / (self.step * self.quality * _ROWS_PER_BANDWIDTH), 1.0)

    def response(self, row: int, freqs: Array) -> Array:
        """Return the squared response of one row, before rows are normalised to sum to 1."""
        quality = self._effective_quality
        if 0 < row <= self.count:
            ratio = freqs / (self.low * np.exp(self.step * (row - 1)))
            return np.maximum(wavelet_shapes.response(ratio, self.wavelet, quality) - _CUT, 0) ** 2
        # An outer row stands for all the wavelets that would follow on its side.
        ratio = np.maximum(freqs, 1e-30) / (self.high if row else self.low)
        beyond = (np.log(ratio) * (1 if row else -1) - self.step / 2) * 2.355 * quality
        return np.maximum(np.sqrt(special.ndtr(beyond)) - _CUT, 0) ** 2 / (quality * self.step)

    def supports(self) -> Array:
        """Return the frequencies between which each row is not zero, shape (n_rows, 2)."""
        ratio = np.exp(np.linspace(-6, 6, 601) / self._effective_quality)
        inside = np.flatnonzero(self.response(1, self.low * ratio))
        supports = np.outer(self.freqs, ratio[[max(inside[0] - 1, 0), inside[-1] + 1]])
        supports[0] = 0, supports[1, 1]
        supports[-1] = supports[-2, 0], 1
        return supports

    @property
    def _effective_quality(self) -> float:
        # Rows too far apart for their width would leave holes in the band.
        return min(self.quality, 2 / self.step)


@dataclass(frozen=True)
class _Group:
    rows: slice
    size: int
    where: slice


class FilterBank:
    """A Parseval frame on the first `n_cosines` cosines of signals of `n` samples.

    Full-rate coefficients come one row at a time. Everything else runs on a lattice where each
    row has its own rate: a list of real arrays (2, n_rows, size), the real and imaginary parts of
    rows shifted down in frequency. Variances and powers are spectral densities, on `n_cells`
    cells of time, with shape (n_rows, n_cells).
    """

    def __init__(self, scales: Scales, n: int, n_cosines: int | None = None) -> None:
        self.scales, self.n, self.n_cosines = scales, n, n_cosines or n
        self.freqs = scales.freqs
        edges = np.minimum(np.ceil(2 * n * scales.supports()), self.n_cosines).astype(int)
        self.spans = [slice(*edge) for edge in edges.tolist()]
        squares = [
            scales.response(row, np.arange(span.start, span.stop) / (2 * n))
            for row, span in enumerate(self.spans)
        ]
        total = np.zeros(self.n_cosines)
        for span, square in zip(self.spans, squares, strict=True):
            total[span] += square
        self.filters = [np.sqrt(s / total[at]) for at, s in zip(self.spans, squares, strict=True)]
        self.dimensions = np.array([np.sum(response**2) for response in self.filters])

    def rows(self, cosines: Array) -> Iterator[Array]:
        """Yield each row of complex coefficients at the full rate."""
        for span, response in zip(self.spans, self.filters, strict=True):
            band = np.zeros(self.n + 1, cosines.dtype)
            band[span] = response * cosines[span] * 0.5**0.5
            band[0] *= 2**0.5  # the constant has no quadrature to share its energy with
            yield fft.idct(band[:-1], norm="ortho") + 1j * fft.idst(band[1:], norm="ortho")

    def from_rows(self, rows: Iterable[Array]) -> Array:
        """Return the cosines of the synthesis from full-rate rows: the adjoint of `rows`."""
        cosines = np.zeros(self.n_cosines)
        for row, span, response in zip(rows, self.spans, self.filters, strict=True):
            band = fft.dct(row.real, norm="ortho")
            band[0] *= 2**0.5
            band[1:] += fft.dst(row.imag, norm="ortho")[:-1]
            cosines[span] += response * band[span] * 0.5**0.5
        return cosines

    def analyze(self, cosines: Array) -> list[Array]:
        """Return the coefficients on the lattice."""
        groups, gather = self._lattice
        flat, result = gather @ cosines.astype(np.float32, copy=False), []
        for group in groups:
            band = flat[group.where].reshape(-1, group.size + 1)
            parts = fft.idct(band[:, :-1], norm="ortho"), fft.idst(band[:, 1:], norm="ortho")
            result.append(np.stack(parts))
        return result

    def synthesize(self, coefficients: list[Array]) -> Array:
        """Return the cosines of the synthesis from the lattice: the adjoint of `analyze`."""
        groups, gather = self._lattice
        flat = np.zeros(gather.shape[0], np.float32)
        for group, (real, imag) in zip(groups, coefficients, strict=True):
            band = flat[group.where].reshape(-1, group.size + 1)
            band[:, :-1] = fft.dct(real, norm="ortho")
            band[:, 1:] += fft.dst(imag, norm="ortho")
        return gather.T @ flat

    def on_lattice(self, values: Array) -> list[Array]:
        """Return values given on cells at the points of the lattice."""
        values = values.astype(np.float32, copy=False)
        return [regrid(values[group.rows], group.size) for group in self._lattice[0]]

    def multiply(self, cosines: Array, gains: list[Array]) -> Array:
        """Return the signal with its coefficients multiplied by `gains`, given on the lattice."""
        return self.synthesize([c * g for c, g in zip(self.analyze(cosines), gains, strict=True)])

    def power(self, cosines: Array, n_cells: int) -> Array:
        """Return the power of the coefficients as a density: σ² for white noise."""
        energy = [
            c.shape[2] * regrid(c[0] ** 2 + c[1] ** 2, n_cells) for c in self.analyze(cosines)
        ]
        return np.vstack(energy) / np.maximum(self.dimensions, 1e-12).astype(np.float32)[:, None]

    def noise(self, noise: Noise, n_cells: int) -> Array:
        """Return the density of `noise` in each row and cell."""
        centres = self.freqs[1:-1]
        edges = np.append(centres, centres[-1] * np.exp(self.scales.step))
        top = self.n_cosines / (2 * self.n)
        edges = np.minimum([0, *edges * np.exp(-self.scales.step / 2), top], top)
        return np.outer(noise.between(edges), regrid(noise.level, n_cells)).astype(np.float32)

    def smear(self, values: Array) -> Array:
        """Return values on cells, each row averaged over the duration of its wavelet."""
        n_cells = values.shape[1]
        duration = _DURATION * self.scales.quality / self.freqs[:, None] * n_cells / self.n
        kernel = np.exp(duration**2 * (np.cos(np.pi * np.arange(n_cells) / n_cells) - 1))
        smeared = fft.idct(kernel * fft.dct(values.astype(float)))
        return np.maximum(smeared, values.min(axis=1, keepdims=True)).astype(np.float32)

    @cached_property
    def overlaps(self) -> Array:
        """The matrix from the variances of the rows to their total at the centre of each."""
        squares = np.array([self.scales.response(k, self.freqs) for k in range(len(self.freqs))])
        return (squares / squares.sum(axis=0)).T.astype(np.float32)

    @cached_property
    def probes(self) -> tuple[Array, Array]:
        """Squared responses at two frequencies a row, and how many cosines each stands for."""
        centres = 2 * self.n * self.freqs[1:-1, None] * np.exp(self.scales.step * np.r_[-1, 1] / 4)
        reach = np.exp(self.scales.step / 2 * np.arange(1, 9) ** 1.5)
        points = np.concatenate([centres[0, 0] / reach, centres.ravel(), centres[-1, 1] * reach])
        points = np.unique(np.clip(np.round(points), 0, self.n_cosines - 1))
        squares, index = np.zeros((len(self.freqs), len(points))), points.astype(int)
        for row, span, response in zip(squares, self.spans, self.filters, strict=True):
            inside = slice(*np.searchsorted(index, (span.start, span.stop)))
            row[inside] = response[index[inside] - span.start] ** 2
        edges = np.concatenate([[-0.5], (points[1:] + points[:-1]) / 2, [self.n_cosines - 0.5]])
        return squares.astype(np.float32), np.diff(edges).astype(np.float32)

    @cached_property
    def averaging(self) -> Array:
        """The matrix that averages values at the `probes` over each row."""
        squares, widths = self.probes
        weights = squares * widths
        empty = weights.sum(axis=1) == 0
        weights[empty] = widths
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def blur(self) -> Array:
        """The matrix from the variances of a synthesis to the powers that analysis finds in it."""
        return self.averaging @ self.probes[0].T

    @cached_property
    def _lattice(self) -> tuple[list[_Group], sparse.csr_array]:
        """Rows grouped by rate, and the matrix that gathers and filters their cosines."""
        widths = [span.stop - span.start for span in self.spans]
        # Short signals are limited by the number of calls, long ones by the samples.
        smallest = min(max(widths) // 2, 128)
        sizes = [_ladder(max(width + 1, smallest, 2)) for width in widths]
        groups, row, start = [], 0, 0
        for size, members in groupby(sizes):
            count = len(list(members))
            stop = start + count * (size + 1)
            groups.append(_Group(slice(row, row + count), size, slice(start, stop)))
            row, start = row + count, stop
        filled = np.zeros(start + 1, np.int32)
        for first, width in zip(
            np.cumsum([0, *sizes[:-1]]) + range(len(sizes)), widths, strict=True
        ):
            filled[first + 2 : first + 2 + width] = 1
        columns = np.concatenate(
            [np.arange(at.start, at.stop, dtype=np.int32) for at in self.spans]
        )
        values = np.concatenate(self.filters, dtype=np.float32) * np.float32(0.5**0.5)
        pointers = np.cumsum(filled, dtype=np.int32)
        return groups, sparse.csr_array((values, columns, pointers), (start, self.n_cosines))


def filter_bank(scales: Scales, n: int, n_cosines: int | None = None) -> FilterBank:
    """Return the bank. Those of short rows, which cost more to build than to use, are kept."""
    return (_kept_bank if n <= _LONGEST_KEPT else FilterBank)(scales, n, n_cosines or n)


_kept_bank = lru_cache(maxsize=48)(FilterBank)


def _ladder(width: int) -> int:
    size = 1 << (width - 1).bit_length()
    return size * 3 // 4 if size > 2048 and size * 3 // 4 >= width else size
