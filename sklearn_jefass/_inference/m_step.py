"""The per-time M-step: Bₙ(ϑ) = Σₖ wₖ·(Rₙₖ/vₙₖ(ϑ) + ln vₙₖ(ϑ)), tabulated over ϑ."""

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from .._model.variance import STEP, Variance, grid_position, look_up
from .._typing import Array

_BLOCK = 2048  # times in one task; fixed, so that the result does not depend on n_jobs


class Criterion:
    """Bₙ for one channel, from the second moments R of its wavelet rows and their weights w."""

    def __init__(self, model: Variance, moments: Array, weights: Array) -> None:
        self._model, self._weights = model, weights[1:-1, 0]
        self._moments = (moments * weights)[1:-1]

    def columns(self, shifts: Array) -> tuple[Array, Array]:
        """Return 1/S and Σ w·ln S for each shift."""
        spectra = self._spectra(shifts)
        return 1 / spectra, self._weights @ np.log(spectra)

    def table(self, columns: tuple[Array, Array], times: slice) -> Array:
        """Return Bₙ up to a constant, shape (n_times, n_shifts)."""
        table = (self._moments[:, times] / self._model.gain[times]).T @ columns[0]
        table += columns[1]
        return table

    def at(self, log_rate: Array, times: slice) -> Array:
        """Return Bₙ at one ϑ for each time."""
        spectra = self._spectra(log_rate)
        fit = np.sum(self._moments[:, times] / spectra, axis=0) / self._model.gain[times]
        return fit + self._weights @ np.log(spectra)

    def _spectra(self, shifts: Array) -> Array:
        position = grid_position(self._model.log_freqs[1:-1, None] - shifts)
        return look_up(self._model.spectrum, position).astype(float)


def shifts_around(log_rate: Array, reach: float) -> Array:
    """Return the grid of ϑ that covers `log_rate` and `reach` more on each side."""
    return STEP * np.arange((log_rate.min() - reach) // STEP, (log_rate.max() + reach) // STEP + 2)


def minimise(
    criteria: list[Criterion], log_rate: Array, n_jobs: int | None = None
) -> tuple[Array, Array]:
    """Return the ϑ that minimises the channels' summed Bₙ at each time, and the curvature there.

    A time keeps its ϑ unless the new one is strictly better, so EM never goes downhill.
    """
    shifts = shifts_around(log_rate, 0.5)
    columns = [criterion.columns(shifts) for criterion in criteria]

    def solve(times: slice) -> Array:
        table = criteria[0].table(columns[0], times)
        for criterion, column in zip(criteria[1:], columns[1:], strict=True):
            table += criterion.table(column, times)
        rows, lowest = np.arange(len(table)), np.clip(table.argmin(axis=1), 1, len(shifts) - 2)
        left, middle, right = (table[rows, lowest + i] for i in (-1, 0, 1))
        bend = np.maximum(left + right - 2 * middle, 1e-30)
        found = shifts[lowest] + STEP * np.clip((left - right) / (2 * bend), -1, 1)
        change = sum(c.at(found, times) - c.at(log_rate[times], times) for c in criteria)
        return np.array([np.where(change < 0, found, log_rate[times]), bend / STEP**2])

    blocks = [slice(start, start + _BLOCK) for start in range(0, len(log_rate), _BLOCK)]
    if len(blocks) == 1 or n_jobs == 1 or effective_n_jobs(n_jobs) == 1:
        results = [solve(times) for times in blocks]
    else:
        results = Parallel(n_jobs, require="sharedmem")(delayed(solve)(times) for times in blocks)
    found, curvature = np.hstack(results)
    return found, curvature
