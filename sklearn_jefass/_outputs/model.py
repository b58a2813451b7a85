"""A fitted model, and all that it does to one row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .._model.bank import FilterBank
from .._model.fitted import SLOWEST, Row, Spectra
from .._model.noise import Noise
from .._model.settings import Settings
from .._model.variance import LOWEST_FLOOR
from .._parallel import run_tasks
from .._signal import blocks
from .._signal.resampling import from_cosines, midpoints, regrid
from .._signal.tidying import extent
from .._signal.warping import unwarp, warp
from .._typing import Array
from .harm import noise_doubts
from .lines import components
from .observation import Observation

_MOST_DEMODULATION = 10.0  # so that pauses do not turn into loud noise

_Job = Callable[[Observation, bool], Array]


@dataclass(frozen=True)
class Model:
    """The spectra, and the sine waves of the sharp template, if any."""

    spectra: Spectra
    settings: Settings
    line_freqs: Array = field(default_factory=lambda: np.empty(0))
    line_amplitudes: Array = field(default_factory=lambda: np.empty(0))
    # Warnings wait here, because those raised in another process would be lost.
    doubts: list[Warning] = field(default_factory=list)

    def observe(self, y: Array, span: slice, row: Row) -> Observation:
        """Return `y[span]` with its prior."""
        return Observation(y, span, row, self.spectra, self.settings, self.doubts)

    def denoise(self, y: Array, row: Row, with_std: bool = False) -> Array:
        """Return the denoised row, and its standard deviation if asked: shape (1 or 2, n)."""
        heard = extent(y)
        self.doubts.extend(noise_doubts(y[heard], row, self.settings))
        denoised = self._joined(Observation.denoise, y, heard, row, with_std)
        if denoised.shape[1] == len(y):
            return denoised
        padded = self._joined(Observation.fill, y, slice(0, len(y)), row, with_std)
        padded[:, heard] = denoised
        return padded

    def _joined(self, job: _Job, y: Array, span: slice, row: Row, with_std: bool) -> Array:
        """Return what `job` makes of `y[span]`, block by block."""
        settings, spans = self.settings, _blocks(span)
        tasks = [(job, y, block, row, with_std) for block in spans]
        parts = run_tasks(
            self._run, tasks, settings.n_jobs, settings.verbose, "block", threads=True
        )
        self.doubts.extend(doubt for _, doubts in parts for doubt in doubts)
        return blocks.join((piece for piece, _ in parts), _blocks(slice(0, span.stop - span.start)))

    def _run(
        self, job: _Job, y: Array, span: slice, row: Row, with_std: bool
    ) -> tuple[Array, list[Warning]]:
        own = replace(self, doubts=[])
        return job(own.observe(y, span, row), with_std), own.doubts

    def score(self, y: Array, row: Row) -> float:
        """Return the log-likelihood per observed sample, less what the clock costs."""
        parts = [self.observe(y, span, row).log_likelihood() for span in _blocks(extent(y), 0)]
        total, count = np.sum(parts, axis=0)
        return float((total - row.timing.cost) / count) if count else 0.0

    def filled(self, y: Array, row: Row) -> Array:
        """Return the row with its gaps filled, and nothing else changed."""
        if not np.isnan(y).any():
            return y.astype(float)
        filled = self._joined(Observation.fill, y, slice(0, len(y)), row, False)[0]
        return np.where(np.isnan(y), filled, y)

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
        return components(denoised, row, self.line_freqs, self.line_amplitudes)

    def cramer_rao_bound(self, row: Row) -> Array:
        """Return the bound on the variance of ϑ from one column of the wavelet transform."""
        n, spectra = len(row.amplitude), self.spectra
        unit = spectra.unit
        bank = FilterBank(spectra.scales, min(n, blocks.BLOCK))
        variance = spectra.variance(bank, *row.cells(slice(None)), unit)
        mean = bank.blur @ variance.total + max(row.noise.variance / unit**2, LOWEST_FLOOR)
        information = np.sum((bank.blur @ variance.slope(slice(None)) / mean) ** 2, axis=0)
        # Neighbouring rows overlap, and count for less than one each.
        independent = min(spectra.scales.step * spectra.scales.quality / 1.5, 1)
        return regrid(1 / np.maximum(independent * information.astype(float), 1e-30), n)

    def draw(
        self, rate: Array, amplitude: Array, noise: Noise, rng: np.random.RandomState
    ) -> Array:
        """Return a new signal on this clock, whose mean rate is the row's speed."""
        n, spectra = len(rate), self.spectra
        freqs = midpoints(n) / 2
        density = spectra.density_at(freqs / rate.mean())
        source = from_cosines(np.sqrt(density) * rng.standard_normal(n))
        fixed = from_cosines(np.sqrt(spectra.tones(1).at(freqs)) * rng.standard_normal(n))
        return (
            amplitude * warp(source, np.maximum(rate, SLOWEST * rate.mean()))
            + fixed
            + noise.draw(n, rng)
        )


def _blocks(span: slice, overlap: int | None = None) -> list[slice]:
    """Return the blocks of `span`. They are shorter than a fit's, as cells take more memory."""
    inner = blocks.spans(span.stop - span.start, blocks.BLOCK // 4, overlap)
    return [slice(span.start + block.start, span.start + block.stop) for block in inner]
