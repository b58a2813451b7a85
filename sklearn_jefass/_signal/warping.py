"""Band-limited time warping by a rate γ′ given at every sample."""

import numpy as np

from .._typing import Array
from . import blocks
from .resampling import Interpolant, fast_length, from_cosines, midpoints, to_cosines

MAX_OVERSAMPLING = 4.0


class TimeMap:
    """The clock γ for a rate, with real time and source time both running from 0 to 1."""

    def __init__(self, rate: Array) -> None:
        self._rate = rate.astype(float) / rate.mean(dtype=float)
        self._source_edges = np.concatenate([[0], np.cumsum(self._rate)]) / len(rate)
        self._real_edges = np.linspace(0, 1, len(rate) + 1)

    def source_length(self, n: int) -> int:
        """Return how many samples of source time hold `n` of real time without aliasing."""
        return fast_length(n * min(1 / self._rate.min(), MAX_OVERSAMPLING))

    def real_length(self, n: int) -> int:
        """Return how many samples of real time hold `n` of source time without aliasing."""
        return fast_length(n * min(self._rate.max(), MAX_OVERSAMPLING))

    def to_source(self, size: int) -> "Resampler":
        """Return the unwarping onto `size` samples of source time."""
        rough = np.interp(midpoints(size), self._source_edges, self._real_edges)
        source, rate = self._at(rough)
        return Resampler(rough + (midpoints(size) - source) / rate, 1 / rate)

    def source_cosines(self, cosines: Array, oversampling: float = 3) -> Array:
        """Return the cosines of the unwarped signal, as many as hold it without aliasing."""
        return to_cosines(self.to_source(self.source_length(len(cosines)))(cosines, oversampling))

    def to_real(self, size: int) -> "Resampler":
        """Return the warping onto `size` samples of real time."""
        return Resampler(*self._at(midpoints(size)))

    def _at(self, times: Array) -> tuple[Array, Array]:
        """Return γ and γ′, the rate having a constant slope within each sample."""
        n = len(self._rate)
        cell = np.minimum((times * n).astype(int), n - 1)
        within = times * n - cell
        slope = np.gradient(self._rate)[cell] if n > 1 else 0.0
        rate = self._rate[cell]
        source = self._source_edges[cell] + within * (rate + slope * (within - 1) / 2) / n
        return source, np.maximum(rate + slope * (within - 0.5), rate / 2)


class Resampler:
    """Reads signals at `positions`, weighted so that their energy is kept."""

    def __init__(self, positions: Array, speed: Array) -> None:
        self.positions = positions
        self._gain = np.sqrt(speed / len(positions))

    def __call__(self, cosines: Array, oversampling: float = 3) -> Array:
        samples = Interpolant(cosines, oversampling)(self.positions)
        samples *= self._gain * len(cosines) ** 0.5
        return samples


def warp(x: Array, rate: Array) -> Array:
    """Return √γ′·x(γ), without what would pass the Nyquist frequency."""
    clock = TimeMap(rate)
    fine = clock.to_real(clock.real_length(len(x)))(to_cosines(x), 4)
    return from_cosines(to_cosines(fine), len(x))


def unwarp(y: Array, rate: Array) -> Array:
    """Return the x of y = √γ′·x(γ), without what would pass the Nyquist frequency."""
    n, spans = len(y), blocks.spans(len(y))
    if len(spans) == 1:
        return from_cosines(TimeMap(rate).source_cosines(to_cosines(y), 4), n)
    # A block of the source starts between two samples, so it is read again on the common grid.
    edges = np.append(0, np.cumsum(rate, dtype=float))
    edges *= n / edges[-1]
    pieces, targets = [], []
    for span in spans:
        first, last = edges[span.start], edges[span.stop]
        band = TimeMap(rate[span]).source_cosines(to_cosines(y[span]), 4)[: round(last - first)]
        targets.append(slice(round(first), round(last)))
        times = (np.arange(targets[-1].start, targets[-1].stop) + 0.5 - first) / (last - first)
        pieces.append(Interpolant(band, 4)(times) * np.sqrt(len(band) / (last - first)))
    return blocks.join(pieces, targets)
