"""Channels made ready for the stages: tidied, with their noise measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._model.noise import Noise
from .._model.settings import Settings
from .._signal.pyramid import Pyramid
from .._signal.resampling import fast_length, regrid, to_cosines
from .._signal.tidying import Tidy, tidy
from .._typing import Array
from .noise import measure_noise

MIN_SAMPLES = 128  # fewer usable samples than this say nothing of a clock
_NOISY = 0.15  # share of the power
# Noise is whitened down to this share of its mean density. Lifting its quiet bands any further
# lifts the weak, unsteady top of a voice too.
_WHITENING = 0.15
_LEAST_SOURCE = 0.1  # share of the power; the noise is not measured more closely than this
_ORDERS = 8  # of a rate in the user's range, which the band holds at least
_SHARE_LEFT_OUT = 0.005, 1e-5  # of the source's power, under and over the band that it occupies


@dataclass(frozen=True)
class Channel:
    """One channel, at unit variance."""

    tidy: Tidy
    noise: Noise  # as measured, whatever σ² the user gave
    cosines: Array  # with noise on the interpolated samples, as the others have
    band: tuple[float, float]  # where the source stands above the noise, in cycles a sample


@dataclass(frozen=True)
class Recording:
    """The channels that are not silent, and the cosines from which their clock is read."""

    channels: list[Channel]
    cosines: Array  # (n_channels, m): only the lower band, so m is at most n
    source_share: float  # of their power, which stands above the noise

    @classmethod
    def of(cls, channels: list[Channel], settings: Settings) -> "Recording":
        """Return the recording. If all channels are silent, it keeps the first."""
        channels = [channel for channel in channels if channel.tidy.scale] or channels[:1]
        return cls(channels, *_whitened_band(channels, settings))

    @property
    def n(self) -> int:
        """The number of samples."""
        return len(self.channels[0].cosines)

    @cached_property
    def pyramid(self) -> Pyramid:
        """The frames in real time, which all kinds of evidence share."""
        return Pyramid(self.cosines)

    def windows(self, wanted: int | None) -> list[int]:
        """Return the lengths of frame to try: all, or the nearest to the `wanted` samples."""
        windows = self.pyramid.windows
        if wanted is None:
            return windows
        return [min(windows, key=lambda w: abs(np.log(w * self.n / self.pyramid.n / wanted)))]

    def seen(self, n_cells: int) -> Array:
        """Return the weight of each of some even cells of time: the share that is usable."""
        if not self.unusable.any():
            return np.ones(n_cells, np.float32)
        return 1 - regrid(self.unusable.astype(np.float32), n_cells)

    @cached_property
    def unusable(self) -> Array:
        """The samples that are missing, silent or a click in every channel."""
        return np.all([channel.tidy.unusable for channel in self.channels], axis=0)

    @property
    def has_signal(self) -> bool:
        """Whether there is enough to read a clock from."""
        return bool(self.channels[0].tidy.scale and np.sum(~self.unusable) >= MIN_SAMPLES)

    @property
    def is_noisy(self) -> bool:
        """Whether noise, more than the source's own changes, limits what a frame can show."""
        return bool(np.mean([channel.noise.variance for channel in self.channels]) > _NOISY)


def prepare(y: Array, settings: Settings) -> Channel:
    """Return one row of samples as a channel."""
    tidied, kind = tidy(y), settings.noise
    if not isinstance(kind, str):
        kind = (kind - kind.mean()) / (tidied.scale or 1.0)
    noise = measure_noise(tidied.samples, tidied.unusable, kind, None)
    cosines = to_cosines(tidied.with_noise(noise.variance).astype(np.float32))
    return Channel(tidied, noise, cosines, occupied_band(cosines, noise))


def occupied_band(cosines: Array, noise: Noise) -> tuple[float, float]:
    """Return the frequencies between which a signal stands above its noise, with a margin."""
    n = len(cosines)
    edges = np.unique(np.geomspace(1, n + 1, 80).astype(int)) - 1
    edges[-1] = n
    counts = np.diff(edges)
    expected = noise.between(edges / (2 * n)) * counts
    # Five standard deviations of chance, and a tenth for the error of the noise's level
    chance = expected * (1.1 + 5 * np.sqrt(2 / counts))
    excess = np.cumsum(np.maximum(np.add.reduceat(cosines**2, edges[:-1]) - chance, 0))
    if not excess[-1]:
        return 1 / 64, 0.5
    under, over = _SHARE_LEFT_OUT
    low, high = np.searchsorted(excess, excess[-1] * np.array([under, 1 - over]))
    return edges[low] / (2 * n) / 1.5, min(1.5 * edges[high + 1] / (2 * n), 0.5)


def _whitened_band(channels: list[Channel], settings: Settings) -> tuple[Array, float]:
    """Return the cosines of the band, with the noise's peaks levelled, and the source's share.

    What lies under the user's band is replaced by featureless noise, since a hole would be a
    feature that stays put.
    """
    n = len(channels[0].cosines)
    top = max(channel.band[1] for channel in channels)
    # A source that the user names may be too faint to show in the mean spectrum.
    if settings.source is not None:
        top = max(top, settings.source.scales.high)
    if settings.rate_range is not None:
        top = max(top, _ORDERS * settings.rate_range[1])
    top = settings.high or top
    m = min(max(fast_length(2 * n * top), MIN_SAMPLES), n)
    cosines = np.array([channel.cosines[:m] for channel in channels])
    shares = []
    for row, channel in zip(cosines, channels, strict=True):
        noise = channel.noise.at(np.arange(m) / (2 * n))
        if not settings.is_white:
            colour = noise / (channel.noise.variance + 1e-30) + _WHITENING
            row /= np.sqrt(colour)
            noise = noise / colour
        shares.append(1 - noise.mean() / (np.mean(row**2) + 1e-30))
        if settings.low is not None and 0 < (first := int(2 * n * settings.low)) < m:
            level = 1.48 * np.median(np.abs(row[first : first + first // 4 + 16]))
            row[:first] = level * np.random.default_rng(0).standard_normal(first)
        row /= np.sqrt(np.mean(row**2)) + 1e-30
    return cosines, max(*shares, _LEAST_SOURCE)
