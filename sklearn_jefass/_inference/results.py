"""What inference returns. Times are in samples, frequencies in cycles a sample."""

from dataclasses import dataclass

import numpy as np

from .._model.bank import FilterBank, Scales
from .._model.variance import HUGE, TINY, Variance
from .._signal.resampling import regrid
from .._typing import Array


@dataclass(frozen=True)
class Timing:
    """The clock of one recording."""

    warping: Array  # γ′ without jitter, mean 1
    warping_std: Array
    rate: Array  # γ′ with its jitter, for filtering
    window: int  # over which the unwarped signal is coherent
    evidence: float = 0.0  # nats over no warping
    cost: float = 0.0  # nats that the clock pays for its freedom
    freedom: float = 0.0


@dataclass(frozen=True)
class Trace:
    """How a clock was reached."""

    objective: Array
    converged: bool = True
    refined: bool = False
    start: str = "constant"
    start_window: int = 0


@dataclass(frozen=True)
class Spectra:
    """What rows can share, in the units of the signal, for an amplitude of 1."""

    scales: Scales
    warped: Array  # S, on the grid of log frequency
    fixed: Array  # F, likewise
    density: Array  # S in detail, from 0 to Nyquist, equal to the variance if flat
    floor: float  # the white floor, which none of the above includes

    @property
    def unit(self) -> float:
        """The standard deviation of a signal with these spectra, or 1 if it is silent."""
        return float(np.sqrt(self.density.mean() + self.floor)) or 1.0

    def density_at(self, freqs: Array) -> Array:
        """Return `density` at any frequencies. It is 0 past Nyquist."""
        return np.interp(freqs, np.linspace(0, 0.5, len(self.density)), self.density, right=0)

    def variance(self, bank: FilterBank, log_rate: Array, gain: Array, unit: float) -> Variance:
        """Return the prior for a signal that was divided by `unit`."""
        level = gain.mean()
        tables = self.warped * level, self.fixed
        warped, fixed = (np.clip(t / unit / unit, TINY, HUGE) for t in tables)
        return Variance(np.log(bank.freqs), log_rate, gain / level, warped, fixed)


@dataclass(frozen=True)
class Row:
    """One row's own parameters, given some spectra."""

    timing: Timing
    amplitude: Array
    speed: float = 1.0  # how fast the row runs overall, beside the spectra

    def cells(self, span: slice) -> tuple[Array, Array]:
        """Return ϑ and a² over `span`, on enough cells of time to follow them."""
        rate, n = self.timing.rate[span], len(self.amplitude)
        count = n_cells(len(rate), self.timing.window, self.timing.freedom * len(rate) / n)
        log_rate = np.log(self.speed * regrid(rate, count).astype(float))
        return log_rate, regrid(self.amplitude[span] ** 2, count)


@dataclass(frozen=True)
class Fit:
    """One row with its own spectra."""

    row: Row
    spectra: Spectra
    trace: Trace


def n_cells(n: int, window: int, freedom: float) -> int:
    """Return how many cells of time carry the prior of `n` samples."""
    return int(min(max(8 * n / window, 4 * freedom, 16), n, 8192))
