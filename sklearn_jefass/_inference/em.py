"""The EM algorithm of JEFAS-S."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._clock.prior import Quadratic, Smoothness
from .._model.solvers import Banded, Posterior, Solver
from .._model.variance import Variance
from .._signal import banded
from .._typing import Array
from . import m_step
from .updates import Free, draws, update

_RELAXATION = 0.5


@dataclass(frozen=True)
class Channel:
    """One channel's solver, parameters and noise variance, and what EM may change."""

    solver: Solver
    model: Variance
    sigma2: float
    free: Free


@dataclass(frozen=True)
class Run:
    """The channels after the last iteration, and the objective per sample after each."""

    channels: Sequence[Channel]
    objective: Array
    converged: bool

    @property
    def log_rate(self) -> Array:
        """ϑ on the cells of time."""
        return self.channels[0].model.log_rate


def run_em(
    channels: Sequence[Channel],
    prior: Smoothness | None,
    *,
    tol: float,
    max_iter: int,
    n_jobs: int | None = None,
) -> Run:
    """Iterate until the objective, log-likelihood plus log-prior, gains under `tol` a sample.

    With a prior, or without an atom at every sample, steps are those of EM on a lattice with no
    redundancy, which are many times longer. A step that loses is taken back and shortened.
    """
    exact = prior is None and isinstance(channels[0].solver, Banded)
    relaxation = None if exact else _RELAXATION
    posteriors, objective = e_step(channels, prior)
    history, converged = [], False
    for _ in range(max_iter):
        trial = maximise(channels, posteriors, prior, relaxation, n_jobs)
        trial_posteriors, trial_objective = e_step(trial, prior)
        gain = trial_objective - objective if np.isfinite(trial_objective) else -np.inf
        if gain >= 0 or relaxation is None:
            channels, posteriors, objective = trial, trial_posteriors, trial_objective
        history.append(objective)
        if gain < -tol and relaxation is not None and relaxation > _RELAXATION / 4:
            relaxation /= 4
        elif gain < tol:
            converged = True
            break
    return Run(channels, np.array(history), converged)


def e_step(channels: Sequence[Channel], prior: Smoothness | None) -> tuple[list[Posterior], float]:
    """Return the posterior of each channel, and the objective per sample."""
    posteriors = [c.solver.posterior(c.model.total, c.sigma2) for c in channels]
    objective = sum(posterior.log_likelihood for posterior in posteriors)
    if prior is not None:
        centred = channels[0].model.log_rate - channels[0].model.log_rate.mean()
        objective -= 0.5 * centred @ banded.multiply(prior.precision(len(centred)), centred)
    return posteriors, float(objective) / sum(c.solver.bank.n_cosines for c in channels)


def maximise(
    channels: Sequence[Channel],
    posteriors: list[Posterior],
    prior: Smoothness | None,
    relaxation: float | None,
    n_jobs: int | None,
) -> list[Channel]:
    """Return the channels after the M-step. With no `relaxation`, it is the paper's."""
    log_rate = channels[0].model.log_rate
    criteria, models = [], []
    for channel, posterior in zip(channels, posteriors, strict=True):
        bank, variance = channel.solver.bank, channel.model.warped.astype(float)
        per_cell = draws(bank, len(log_rate))
        counts = (
            per_cell / relaxation
            if relaxation
            else np.full_like(per_cell, bank.n_cosines / len(log_rate))
        )
        counts = np.maximum(counts, 1e-12)
        change = per_cell / counts * variance * (posterior.observed - posterior.expected)
        moments = variance * np.maximum(1 + change, 0.1)
        criteria.append(m_step.Criterion(channel.model, moments, counts))
        models.append(update(channel.model, posterior, bank, channel.free, counts))
    found, curvature = m_step.minimise(criteria, log_rate, n_jobs)
    if prior is not None:
        level = log_rate.mean()
        found = level + Quadratic(curvature[None], curvature * (found - level)).smooth(prior).mean
    return [
        replace(channel, model=replace(model, log_rate=found))
        for channel, model in zip(channels, models, strict=True)
    ]
