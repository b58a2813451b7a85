"""The per-time M-step, in blocks of time that joblib spreads.

Each time has its own criterion, Bₙ(ϑ) = Σₖ wₙₖ·(Rₙₖ/vₙₖ(ϑ) + ln vₙₖ(ϑ)). With no prior on ϑ it is
minimised from a table. With one, its slope and the Fisher information go to a banded Newton step.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._model.bank import FilterBank
from ..._model.solvers import Posterior
from ..._model.variance import STEP, Variance, grid_position, look_up
from ..._parallel import run_tasks
from ..._typing import Array
from .updates import Moments, draws

_BLOCK = 2048  # times in one task; fixed, so that the result does not depend on n_jobs
_REACH = 0.5  # nepers beyond the present ϑ that the table covers


class Criterion:
    """Bₙ for one channel."""

    def __init__(self, model: Variance, moments: Moments) -> None:
        count, change = moments.of_part(model.warped)
        self.model, self.weights = model, count[1:-1].astype(float)
        self.moments = ((count + change) * model.warped)[1:-1] / model.gain

    def spectra(self, shifts: Array) -> Array:
        """Return S on the wavelet rows at each shift."""
        position = grid_position(self.model.log_freqs[1:-1, None] - shifts)
        return look_up(self.model.spectrum, position).astype(float)


def minimise(criteria: list[Criterion], log_rate: Array, n_jobs: int | None = None) -> Array:
    """Return the ϑ that minimises the channels' summed Bₙ at each time.

    A time keeps its ϑ unless the new one is strictly better, so EM never goes downhill.
    """
    ends = (log_rate.min() - _REACH) // STEP, (log_rate.max() + _REACH) // STEP + 2
    return _over_time(_minimise, len(log_rate), n_jobs, criteria, log_rate, STEP * np.arange(*ends))


def _minimise(times: slice, criteria: list[Criterion], log_rate: Array, shifts: Array) -> Array:
    def values(at: Array) -> Array:
        return sum(
            np.sum(c.moments[:, times] / s + c.weights[:, times] * np.log(s), axis=0)
            for c in criteria
            for s in [c.spectra(at)]
        )

    table = sum(
        c.moments[:, times].T @ (1 / s) + c.weights[:, times].T @ np.log(s)
        for c in criteria
        for s in [c.spectra(shifts)]
    )
    rows, lowest = np.arange(len(table)), np.clip(table.argmin(axis=1), 1, len(shifts) - 2)
    left, middle, right = (table[rows, lowest + i] for i in (-1, 0, 1))
    bend = np.maximum(left + right - 2 * middle, 1e-30)
    found = shifts[lowest] + STEP * np.clip((left - right) / (2 * bend), -1, 1)
    return np.where(values(found) < values(log_rate[times]), found, log_rate[times])


def derivatives(
    bank: FilterBank, model: Variance, noise: Array, posterior: Posterior, n_jobs: int | None = None
) -> Array:
    """Return the slope of the log-likelihood in each ϑₙ, and under it the Fisher information."""
    weight = draws(bank, len(model.gain))[:, 0]
    residual, total = posterior.observed - posterior.expected, model.total + noise
    arguments = model, total, residual, bank.blur, weight
    return _over_time(_derivatives, len(model.gain), n_jobs, *arguments)


def _derivatives(
    times: slice, model: Variance, total: Array, residual: Array, blur: Array, weight: Array
) -> Array:
    change = model.slope(times)
    relative = (blur @ change) / (blur @ total[:, times])
    return np.array([weight @ (change * residual[:, times]), weight @ relative**2], float)


def _over_time(job: Callable[..., Array], n: int, n_jobs: int | None, *arguments: Any) -> Array:
    tasks = [(slice(start, start + _BLOCK), *arguments) for start in range(0, n, _BLOCK)]
    return np.concatenate(run_tasks(job, tasks, n_jobs, 0, "block", threads=True), axis=-1)
