"""Noise that does not follow the clock: one spectrum, with a level that changes slowly."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from .._signal import stft
from .._signal.resampling import from_cosines, midpoints, regrid, to_cosines
from .._typing import Array

# Whitening lifts nothing by more than 60 dB against the mean, which single precision can hold.
_DEEPEST = 1e-6
# Whitening divides by no less than this variance, so that it stays finite where there is no noise.
_FAINTEST = 1e-20


@dataclass(frozen=True)
class Noise:
    """Gaussian noise whose density at time t and frequency f is level(t)·spectrum(f).

    Attributes
    ----------
    spectrum : ndarray of shape (n_bins,)
        The density on ``linspace(0, 0.5, n_bins)`` cycles a sample, with at least two bins. A flat
        spectrum equals the variance.
    level : ndarray of shape (n_cells,)
        A factor on the power, of mean 1, on even cells that span the signal.
    """

    spectrum: Array
    level: Array = field(default_factory=lambda: np.ones(1))

    @classmethod
    def white(cls, variance: float) -> "Noise":
        """Return noise with a flat spectrum and a constant level."""
        return cls(np.full(2, float(variance)))

    @classmethod
    def mean(cls, noises: Sequence["Noise"]) -> "Noise":
        """Return steady noise with the mean spectrum of several."""
        freqs = np.linspace(0, 0.5, max(len(noise.spectrum) for noise in noises))
        return cls(np.asarray(sum(noise.at(freqs) for noise in noises)) / len(noises))

    @property
    def variance(self) -> float:
        """The variance, averaged over time."""
        return float(np.mean(self.spectrum[1:] + self.spectrum[:-1]) / 2)

    def at(self, freqs: Array) -> Array:
        """Return the density at `freqs`, in cycles a sample."""
        return np.interp(freqs, np.linspace(0, 0.5, len(self.spectrum)), self.spectrum)

    def between(self, edges: Array) -> Array:
        """Return the mean density between each of the ascending frequencies and the next."""
        grid = np.linspace(0, 0.5, len(self.spectrum))
        total = np.append(0, np.cumsum(self.spectrum[1:] + self.spectrum[:-1])) * grid[1] / 2
        widths = np.diff(edges)
        means = np.diff(np.interp(edges, grid, total)) / np.maximum(widths, grid[1])
        return np.where(widths > grid[1], means, self.at(edges[:-1] + widths / 2))

    def over(self, span: slice, n: int) -> "Noise":
        """Return the noise during the samples `span` of `n`."""
        first, last, _ = span.indices(n)
        if len(self.level) == 1 or last - first == n:
            return self
        cells = midpoints(max(len(self.level) * (last - first) // n, 1))
        level = np.interp(
            (first + cells * (last - first)) / n, midpoints(len(self.level)), self.level
        )
        return Noise(self.spectrum * level.mean(), level / level.mean())

    def in_frames(self, size: int) -> Array:
        """Return the mean power in Hann frames of an even `size`, shape (size // 2 + 1,).

        Unlike `at`, it includes what lines and steep slopes leak into other bins.
        """
        spectrum = self.spectrum
        if len(spectrum) <= size:
            spectrum = self.at(np.linspace(0, 0.5, size + 1))
        covariance = fft.irfft(spectrum)[:size] * _window_overlap(size)
        return np.maximum(2 * fft.rfft(covariance).real - covariance[0], 0)

    def with_variance(self, variance: float) -> "Noise":
        """Return noise of the same shape and this variance. Silence counts as white."""
        if self.variance == 0:
            return Noise.white(variance)
        return replace(self, spectrum=self.spectrum / self.variance * variance)

    def whiten(self, samples: Array) -> Array:
        """Return `samples`, filtered along the last axis to make this noise white of variance 1."""
        in_time, in_frequency = self._deviations(samples)
        return from_cosines(to_cosines(samples / in_time) / in_frequency)

    def colour(self, samples: Array) -> Array:
        """Undo `whiten`."""
        in_time, in_frequency = self._deviations(samples)
        return from_cosines(to_cosines(samples) * in_frequency) * in_time

    def draw(self, n: int, rng: np.random.Generator | np.random.RandomState) -> Array:
        """Return `n` samples of this noise."""
        return self.with_variance(1).colour(rng.standard_normal(n)) * np.sqrt(self.variance)

    def _deviations(self, samples: Array) -> tuple[Array, Array]:
        """Return the noise's scale at each sample and at each cosine, as precise as `samples`."""
        n, dtype = samples.shape[-1], np.result_type(samples, np.float32)
        level = np.maximum(regrid(self.level, n), _DEEPEST)
        lowest = max(_DEEPEST * self.variance, _FAINTEST)
        density = np.maximum(self.at(np.arange(n) / (2 * n)), lowest)
        return np.sqrt(level).astype(dtype), np.sqrt(density).astype(dtype)


@lru_cache(maxsize=64)
def _window_overlap(size: int) -> Array:
    """Return the autocorrelation of the Hann window at lags from 0 to `size` − 1."""
    return fft.irfft(stft.power(fft.rfft(stft.hann(size).astype(float), 2 * size)))[:size]
