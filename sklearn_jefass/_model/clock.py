"""The clock as a curve that does not depend on the sampling rate."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._signal.resampling import midpoints
from .._typing import Array

LOG_RATE_LIMIT = 4.0


@dataclass(frozen=True)
class Clock:
    """ϑ = log γ′ at knots evenly spaced in the source's own time, linear between them.

    Real time and source time both run from 0 to 1. The constant in ϑ is free.
    """

    knots: Array

    @classmethod
    def through(cls, times: Array, log_rate: Array, n_knots: int | None = None) -> "Clock":
        """Return the clock that takes the values `log_rate` at the ascending real `times`."""
        log_rate = np.clip(log_rate - log_rate.mean(), -LOG_RATE_LIMIT, LOG_RATE_LIMIT)
        spanning = np.concatenate([[0], times, [1]])
        source = _integral(np.exp(np.pad(log_rate, 1, mode="edge")), np.diff(spanning))[1:-1]
        index = np.interp(np.linspace(0, 1, n_knots or 2 * len(times)), source, range(len(times)))
        knots = ndimage.map_coordinates(log_rate, index[None], mode="nearest")
        return cls(knots - knots.mean())

    def knot_times(self) -> Array:
        """Return the real time of each knot."""
        return _integral(np.exp(-self.knots), 1.0)

    def knot_rates(self) -> Array:
        """Return γ′ at each knot, scaled to a mean of 1 over real time."""
        slowness = np.exp(-self.knots)
        return np.mean(slowness[1:] + slowness[:-1]) / 2 / slowness

    def with_knots(self, n_knots: int) -> "Clock":
        """Return the same clock on another number of knots."""
        if n_knots == len(self.knots):
            return self
        return Clock.through(self.knot_times(), self.knots, n_knots)

    def sample_times(self, n: int) -> tuple[Array, Array]:
        """Return the real times of `n` even steps of source time, and 1/γ′ there."""
        grid = np.linspace(0, 1, len(self.knots))
        slowness = np.interp(midpoints(n), grid, np.exp(-self.knots))
        slowness /= slowness.mean()
        return (np.cumsum(slowness) - slowness / 2) / n, slowness

    def warping(self, n: int) -> Array:
        """Return γ′, with mean 1, at `n` even steps of real time."""
        times, slowness = self.sample_times(max(2 * n, 4 * len(self.knots)))
        rate = 1 / np.interp(midpoints(n), times, slowness)
        return rate / rate.mean()


def _integral(values: Array, steps: Array | float) -> Array:
    total = np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) * steps)])
    return total / total[-1]
