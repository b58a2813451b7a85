"""The clock as a curve that does not depend on the sampling rate."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._signal.resampling import midpoints, regrid
from .._typing import Array

LOG_RATE_LIMIT = 4.0
_FINEST = 64  # points between two knots, from which γ′ is interpolated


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
        rates = np.exp(np.concatenate([log_rate[:1], log_rate, log_rate[-1:]]))
        source = _integral(rates, spanning[1:] - spanning[:-1])[1:-1]
        count = n_knots or 2 * len(times)
        index = np.interp(np.arange(count) / (count - 1), source, np.arange(len(times)))
        knots = ndimage.map_coordinates(log_rate, index[None], mode="nearest")
        return cls(knots - knots.mean())

    @classmethod
    def keeping_time(cls, log_rate: Array, n_knots: int) -> "Clock":
        """Return the clock that keeps time with `log_rate`, which is on even cells of real time.

        Each knot gets the mean of 1/γ′ around it. Its value at the knot would misplace all that
        follows a standstill, where one knot stands for a long time.
        """
        log_rate = np.clip(log_rate - log_rate.mean(), -LOG_RATE_LIMIT, LOG_RATE_LIMIT)
        rate = np.exp(regrid(log_rate, max(len(log_rate), 2 * n_knots)))
        source = np.append(0, np.cumsum(rate)) / rate.sum()
        edges = np.clip((np.arange(n_knots + 1) - 0.5) / (n_knots - 1), 0, 1)
        times = np.interp(edges, source, np.arange(len(source)))
        knots = np.log(np.diff(edges) / np.diff(times))
        return cls(knots - knots.mean())

    def knot_times(self) -> Array:
        """Return the real time of each knot."""
        return _integral(np.exp(-self.knots), 1.0)

    def knot_rates(self) -> Array:
        """Return γ′ at each knot, scaled to a mean of 1 over real time."""
        slowness = np.exp(-self.knots)
        return np.mean(slowness[1:] + slowness[:-1]) / 2 / slowness

    def sample_times(self, n: int) -> tuple[Array, Array]:
        """Return the real times of `n` even steps of source time, and 1/γ′ there."""
        knots, n_steps = np.exp(-self.knots), len(self.knots) - 1
        if n % n_steps:
            slowness = np.interp(midpoints(n), np.arange(n_steps + 1) / n_steps, knots)
        else:  # the same, and several times faster
            rises = np.outer(knots[1:] - knots[:-1], midpoints(n // n_steps))
            slowness = (knots[:-1, None] + rises).ravel()
        slowness /= slowness.mean()
        return (np.cumsum(slowness) - slowness / 2) / n, slowness

    def warping(self, n: int) -> Array:
        """Return γ′, with mean 1, at `n` even steps of real time."""
        n_steps = len(self.knots) - 1
        times, slowness = self.sample_times(n_steps * int(np.clip(2 * n / n_steps, 4, _FINEST)))
        rate = 1 / np.interp(midpoints(n), times, slowness)
        return rate / rate.mean()


def _integral(values: Array, steps: Array | float) -> Array:
    total = np.concatenate([[0], np.cumsum((values[1:] + values[:-1]) * steps)])
    return total / total[-1]
