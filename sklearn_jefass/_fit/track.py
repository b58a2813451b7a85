"""What the stages of the fit hand to each other."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import ndimage, special

from .._model.clock import Clock
from .._model.fitted import SLOWEST, TOLERANCE, Timing
from .._signal.resampling import midpoints, regrid
from .._typing import Array

# What a track follows: a comb of harmonics, other narrow lines, or a broad spectrum.
Kind = Literal["harmonics", "lines", "broad"]

_LOST_STD = 0.3  # of ϑ where the track is wrong or there is none: a typical swing of a clock
_FEW_CYCLES, _LONG_CYCLE = 80, 20  # the second in samples; a shorter cycle has no shape to time
_CHANCE = 10.0, 0.1  # nats, and nats for the root of each sample, as measured on steady noises


def is_slow_wave(cycles: float, n: int) -> bool:
    """Return whether `n` samples hold too few cycles to learn a spectrum from, as of breathing.

    Such a source is taken for periodic even if it has no overtones.
    """
    return bool(cycles <= min(_FEW_CYCLES, n / _LONG_CYCLE))


@dataclass(frozen=True)
class Track:
    """An estimate of the clock, free of the sampling rate.

    Each curve is given on its own number of even cells of time. The constant in ϑ is free.
    """

    log_rate: Array  # ϑ = log γ′
    std: Array  # of ϑ, if the track is the right one
    confidence: Array  # that it is
    span: float  # the frame through which the source is seen, as a share of the recording
    kind: Kind = "broad"
    cycles: float = np.nan  # of the fundamental in the whole recording, if it has one
    whitened: bool = False  # whether a spectrum that stays put has to be divided out
    evidence: float = 0.0  # nats over no warping
    cost: float = 0.0  # nats that the curve pays for its freedom
    freedom: float = 0.0  # how many values of ϑ the data determine

    @classmethod
    def lost(cls) -> "Track":
        """Return the track of a signal that says nothing of its clock."""
        return cls(np.zeros(1), np.zeros(1), np.zeros(1), 1.0)

    @classmethod
    def known(cls, warping: Array) -> "Track":
        """Return the track of a rate that was measured by other means."""
        log_rate = np.log(np.maximum(warping / warping.mean(), SLOWEST))
        return cls(log_rate, np.zeros(1), np.ones(1), 0.25, "lines")

    def clock(self, n_knots: int) -> Clock:
        """Return the curve on knots that are even in the source's time."""
        return Clock.through(midpoints(len(self.log_rate)), self.log_rate, n_knots)

    def warping(self, n: int) -> Array:
        """Return γ′, with a mean of 1, on `n` cells."""
        warping = regrid(np.exp(self.log_rate - self.log_rate.max()), n)
        return warping / warping.mean()

    def moved(self, log_rate: Array) -> "Track":
        """Return the track on a nearby curve, its fundamental staying where it was trusted."""
        moved, n = replace(self, log_rate=log_rate), len(self.confidence)
        ratio = np.log(self.warping(n) / moved.warping(n))
        trusted = self.confidence >= 0.9 * np.quantile(self.confidence, 0.9)
        return replace(moved, cycles=self.cycles * np.exp(np.median(ratio[trusted])))

    def distance(self, other: "Track") -> float:
        """Return the root mean square of the difference in ϑ, where this track is trusted."""
        n = len(self.confidence)
        apart, weights = np.log(self.warping(n) / other.warping(n)), self.confidence + 1e-6
        apart -= np.average(apart, weights=weights)
        return float(np.sqrt(np.average(apart**2, weights=weights)))

    def beats_chance(self, n: int) -> bool:
        """Return whether the evidence is more than the best track gains on `n` steady samples."""
        return bool(self.evidence > _CHANCE[0] + _CHANCE[1] * n**0.5)

    def steady(self, start: "Track") -> "Track":
        """Return no warping, trusted as far as the `start` found a source that kept its rate."""
        wander = start.log_rate - np.median(start.log_rate)
        kept = np.exp(-np.mean((wander / (TOLERANCE + start.std.mean())) ** 2) / 4)
        return replace(
            self,
            log_rate=np.zeros(1),
            confidence=start.confidence * kept,
            evidence=0.0,
            cost=0.0,
            freedom=0.0,
        )

    def heard(self, unusable: Array) -> "Track":
        """Return the track with no confidence in gaps, nor where its own error is too large."""
        n = min(max(len(self.confidence), len(self.std)), len(unusable))
        seen = regrid(1 - unusable.astype(np.float32), n)
        seen = ndimage.uniform_filter1d(seen, max(round(n * self.span / 2), 1))
        precise = special.erf(TOLERANCE / np.sqrt(2) / (regrid(self.std, n) + 1e-9))
        confidence = regrid(self.confidence, n) * np.clip(2 * seen - 0.5, 0, 1) * precise
        return replace(self, confidence=confidence)

    def timing(self, n: int) -> Timing:
        """Return the track on `n` samples, with error bars that allow for its being wrong."""
        warping, confidence = self.warping(n), regrid(self.confidence.astype(np.float32), n)
        doubt = _LOST_STD * np.square(np.square(1 - confidence))
        std = np.hypot(regrid(self.std.astype(np.float32), n), doubt) * warping.astype(np.float32)
        window = max(round(self.span * n), 2)
        totals = self.evidence, self.cost, self.freedom
        return Timing(warping, std, confidence, window, self.cycles / n, *totals)
