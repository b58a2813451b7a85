"""What a fit returns. Times are in samples, frequencies in cycles a sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._signal.resampling import regrid
from .._typing import Array
from .bank import FilterBank, Scales
from .noise import Noise
from .variance import GRID, HUGE, TINY, Variance

TRUSTED = 0.8  # the confidence from which a clock is taken to be right
TOLERANCE = 0.05  # nepers; the "few percent" to within which a trusted clock is right
LOST_STD = 0.3  # of ϑ where the track is wrong or there is none: a typical swing of a clock
SLOWEST = 0.02  # of the mean rate; a standstill has no source time, so filters take it as this
_MOST_CELLS = 8192
_CELL_STEP = 0.008  # nepers that ϑ moves in a cell, on average: well under a wavelet's band


@dataclass(frozen=True)
class Timing:
    """The clock of one recording, each curve with one value a sample."""

    warping: Array  # γ′, with a mean of 1
    warping_std: Array
    confidence: Array
    window: int  # over which the unwarped signal is coherent
    fundamental: float = np.nan  # at γ′ = 1
    evidence: float = 0.0  # nats over no warping
    cost: float = 0.0  # nats that the clock pays for its freedom
    freedom: float = 0.0

    @classmethod
    def lost(cls, n: int) -> "Timing":
        """Return the clock of `n` samples that say nothing of it."""
        return cls(np.ones(n), np.full(n, LOST_STD, np.float32), np.zeros(n, np.float32), max(n, 2))

    @classmethod
    def known(cls, warping: Array, window: int) -> "Timing":
        """Return the clock of a rate that was measured by other means."""
        exact = np.zeros(len(warping), np.float32)
        return cls(warping / warping.mean(), exact, exact + 1, max(window, 2))

    @cached_property
    def rate(self) -> Array:
        """γ′ as filters need it: never zero."""
        return self.warping if self.warping.min() >= SLOWEST else np.maximum(self.warping, SLOWEST)

    def over(self, span: slice) -> "Timing":
        """Return the clock during `span`, with a mean of 1 there."""
        speed = float(self.rate[span].mean())
        curves = self.rate[span] / speed, self.warping_std[span] / speed, self.confidence[span]
        return Timing(*curves, round(self.window / speed), self.fundamental * speed)

    @property
    def heard(self) -> slice:
        """The row without its padding, in which the confidence is exactly 0."""
        some = self.confidence > 0
        return slice(int(some.argmax()), len(some) - int(some[::-1].argmax()))

    @property
    def trusted_share(self) -> float:
        """The share of that stretch for which the clock is trusted."""
        return float(np.mean(self.confidence[self.heard] >= TRUSTED))

    @property
    def is_lost(self) -> bool:
        """Whether the clock can be trusted nowhere, or only for moments."""
        return self.trusted_share < 0.02


@dataclass(frozen=True)
class Trace:
    """How a clock was reached."""

    objective: Array
    converged: bool = True
    refined: bool = False
    start: str = "constant"
    start_window: int = 0
    given_rate: float = np.nan  # the mean of a given curve, in its unit, once sharpened
    contradicted: bool = False  # whether the signal speaks against that curve


@dataclass(frozen=True)
class Spectra:
    """What rows can share, in the units of the signal, for an amplitude of 1."""

    scales: Scales
    warped: Array  # S, on the grid of log frequency
    fixed: Array  # F, likewise
    density: Array  # S in detail, from 0 to Nyquist, equal to the variance if flat
    floor: float  # the variance of the noise as measured, which none of the above includes
    shapes: Array | None = None  # the spectra that frames mix, if the source has several
    rate: float = np.nan  # the source's rate at a speed of 1, in the unit that it was taught in

    @property
    def unit(self) -> float:
        """The standard deviation of a signal with these spectra, or 1 if it is silent."""
        return float(np.sqrt(self.density.mean() + self.floor)) or 1.0

    def density_at(self, freqs: Array) -> Array:
        """Return `density` at any frequencies. It is 0 past Nyquist."""
        return np.interp(freqs, np.linspace(0, 0.5, len(self.density)), self.density, right=0)

    def tones(self, unit: float) -> Noise:
        """Return F within the band of the wavelets, for a signal that was divided by `unit`."""
        freqs = np.linspace(0, 0.5, max(len(self.density), 3))
        inside = (freqs > self.scales.low) & (freqs < self.scales.high)
        fixed = np.interp(np.log(freqs + 1e-30), GRID, self.fixed) * inside
        return Noise(np.minimum(fixed / unit / unit, HUGE))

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
    noise: Noise  # what is to be removed, in the units of the signal
    floor: float  # the variance of the noise as measured, which σ² may not claim in full
    speed: float = 1.0  # how fast the row runs overall, beside the spectra
    likeness: float = 1.0  # the correlation of the row's own spectrum with them, at that speed

    def cells(self, span: slice) -> tuple[Array, Array]:
        """Return ϑ and a² over `span`, on enough cells of time to follow them."""
        rate, n = self.timing.rate[span], len(self.amplitude)
        count = n_cells(len(rate), self.timing.window, self.timing.freedom * len(rate) / n)
        travel = np.abs(np.diff(np.log(regrid(rate, count)))).sum()
        count = int(min(max(count, travel / _CELL_STEP), len(rate), _MOST_CELLS))
        log_rate = np.log(self.speed * regrid(rate, count).astype(float))
        return log_rate, regrid(self.amplitude[span] ** 2, count)


@dataclass(frozen=True)
class Fit:
    """One row with its own spectra."""

    row: Row
    spectra: Spectra
    trace: Trace


def implied_confidence(warping: Array, std: Array, evidence: Array | float) -> Array:
    """Return a confidence for results saved without one, from their error bars and evidence."""
    precise = special.erf(TOLERANCE / np.sqrt(2) * warping / np.maximum(std, 1e-9))
    # Such results did not tell a steady source from none.
    return (precise * np.where(np.greater(evidence, 0), 1, 0.5)).astype(np.float32)


def n_cells(n: int, window: float, freedom: float = 0.0) -> int:
    """Return how many cells of time carry the prior of `n` samples."""
    return int(min(max(8 * n / window, 4 * freedom, 16), n, _MOST_CELLS))
