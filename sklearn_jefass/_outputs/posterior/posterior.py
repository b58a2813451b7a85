"""The variance of the source and of the noise in each cell, and all that follows from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._model.fitted import TRUSTED, Timing
from ..._model.noise import Noise
from ..._signal.resampling import fast_length, from_cosines, regrid, to_cosines
from ..._typing import Array
from . import follower, variance
from .average import Estimate, Tiles, blended, framing_weights
from .cells import cell_posterior
from .framing import Framing, frame_size, in_real_time, in_source_time
from .hum import subtract_hum
from .learned import Background, with_shapes

_PLAIN = (32, 512)  # frames in samples, for what follows no clock: clicks, hisses and rumble
_NO_CLOCK = 2048  # and for lines, if no clock was found
# Frames in the clock's windows, and the harmonic above which the unwarping does not pay. A source
# that lasts gets short frames for its broad bands and long ones for its lines. A syllable gets one.
_LASTING, _BRIEF = ((1, 8), 24), ((1.5,), 8)
# Noise counts this much more than it was measured, for the error of its level. One that is followed
# does not: more would erase the weak sounds by which a word is recognised.
_CAUTION = 1.08
_LEARNED_WEIGHT = 0.4  # of the learned spectra in the log of a cell's expected variance
_DOUBTFUL = 4.0  # times the noise that S was measured in; under that, S is largely chance
_QUIETEST = 1e-3  # of the mean of a²; a fitted pause does not rule the source out
_CYCLES = 12  # of the fundamental in the frames that follow the noise, which parts the harmonics
_LOWEST = 0.05  # the quantile of the trusted rates that counts as the lowest, lest one slip decide
_JUDGED = 0.44  # cycles a sample; above, an unwarped frame is partly empty and would pass for quiet
_LINE_BINS = 7  # the width of a fitted line, skirts included
_FAINTEST = 1e-14  # a variance that single precision can just hold beside a signal of variance 1
_SHORTEST_FRAMED = 128  # samples; fewer hold no lines to sharpen and no noise to follow
_ERROR_CELL = 32  # samples over which an error bar is the same


@dataclass(frozen=True)
class Prior:
    """What the fit knows of one signal, at the scale of its samples."""

    noise: Noise
    clock: Timing  # with a mean rate of 1
    density: Array | None = None  # S, from 0 to Nyquist in the source's time
    speed: float = 1.0  # the factor on the frequencies of S at γ′ = 1
    gain: Array | None = None  # a² at each sample
    noise_moves: bool = False  # whether the noise may rise over its steady spectrum
    shapes: Array | None = None  # the learned spectra of a source that has several
    floor: float = 0.0  # the variance of the noise in which S was measured
    fixed: Noise | None = None  # F, the part of the source that does not follow the clock


class Cells(NamedTuple):
    """The posterior in one framing. Each array has a row for each frame, or one for all."""

    framing: Framing
    steady: Array  # the variance of the steady noise
    noise: Array  # and that of all the noise
    ratio: Array  # of the power to that
    share: Array  # of the cell that is noise
    cost: Array  # the negative log evidence of the ratio


class Posterior:
    """The source in samples that have a variance of about 1. Each part is computed on first use."""

    def __init__(self, samples: Array, prior: Prior) -> None:
        self._prior, self._length, self._n = prior, len(samples), fast_length(len(samples))
        self._level = np.maximum(regrid(prior.noise.level, len(samples)), 1e-6)
        self._even = (samples / np.sqrt(self._level)).astype(np.float32)
        self._tiles = Tiles.of(self._n)
        self._steady = prior.noise.with_variance(max(prior.noise.variance, _FAINTEST))
        has_clock = self._n >= _SHORTEST_FRAMED and not prior.clock.is_lost
        self._clock = prior.clock if has_clock else None
        gain = self._padded((1 if prior.gain is None else prior.gain) / self._level)
        self._mean_gain = float(gain.mean())
        self._gain = gain / (self._mean_gain or 1)

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of the source."""
        noises = [cells.framing.filtered(cells.share) for cells in self.cells]
        noise = from_cosines(blended(noises, self.weights, self._tiles))
        return np.sqrt(self._level) * (self._without_hum[0] - noise)[: self._length]

    @cached_property
    def variance(self) -> Array:
        """The posterior variance at each sample: the noise in the cells that are kept."""
        times, freqs = np.linspace(0, 1, max(self._n // _ERROR_CELL, 1) + 1), self._tiles.freqs
        errors = [
            framing.time_means(framing.band_means([noise * (1 - share)], freqs)[0], times).T
            for framing, _, noise, _, share, _ in self.cells
        ]
        weights = regrid(self.weights.transpose(0, 2, 1), len(times) - 1)
        total = 2 * np.diff(freqs) @ np.sum(weights * errors, axis=0)
        return self._level * regrid(total.clip(0), self._n)[: self._length]

    @cached_property
    def log_density(self) -> Array:
        """The log-likelihood at each sample, of the clock, the spectra and the noise as fitted.

        The cells do not correct the source's variance here, or they would make up for any σ².
        """
        samples, clock = self._padded(self._even), self._prior.clock
        if self._n < _SHORTEST_FRAMED or not np.ptp(clock.rate):
            framing = in_real_time(samples, frame_size(clock.window, self._n))
        else:
            (framing,) = self._on_the_clock(samples, self._n, [clock.window])
        noise = self._risen(framing, framing.noise(self._steady))
        source = np.outer(self._loudness(framing), self._fitted(framing, 0))
        if self._prior.fixed is not None:
            source += framing.noise(self._prior.fixed)
        # The table of the cells ends, so a noise far under the source counts as a share of it.
        noise = noise + 1e-6 * source
        cost = cell_posterior(framing.power / noise, source / noise)[1] + np.log(2 * np.pi * noise)
        by_frame = framing.band_means([cost], np.array([0, _JUDGED]))[0, :, 0]
        frames = np.searchsorted(framing.edges, (np.arange(self._length) + 0.5) / self._n) - 1
        return -0.5 * (by_frame[frames] + np.log(self._level))

    @cached_property
    def cells(self) -> list[Cells]:
        """The posterior in each framing."""
        samples, clock = self._without_hum[0], self._clock
        lengths = (*_PLAIN, _NO_CLOCK) if clock is None else _PLAIN
        sizes = sorted({frame_size(length, self._n) for length in lengths})
        framings = [in_real_time(samples, size) for size in sizes]
        if clock is not None:
            counts, top_order = _LASTING if _lasts(clock) else _BRIEF
            band = _band(self._n, top_order * clock.fundamental)
            framings += self._on_the_clock(samples, band, [c * clock.window for c in counts])
        return [self._cells(framing) for framing in framings]

    @cached_property
    def weights(self) -> Array:
        """The probability of each framing, shape (n_framings, n_stretches, n_octaves)."""
        tiles, estimates = self._tiles, []
        for framing, steady, _, ratio, share, cost in self.cells:
            means = framing.band_means([cost, ratio, share], np.minimum(tiles.freqs, _JUDGED))
            cost, ratio, share = framing.time_means(means, tiles.times)
            log_noise = framing.band_means([np.log(steady)], tiles.freqs)[0].mean(axis=0)
            place = framing.step, framing.rate is not None
            estimates.append(Estimate(framing.n_cosines, cost, ratio, share, log_noise, *place))
        return framing_weights(estimates, tiles)

    def _padded(self, values: Array) -> Array:
        return np.concatenate([values, values[::-1][: self._n - self._length]])

    def _on_the_clock(self, samples: Array, band: int, lengths: list[float]) -> list[Framing]:
        rate = self._padded(self._prior.clock.rate)
        return in_source_time(to_cosines(samples)[:band], rate, lengths)

    @cached_property
    def _without_hum(self) -> tuple[Array, Noise]:
        samples, noise = subtract_hum(self._even, self._steady)
        return self._padded(samples), noise

    @cached_property
    def _background(self) -> tuple[Framing, Background] | None:
        """The noise that moves, if it may, and the framing that it is given on."""
        if not self._prior.noise_moves or self._n < _SHORTEST_FRAMED:
            return None
        (samples, noise), clock, shapes = self._without_hum, self._prior.clock, self._prior.shapes
        periodic = self._clock is not None and clock.fundamental > 0
        size = frame_size(_CYCLES / clock.fundamental if periodic else _NO_CLOCK / 2, self._n)
        if shapes is not None and self._n >= 2 * shapes.shape[1]:
            size = 2 * (shapes.shape[1] - 1)
        else:
            shapes = None
        framing = in_real_time(samples, size)
        steady, freqs = framing.noise(noise), np.arange(size // 2 + 1, dtype=np.float32) / size
        ratio = np.minimum(framing.power / steady, 1e8)
        at = np.minimum(framing.times * self._n, self._length - 1).astype(int)
        rates, trust = np.array([clock.fundamental * clock.rate[at], clock.confidence[at]], "f4")
        free = np.ones((len(at), 1), np.float32)
        if periodic:
            free = follower.off_the_lines(freqs, rates[:, None], trust[:, None])
        found = Background(follower.both_ways(ratio, free))
        if shapes is not None:
            found = with_shapes(framing.power, steady, found.rise, shapes, trust)
        if periodic and (trust >= TRUSTED).any():
            lowest = float(np.quantile(rates[trust >= TRUSTED], _LOWEST))
            found = found._replace(rise=follower.under_the_source(found.rise, ratio, freqs, lowest))
        return framing, found

    def _risen(self, framing: Framing, steady: Array) -> Array:
        if self._background is None:
            return steady
        return steady * framing.read(self._background[1].rise, self._background[0])

    def _cells(self, framing: Framing) -> Cells:
        """Return the posterior in one framing."""
        steady = framing.noise(self._without_hum[1])
        noise = self._risen(framing, steady)
        ratio = np.minimum(framing.power / noise, 1e8)
        if framing.rate is None:  # in real time the fitted S says nothing
            expected = variance.spectrum(ratio, noise)
        else:
            fitted = self._fitted(framing, _DOUBTFUL * self._prior.floor)
            # The frames in which S was measured have widened its lines, so their skirts are cut.
            fitted *= (fitted / (ndimage.maximum_filter1d(fitted, _LINE_BINS) + 1e-300)) ** 3
            loudness = self._loudness(framing) + _QUIETEST
            expected = np.outer(loudness, variance.spectrum(ratio, noise, fitted))
        caution = _CAUTION if self._background is None else 1.0
        ratio /= caution
        snr = variance.modulated(expected / (caution * noise), ratio)
        if self._background is not None and (found := self._background[1]).belief > 0:
            assert found.source is not None
            learned = framing.read(found.source, self._background[0]) / noise
            snr *= (learned / snr) ** (_LEARNED_WEIGHT * found.belief)
        return Cells(framing, steady, noise, ratio, *cell_posterior(ratio, snr))

    def _fitted(self, framing: Framing, doubtful: float) -> Array:
        """Return a²·S in each bin at the mean of a², beyond the level of S that is `doubtful`."""
        prior, n_bins = self._prior, framing.spectra.shape[1]
        if prior.density is None:
            return np.zeros(n_bins)
        edges = (np.arange(n_bins + 1) - 0.5).clip(0) * framing.step / prior.speed
        density = np.maximum(prior.density - doubtful, 0) * self._mean_gain
        return Noise(density).between(edges) * (edges[:-1] < 0.5)

    def _loudness(self, framing: Framing) -> Array:
        """Return a² in each frame, over its mean."""
        gain = regrid(self._gain, min(len(framing.times), self._n))
        places = framing.times * len(gain) - 0.5
        return np.interp(places, np.arange(len(gain)), gain).astype(np.float32)


def _lasts(clock: Timing) -> bool:
    """Return whether the clock is ever trusted for as long as the longest frame, or most of one."""
    doubtful = np.flatnonzero(np.pad(clock.confidence < TRUSTED, 1, constant_values=True))
    longest = min(max(_LASTING[0]) * clock.window, 0.6 * len(clock.confidence))
    return bool(np.diff(doubtful).max() > longest)


def _band(n: int, top: float) -> int:
    """Return how many of `n` cosines reach the frequency `top`, in whole octaves. NaN takes all."""
    while n >= 2 * _SHORTEST_FRAMED and top <= 0.25:
        n, top = n // 2, 2 * top
    return n
