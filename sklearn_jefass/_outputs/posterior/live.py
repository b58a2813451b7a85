"""The posterior mean of a stream, from the frames up to the present alone.

The noise's follower, the source's variance and the cells' table are those of a whole signal. What
that reads from all its frames, the steady noise and the mean spectrum, is here a running value.
"""

import numpy as np
from scipy import fft, ndimage

from ..._fit.noise import measure_noise
from ..._model.fitted import TRUSTED, Spectra
from ..._model.noise import Noise
from ..._model.settings import Settings
from ..._signal import stft
from ..._signal.resampling import regrid
from ..._typing import Array
from . import follower, variance
from .cells import cell_posterior

# The share of the way that each running mean moves in a frame: a cell's local power, the power
# whose least value is the steady noise, and the source's spectrum
_LOCAL, _SMOOTH, _SLOW = 0.55, 0.25, 0.05
_FIRST_FRAMES = 10  # whose mean is the first guess at the noise
_CREEP = (
    0.02  # by which that least value rises in a frame, so that a louder noise is caught up with
)
_CAUTION = 1.4  # the follower leaves out the peaks of the noise, and lags behind its surges
_OVER_THE_VALLEYS = 6.0  # under a trusted line, the noise is at most this many times that beside it
_BANDS = 16  # whose median is the level of a white noise
_UNSEEN = 0.03  # of the noise: the power that the source may have in any bin without showing it
_LEAP = 30.0  # a cell counts for at most this many times the spectrum, so a click is soon forgotten
_FORGET = 1.002  # by which the lowest rate that was heard rises in a frame
_DEEPEST = 1e-12  # of a frame's mean power; no noise is taken to be lower


class LiveFilter:
    """Denoises `hop` samples at a time, `delay` samples late. Its state is a few frames.

    Parameters
    ----------
    n_channels : int
        The channels share the rate, and each has its own noise.
    frame : int
        The most samples that a frame may have, from 8. `hop` is a quarter, and `delay` the rest.
    settings : Settings
        Its `noise`, `sigma2` and `max_attenuation` count.
    spectra : Spectra, optional
        What was learned of the source. It is used while `step` is given a speed.
    """

    def __init__(
        self, n_channels: int, frame: int, settings: Settings, spectra: Spectra | None = None
    ) -> None:
        self.hop = max(frame // stft.OVERLAP, 2)
        size = stft.OVERLAP * self.hop
        self.delay = size - self.hop
        # With so short a delay, the root of the Hann window pays: its main lobe is narrower.
        window = np.sqrt(stft.hann(size).astype(float))
        self._window = window / np.linalg.norm(window)
        self._freqs = np.arange(size // 2 + 1) / size
        self._is_white, self._sigma2 = settings.is_white, settings.sigma2
        self._known = _known_noise(settings, size)
        limit = settings.max_attenuation
        self._removed = 1.0 if limit is None else 1 - 10 ** (-limit / 20)
        self._learned = None if spectra is None else _Learned(spectra.density, self._freqs)

        self._input, self._output = np.zeros((2, n_channels, size))
        self._local, self._smooth, self._least, self._spectrum = np.zeros(
            (4, n_channels, len(self._freqs))
        )
        self._follower = follower.NoiseFollower(np.zeros_like(self._local))
        self._sound_hops = np.zeros((n_channels, 1), int)  # on end, up to those of one frame
        self._n_frames = np.zeros((n_channels, 1), int)  # learned from, up to just past the first
        self._lowest = np.inf

    def step(
        self, block: Array, rate: float = np.nan, confidence: float = 0.0, speed: float = np.nan
    ) -> Array:
        """Take samples of shape (n_channels, hop), of which NaN are missing, and return as many.

        `rate` is the fundamental in cycles a sample, or NaN. `speed` is the factor on the
        frequencies of the learned spectrum, or NaN. `confidence` is theirs.
        """
        hop = self.hop
        block, has_sound = _mended(block, self._input[:, -1])
        self._sound_hops = np.minimum(self._sound_hops + 1, stft.OVERLAP) * has_sound
        self._input = np.concatenate([self._input[:, hop:], block], axis=1)
        spectrum = fft.rfft(self._input * self._window)
        power = stft.power(spectrum)
        self._local += _LOCAL * (power - self._local)
        learned = None if self._learned is None else self._learned.step(speed)
        noise = self._known
        if noise is None:
            noise = self._noise(power, rate, confidence, learned)
        noise = np.maximum(noise, _DEEPEST * self._local.mean(axis=1, keepdims=True) + 1e-300)

        ratio = np.minimum(self._local / noise, 1e8)
        seen = np.minimum(power / noise, np.minimum(_LEAP * (1 + self._spectrum), 1e8))
        self._spectrum += _SLOW * (seen - self._spectrum)
        snr = np.maximum(self._spectrum - 1, 0) if learned is None else learned / noise
        snr, ratio = (np.minimum(snr, 1e8) + _UNSEEN).astype(np.float32), ratio.astype(np.float32)
        share = cell_posterior(ratio, variance.modulated(snr, ratio))[0]

        self._output += fft.irfft(spectrum * (1 - self._removed * share)) * self._window * hop
        done = self._output[:, :hop]
        self._output = np.concatenate([self._output[:, hop:], np.zeros_like(done)], axis=1)
        return done

    def _noise(self, power: Array, rate: float, confidence: float, learned: Array | None) -> Array:
        """Return the noise in the newest frame."""
        level, free = self._follower.level, np.ones(1)
        if learned is not None:
            free = 1 - confidence * (learned > level)
        elif rate > 0:
            free = follower.off_the_lines(self._freqs, rate, confidence)
        level = self._followed(power, free)
        if self._is_white:
            bands = np.sort(regrid(level, min(_BANDS, level.shape[1])))
            return _CAUTION * bands[:, [(bands.shape[1] - 1) // 2]]
        if confidence >= TRUSTED and rate > 0:
            self._lowest = min(self._lowest * _FORGET, rate)
            # A source that sounded before its rate was found has been taken for noise.
            spacing = min(int(rate / self._freqs[1]), level.shape[1]) | 1
            valleys = ndimage.maximum_filter1d(ndimage.minimum_filter1d(level, spacing), spacing)
            np.minimum(level, _OVER_THE_VALLEYS * valleys, out=level, where=free < 0.5)
        if self._sigma2 is not None:
            return self._sigma2 * (level / (level.mean(axis=1, keepdims=True) + 1e-300))
        if self._lowest < np.inf:
            level = follower.under_the_source(level, self._local, self._freqs, self._lowest)
        return _CAUTION * level

    def _followed(self, power: Array, free: Array) -> Array:
        """Return the follower's level. A channel learns nothing from silence or from a gap."""
        learns, before = self._sound_hops == stft.OVERLAP, self._follower.level
        self._n_frames = np.minimum(self._n_frames + learns, _FIRST_FRAMES + 1)
        step = learns * np.maximum(_SMOOTH, 1 / np.maximum(self._n_frames, 1))
        self._smooth += step * (power - self._smooth)
        least = np.minimum(self._smooth, self._least * (1 + _CREEP * free))
        floor = _DEEPEST * self._local.max(axis=1, keepdims=True) + 1e-300
        self._follower.level = np.maximum(before, floor)
        level = self._follower.step(self._local, least, free)
        if (starts := self._n_frames <= _FIRST_FRAMES).any():
            first = ndimage.correlate1d(self._smooth, np.full(3, 1 / 3))
            level, least = np.where(starts, first, level), np.where(starts, first / 4, least)
        self._least = np.where(learns, np.maximum(least, floor), self._least)
        self._follower.level = np.where(learns, level, before)
        return self._follower.level


class _Learned:
    """The learned spectrum in each bin, smeared over the speeds that it had during the frame."""

    def __init__(self, density: Array, freqs: Array) -> None:
        self._grid = np.linspace(0, 0.5, len(density))
        self._total = np.append(0, np.cumsum(density[1:] + density[:-1])) * self._grid[1] / 2
        self._edges = np.maximum(freqs + freqs[1] * np.array([[-0.5], [0.5]]), 0)
        self._speeds: list[float] = []

    def step(self, speed: float) -> Array | None:
        """Return the source's variance in the newest frame, or None if its speed is not known."""
        if not speed > 0:
            self._speeds = []
            return None
        self._speeds = [*self._speeds, speed][1 - stft.OVERLAP :]
        edges = self._edges / [[max(self._speeds)], [min(self._speeds)]]
        low, high = np.interp(edges, self._grid, self._total)
        return np.maximum(high - low, 0) / (edges[1] - edges[0])


def _known_noise(settings: Settings, size: int) -> Array | None:
    """Return the noise in each bin, with a row for each clip, or None if it is to be followed."""
    kind, sigma2 = settings.noise, settings.sigma2
    if isinstance(kind, str):
        is_known = settings.is_white and sigma2 is not None
        return Noise.white(sigma2 or 0).in_frames(size) if is_known else None
    noises = []
    for clip in np.atleast_2d(kind):
        unit = float(clip.std()) or 1.0
        scaled = (clip - clip.mean()) / unit
        noise = measure_noise(scaled, np.zeros(len(clip), bool), scaled, None)
        noises.append(noise.with_variance(noise.variance * unit**2 if sigma2 is None else sigma2))
    return np.array([noise.in_frames(size) for noise in noises])


def _mended(block: Array, last: Array) -> tuple[Array, Array]:
    """Return the block with its gaps bridged, and whether each channel is mostly sound."""
    missing = np.isnan(block)
    if missing.any():
        block, times = block.astype(float), np.arange(block.shape[1])
        for y, gaps, start in zip(block, missing, last, strict=True):
            y[gaps] = np.interp(
                times[gaps], np.append(-1, times[~gaps]), np.append(start, y[~gaps])
            )
    moves = np.ptp(block, axis=1) > 0
    return block, (moves & (missing.mean(axis=1) < 0.5))[:, None]
