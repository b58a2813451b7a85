"""A signal cut into cells of time and frequency, in real time or in the source's time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._model.noise import Noise
from ..._signal import stft
from ..._signal.resampling import fast_length, midpoints, regrid, to_cosines
from ..._signal.warping import MAX_OVERSAMPLING, TimeMap
from ..._typing import Array

_FEWEST_FRAMES = 3  # side by side, which leaves some to average
_FAINTEST = 1e-7  # of the noise's variance; no cell is taken to hold less
_MARGIN = 1.15  # of the band, to take what would alias on the way back to real time


@dataclass(frozen=True)
class Framing:
    """The cells of one frame length, and where each lies in real time.

    The spectra lie a quarter of a frame apart, for the synthesis. Variances change more slowly, so
    they and all else here have a row for every other spectrum: shape (n_frames, n_bins).
    """

    spectra: Array
    edges: Array  # between the frames, as shares of the signal's duration
    step: float  # between bins, in cycles a real sample, at γ′ = 1
    rate: Array | None  # γ′ in each frame, or None if the frames are in real time
    n_cosines: int  # of the real signal that it holds
    synthesize: Callable[[Array], Array]  # from spectra to those cosines

    @cached_property
    def power(self) -> Array:
        """The mean power around each cell, as a spectral density."""
        power = over_a_frame(stft.power(self.spectra))
        power[:, -1] = power[:, -2]  # the last bin is real, so its noise has twice the variance
        return power

    def filtered(self, gains: Array) -> Array:
        """Return the cosines of the signal whose cells are multiplied by `gains`."""
        spectra = np.empty_like(self.spectra)
        np.multiply(self.spectra[::2], gains, out=spectra[::2])
        np.multiply(self.spectra[1::2], (gains[1:] + gains[:-1]) / 2, out=spectra[1::2])
        return self.synthesize(spectra)

    @cached_property
    def times(self) -> Array:
        """The middle of each frame, as a share of the signal's duration."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def steps(self) -> Array:
        """The step between bins in real frequency: one value, or one for each frame."""
        return np.array([self.step]) if self.rate is None else self.step * self.rate

    def noise(self, noise: Noise) -> Array:
        """Return the power of a steady noise in the cells. In real time one row stands for all."""
        size = 2 * fast_length(0.5 / self.step - 1e-6)
        # Frames leak a line into other bins, but it is no lower than it was measured.
        power = np.maximum(noise.in_frames(size), noise.at(np.linspace(0, 0.5, size // 2 + 1)))
        power = (power + _FAINTEST * noise.variance).astype(np.float32)
        return power.take(self._bins(1 / size), mode="clip")

    def read(self, values: Array, source: "Framing") -> Array:
        """Return positive `values` on the cells of the real-time framing `source`, on these."""
        if source is self:
            return values
        # Coarser cells take the mean of what they cover.
        n_frames, n_bins = values.shape
        if (ratio := source.step / self.step) > 2:
            values = running_mean(values, int(0.75 * ratio) | 1, 0)
        values = regrid(values, min(n_bins, int(n_bins * ratio) + 1))
        frames = np.interp(self.times, source.times, np.arange(n_frames) + 0.5).astype(int)
        bins = np.minimum(self._bins(0.5 / (values.shape[1] - 1)), values.shape[1] - 1)
        if self.rate is None:
            return values[:, bins[0]].take(frames, axis=0)
        return values.take(bins + (frames * values.shape[1])[:, None])

    def band_means(self, fields: list[Array], freqs: Array) -> Array:
        """Return the means between the real `freqs`, shape (n_fields, n_frames, n_bands)."""
        n_frames, n_bins = fields[0].shape
        bins = np.minimum(freqs / self.steps[:, None] + 0.5, n_bins - 1).astype(np.intp)
        starts = (bins + n_bins * np.arange(n_frames)[:, None]).ravel()
        # A band that is narrower than a bin gets that bin's value.
        sums = np.array([np.add.reduceat(field.ravel(), starts) for field in fields])
        counts = np.maximum(np.diff(bins), 1).astype(np.float32)
        return sums.reshape(len(fields), n_frames, -1)[..., :-1] / counts

    def time_means(self, values: Array, times: Array) -> Array:
        """Return the means between the real `times`, of `values` with a row for each frame."""
        areas = values * np.diff(self.edges)[:, None]
        position = np.interp(times, self.edges, np.arange(len(self.edges)))
        row = np.minimum(position.astype(int), len(self.edges) - 2)
        before = (
            np.cumsum(areas, -2)[..., row, :] - areas[..., row, :] * (1 + row - position)[:, None]
        )
        return np.diff(before, axis=-2) / np.diff(times)[:, None]

    def _bins(self, step: float) -> Array:
        """Return the bin in which each cell lies, on a grid of real frequency with this step."""
        own = np.arange(self.spectra.shape[1], dtype=np.float32)
        return (np.outer((self.steps / step).astype(np.float32), own) + 0.5).astype(np.intp)


def frame_size(wanted: float, n: int) -> int:
    """Return the usable frame length that is nearest to `wanted`, for `n` samples."""
    return stft.OVERLAP * fast_length(min(wanted, n / _FEWEST_FRAMES) / stft.OVERLAP)


def in_real_time(samples: Array, size: int) -> Framing:
    """Return the framing that takes no account of the clock."""
    n, (spectra, edges) = len(samples), _framed(samples, size)
    return Framing(spectra, edges, 1 / size, None, n, lambda c: to_cosines(stft.istft(c, n)))


def in_source_time(cosines: Array, warping: Array, lengths: list[float]) -> list[Framing]:
    """Return framings of the unwarped signal, with frames of about `lengths` real samples.

    `cosines` are the first of a signal that is as long as `warping`. Bins and lengths are
    those at γ′ = 1.
    """
    n, m = len(warping), len(cosines)
    # Where the clock is slower than this, the source's time has too few samples for the noise.
    rate = np.maximum(regrid(warping, m), 1.2 / MAX_OVERSAMPLING)
    duration = n * float(rate.mean())  # in the source's time
    clock = TimeMap(rate)
    forward, back = clock.to_source(clock.source_length(m)), clock.to_real(fast_length(_MARGIN * m))
    samples = forward(cosines, 2)
    count, real = len(samples), np.concatenate([[0], forward.positions, [1]])

    def synthesize(spectra: Array) -> Array:
        return to_cosines(back(to_cosines(stft.istft(spectra, count)), 2))[:m]

    framings = []
    for size in sorted({frame_size(length * count / duration, count) for length in lengths}):
        spectra, edges = _framed(samples, size)
        edges = real[np.ceil(edges * (count + 1)).astype(int)]
        rates = np.interp((edges[1:] + edges[:-1]) / 2, midpoints(m), rate)
        framings.append(Framing(spectra, edges, count / duration / size, rates, m, synthesize))
    return framings


def _framed(samples: Array, size: int) -> tuple[Array, Array]:
    """Return an odd number of spectra, and the edges between every other one of them."""
    spectra = stft.stft(samples, size)
    if len(spectra) % 2 == 0:
        spectra = np.concatenate([spectra, spectra[-1:]])  # it lies wholly past the end
    hops = 2 * np.arange(len(spectra) // 2 + 2) - stft.OVERLAP / 2
    return spectra, np.clip(hops * (size // stft.OVERLAP) / len(samples), 0, 1)


def over_a_frame(values: Array) -> Array:
    """Return the mean of every other row with its neighbours, over about one frame's length.

    It is the mean of three rows, taken forward and then backward.
    """
    padded = np.concatenate([values[:1], values[:1], values, values[-1:], values[-1:]])
    threes = padded[:-2] + padded[2:]
    threes += padded[1:-1]
    result = threes[:-2:2] + threes[2::2]
    result += threes[1:-1:2]
    result /= 9
    return result


def running_mean(values: Array, width: int, axis: int) -> Array:
    """Return a running mean that rounding errors cannot take under the least value."""
    return np.maximum(ndimage.uniform_filter1d(values, width, axis), values.min())
