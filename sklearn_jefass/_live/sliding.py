"""Sliding a spectrum along the newest frames of a stream. Ages are samples before the present."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import fft

from .._fit.evidence import comb, learned
from .._fit.evidence.sliding import Motion, blend, ridge
from .._fit.prior import Prior
from .._signal import stft
from .._signal.chains import likelihoods
from .._signal.resampling import fast_length
from .._signal.stft import OVERLAP
from .._typing import Array

_LONGEST_LAG = 48  # rows; later ones no longer change a row's posterior
_FOUND, _HEARD = 0.5, 0.15  # the confidence that gives a first rate, and that moves it afterwards
_ABSENT = -3.0  # the log odds in a frame that is mostly missing or silent
_FORGET = 0.002  # share by which the running means move in a row: they span some 400 cycles
_LOUD = np.exp([-0.02, 0.08])  # steps that leave a running norm above four frames in five


class Slider(ABC):
    """The chain over a table whose rows come one by one, `hop` samples apart.

    `log_rate` and `confidence` hold the latest rows, the oldest first. Each is final once it lies
    further back than the lag. The newest is `age` samples old, plus those that wait for a row.
    """

    def __init__(
        self, axis: Array, motion: Motion, window: int, hop: int, delay: int, memory: int
    ) -> None:
        self.window, self.hop, self.age = window, hop, max(min(window // 2, delay - hop), 0)
        self._axis, self._step = axis, float(axis[1] - axis[0])
        self._chain = motion.chain(len(axis), self._step)
        self._lag = int(np.clip((delay - self.age) // hop + 2, 2, _LONGEST_LAG))
        count = max(memory // hop + 2, self._lag + 1)
        self.log_rate, self.confidence = np.full(count, np.nan), np.zeros(count)
        self._odds = np.full((self._lag, len(axis)), _ABSENT, np.float32)
        self._belief: Array = np.ones((len(axis), 2), np.float32)
        self._log_prior: Array = np.zeros(len(axis), np.float32)
        self._waiting = 0

    def advance(self, samples: Array, usable: Array, count: int) -> None:
        """Take in the last `count` of `samples`, whose shape is (n_channels, n)."""
        n_rows, self._waiting = divmod(self._waiting + count, self.hop)
        if not n_rows:
            return
        ends = samples.shape[1] - self._waiting - self.hop * np.arange(n_rows)[::-1]
        rows = [
            self._row(samples[:, end - self.window : end])
            if usable[end - self.age - self.hop : end - self.age].mean() > 0.5
            else np.full(len(self._axis), _ABSENT, np.float32)
            for end in ends
        ]
        odds = np.vstack([self._odds, *rows])
        posterior, beliefs = self._chain.smooth(likelihoods(odds, self._log_prior), self._belief)
        self._odds, self._belief = odds[n_rows:], beliefs[n_rows].copy()
        columns, mass = ridge(posterior[..., 1], odds, self._step)
        mass = self._trusted(odds[np.arange(len(odds)), np.round(columns).astype(int)], mass)

        kept = len(self.log_rate)
        log_rate = np.concatenate(
            [self.log_rate[: -self._lag], self._axis[0] + self._step * columns]
        )
        confidence = np.concatenate([self.confidence[: -self._lag], mass])
        # Where the source is not heard, it keeps the rate that it had.
        for i in range(len(log_rate) - len(mass), len(log_rate)):
            if confidence[i] < (_FOUND if np.isnan(log_rate[i - 1]) else _HEARD):
                log_rate[i], confidence[i] = log_rate[i - 1], 0
        self.log_rate, self.confidence = log_rate[-kept:], confidence[-kept:]

    def at(self, ages: Array) -> tuple[Array, Array]:
        """Return the rate and its confidence at these ages."""
        rows = np.arange(len(self.log_rate))
        places = rows[-1] - (ages - self.age - self._waiting) / self.hop
        rate = np.exp(np.interp(places, rows, self.log_rate))
        return rate, np.interp(places, rows, self.confidence) * ~np.isnan(rate)

    @abstractmethod
    def _row(self, frame: Array) -> Array:
        """Return the log odds at each rate, from the newest `window` samples."""

    def _trusted(self, odds: Array, mass: Array) -> Array:
        """Return the confidence, from the odds on the ridge and the mass near it."""
        return mass


class CombSlider(Slider):
    """The comb of harmonics, between the rates `low` and `high` in cycles a sample."""

    def __init__(self, low: float, high: float, delay: int, memory: int) -> None:
        self._comb = comb.AGILE
        cycles = self._comb.cycles
        # Each frame's own octave is the middle of the two that it rates.
        count = max(int(np.ceil(np.log2(high / low))), 1)
        shortest = 2 * fast_length(cycles / np.sqrt(low * high) / 2 ** ((count + 1) / 2))
        self._windows = [shortest << i for i in range(count)][::-1]
        axis = np.log(cycles / 2 / self._windows[0])
        axis = axis + comb.STEP * np.arange((count + 1) * comb.COLUMNS)
        hop = max(round(min(cycles / np.sqrt(low * high) / OVERLAP, delay / 4)), 1)
        super().__init__(axis, self._comb.motion, self._windows[0], hop, delay, memory)
        self._log_prior = Prior((low, high)).log_density(np.exp(axis))
        self._loud, self._heard = np.zeros(count), np.zeros(len(axis))
        self._usual = np.zeros(2)  # the running sums of the odds and of their weights

    def _row(self, frame: Array) -> Array:
        parts = []
        for i, window in enumerate(self._windows):
            # A frame that is too long to be centred on the row ends at the present.
            end = self.window - max(self.age - window // 2, 0)
            power = _power(frame[:, end - window : end], 2 * window, self._comb.size + 1)
            loudness, (norm,) = comb.loudness(power, self._loud[i])
            self._loud[i] = (self._loud[i] or norm) * _LOUD[int(norm > self._loud[i])]
            parts.append(comb.matches(loudness.astype(np.float32), self._comb.cycles))
        match = blend(parts, len(parts), comb.COLUMNS)[0]
        best = np.argmax(match + self._log_prior)
        self._heard *= 1 - _FORGET
        self._heard[best] += max(match[best], 1e-3) ** 4
        return self._comb.odds(match) - comb.strayness(self._heard)

    def _trusted(self, odds: Array, mass: Array) -> Array:
        self._usual = (1 - 5 * _FORGET) * self._usual + (odds[-1] * mass[-1], mass[-1] + 1e-6)
        return mass * comb.unfaded(odds, self._usual[0] / self._usual[1])


class LearnedSlider(Slider):
    """A learned spectrum, given at `step` times the rate of the samples. Its rate is the speed."""

    def __init__(
        self,
        source: learned.Learned,
        speeds: tuple[float, float],
        step: int,
        delay: int,
        memory: int,
    ) -> None:
        fewest, most = (cycles / source.middle / step for cycles in learned.CYCLES)
        window = OVERLAP * fast_length(np.clip(2 * delay, fewest, most) / OVERLAP)
        n_bins = min(round(learned.BAND * source.middle * step * window), window // 2) + 1
        self._detail = source.detail(step * window, max(n_bins, 9))
        axis = learned.odds(np.ones((1, len(self._detail))), self._detail)[1]
        super().__init__(axis, learned.MOTION, window, window // OVERLAP, delay, memory)
        self._log_prior = Prior(speeds).log_density(np.exp(axis))

    def _row(self, frame: Array) -> Array:
        power = _power(frame, self.window, len(self._detail))
        odds = learned.odds((power / (power.mean() + 1e-300)).astype(np.float32), self._detail)[0]
        return odds[0] - learned.CHANCE


def _power(frame: Array, n_fft: int, n_bins: int) -> Array:
    """Return the lowest bins of a frame's spectrum without its mean, shape (1, n_bins)."""
    taper = stft.hann(frame.shape[1])
    centred = frame - (frame @ taper / taper.sum(dtype=float))[:, None]
    return stft.power(fft.rfft(centred * taper, n_fft)[:, :n_bins]).sum(axis=0, keepdims=True)
