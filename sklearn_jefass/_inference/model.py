"""A fitted model, and all that it does to one row."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .._model.bank import FilterBank
from .._model.variance import GRID
from .._parallel import run_tasks
from .._signal import blocks
from .._signal.resampling import from_cosines, midpoints, regrid
from .._signal.warping import unwarp, warp
from .._typing import Array
from .jefas import cramer_rao_bound
from .lines import components
from .observation import Observation
from .results import Row, Spectra
from .settings import Settings
from .spectra import LOWEST_FLOOR

_MOST_DEMODULATION = 10.0  # so that pauses do not turn into loud noise


@dataclass(frozen=True)
class Model:
    """The spectra, σ², and the sine waves of the sharp template, if any."""

    spectra: Spectra
    sigma2: float
    settings: Settings
    line_freqs: Array
    line_amplitudes: Array
    # Warnings wait here, because those raised in another process would be lost.
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, spectra: Spectra, settings: Settings) -> "Model":
        """Return the model with the wavelet template, and the floor as σ² unless one is given."""
        sigma2 = spectra.floor if settings.sigma2 is None else settings.sigma2
        return cls(spectra, sigma2, settings, np.empty(0), np.empty(0))

    def observe(self, y: Array, span: slice, row: Row) -> Observation:
        """Return `y[span]` with its prior."""
        return Observation(y, span, row, self.spectra, self.sigma2, self.settings, self.doubts)

    def denoise(self, y: Array, row: Row, with_std: bool = False) -> Array:
        """Return the denoised row, and its standard deviation if asked: shape (1 or 2, n)."""
        spans, settings = blocks.spans(len(y)), self.settings
        pieces = run_tasks(
            lambda span: self.observe(y, span, row).denoise(with_std),
            [(span,) for span in spans],
            settings.n_jobs,
            settings.verbose,
            "block",
            threads=True,
        )
        return blocks.join(pieces, spans)

    def score(self, y: Array, row: Row) -> float:
        """Return the log-likelihood per observed sample, less what the clock costs."""
        parts = [
            self.observe(y, span, row).log_likelihood() for span in blocks.spans(len(y), None, 0)
        ]
        total, count = np.sum(parts, axis=0)
        return float((total - row.timing.cost) / count) if count else 0.0

    def filled(self, y: Array, row: Row) -> Array:
        """Return the row with its gaps filled, and nothing else changed."""
        gaps = np.isnan(y)
        return np.where(gaps, self.denoise(y, row)[0], y) if gaps.any() else y.astype(float)

    def stationarize(self, y: Array, row: Row) -> Array:
        """Return x from y = a·√γ′·x(γ). The offset and the overall loudness stay as they are."""
        x = self.filled(y, row)
        level = x[0] + np.mean(x - x[0])
        x -= level
        x /= np.maximum(row.amplitude / np.sqrt(np.mean(row.amplitude**2)), 1 / _MOST_DEMODULATION)
        if np.ptp(row.timing.rate):
            x = unwarp(x, row.timing.rate)
        return x + level

    def line_signals(self, y: Array, row: Row) -> Array:
        """Return each line alone, shape (n_lines, n)."""
        return np.array([line.real for line in self.lines(self.denoise(y, row)[0], row)])

    def lines(self, denoised: Array, row: Row) -> Iterator[Array]:
        """Yield the analytic signal of each line."""
        return components(denoised, row, self.line_freqs, self.line_amplitudes, self.sigma2)

    def cramer_rao_bound(self, row: Row) -> Array:
        """Return the bound on the variance of ϑ from one column of the wavelet transform."""
        n, spectra = len(row.amplitude), self.spectra
        unit = spectra.unit
        bank = FilterBank(spectra.scales, min(n, blocks.BLOCK))
        variance = spectra.variance(bank, *row.cells(slice(None)), unit)
        return regrid(cramer_rao_bound(bank, variance, max(self.sigma2 / unit**2, LOWEST_FLOOR)), n)

    def draw(self, rate: Array, amplitude: Array, noisy: bool, rng: np.random.RandomState) -> Array:
        """Return a new signal on this clock, whose mean rate is the row's speed."""
        n, spectra = len(rate), self.spectra
        freqs = midpoints(n) / 2
        density = spectra.density_at(freqs / rate.mean())
        source = from_cosines(np.sqrt(density) * rng.standard_normal(n))
        wavelets = (freqs > spectra.scales.low) & (freqs < spectra.scales.high)
        steady = np.interp(np.log(freqs), GRID, spectra.fixed) * wavelets + noisy * self.sigma2
        return amplitude * warp(source, rate) + from_cosines(
            np.sqrt(steady) * rng.standard_normal(n)
        )
