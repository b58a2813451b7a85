"""What a kind of evidence says of the rate, and what EM sets out from."""

from dataclasses import dataclass

import numpy as np

from .._signal.resampling import midpoints, regrid
from .._typing import Array


@dataclass(frozen=True, eq=False)
class Track:
    """One source's rate over time: the ridge of a posterior, with the mass that lies on it."""

    name: str  # as `start_` reports it
    log_rate: Array  # ϑ on even cells of time; its constant is free
    span: float  # the frame in which ϑ is good enough to show the source, as a share of the row
    bins: int = 128  # of that frame, which EM reads; more add time and no precision
    cycles: float = np.nan  # of the fundamental in the whole row, if the evidence names one
    speed: float = np.nan  # the mean rate beside the learned source, if that was followed
    # On even cells, the probability that a source is there and runs at this rate. It is None if
    # the source's spectrum has to be fitted before it can tell.
    confidence: Array | None = None
    weight: float = 1.0  # the prior odds of such a source, beside one with no fundamental
    power: float = np.nan  # the source's share of the row's, if the evidence has measured it
    is_measured: bool = False  # whether ϑ is a measurement, which EM may correct but not smooth
    is_crowded: bool = False  # whether the lines of a louder source may cross its own

    @property
    def is_timed(self) -> bool:
        """Whether each cycle was timed, which leaves EM nothing to correct."""
        return self.is_measured and self.cycles > 0

    @property
    def is_counted(self) -> bool:
        """Whether its cycles were counted, and their power measured, even if EM then smooths ϑ."""
        return self.power >= 0

    def at(self, times: Array) -> Array:
        """Return ϑ at times from 0 to 1."""
        return np.interp(times, midpoints(len(self.log_rate)), self.log_rate)

    def rate(self, n: int) -> Array:
        """Return γ′, with a mean of 1, on `n` even cells."""
        rate = regrid(np.exp(self.log_rate - self.log_rate.max()), n)
        return rate / rate.mean()
