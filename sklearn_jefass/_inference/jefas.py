"""JEFAS: the clock, amplitude and spectrum that best explain the wavelet transform itself."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._clock.prior import Quadratic, Smoothed
from .._clock.tracking import viterbi
from .._model.bank import FilterBank
from .._model.solvers import Scalogram
from .._model.variance import STEP, Variance
from .._typing import Array
from . import m_step
from .em import Channel, Run, e_step
from .updates import draws, fit


def expansion(scalograms: Sequence[Scalogram], channels: Sequence[Channel]) -> Quadratic:
    """Return the log-likelihood to second order in ϑ less its mean, with Fisher's curvature."""
    log_rate = channels[0].model.log_rate
    score, information = np.zeros((2, len(log_rate)))
    for scalogram, channel in zip(scalograms, channels, strict=True):
        mean, slope = _mean_and_slope(scalogram.bank, channel.model, channel.sigma2)
        weight = draws(scalogram.bank, len(log_rate))[:, 0]
        score += weight @ ((scalogram.power / mean - 1) * slope)
        information += weight @ slope**2
    return Quadratic.around(log_rate - log_rate.mean(), score, information[None] + 1e-12)


def cramer_rao_bound(bank: FilterBank, model: Variance, sigma2: float) -> Array:
    """Return the least variance of an unbiased estimate of ϑ from one column of the transform."""
    _, slope = _mean_and_slope(bank, model, sigma2)
    scales = bank.scales
    independent_share = min(scales.step * scales.quality / 1.5, 1)
    return 1 / np.maximum(independent_share * np.sum(slope**2, axis=0, dtype=float), 1e-30)


def _mean_and_slope(bank: FilterBank, model: Variance, sigma2: float) -> tuple[Array, Array]:
    """Return the expected power, and the derivative of its logarithm in ϑ."""
    mean = bank.blur @ model.total + np.float32(sigma2)
    up, down = (replace(model, log_rate=model.log_rate + h).warped for h in (STEP, -STEP))
    return mean, bank.blur @ (up - down) / (2 * STEP * mean)


def run_jefas(
    scalograms: Sequence[Scalogram],
    channels: Sequence[Channel],
    period: float | None,
    *,
    tol: float,
    max_iter: int,
) -> tuple[Run, Smoothed]:
    """Alternate a scoring step on ϑ with updates of the amplitude and the spectrum."""
    channels = [replace(c, solver=s) for s, c in zip(scalograms, channels, strict=True)]
    smoothed = expansion(scalograms, channels).choose(period)
    history, converged = [], False
    for _ in range(max_iter):
        before = e_step(channels, smoothed.prior)[1]
        log_rate = channels[0].model.log_rate
        move = np.clip(smoothed.mean + log_rate.mean() - log_rate, -0.2, 0.2)
        for size in (1, 0.3, 0):
            trial = [
                replace(
                    c,
                    model=fit(
                        s, replace(c.model, log_rate=log_rate + size * move), c.sigma2, c.free, 2
                    ),
                )
                for s, c in zip(scalograms, channels, strict=True)
            ]
            objective = e_step(trial, smoothed.prior)[1]
            if objective >= before:
                break
        channels = trial
        history.append(objective)
        smoothed = expansion(scalograms, channels).choose(period, smoothed.prior)
        if objective - before < tol:
            converged = True
            break
    return Run(channels, np.array(history), converged), smoothed


def local_scale(scalograms: Sequence[Scalogram], sigma2: Sequence[float], width: float) -> Array:
    """Return the mean log frequency of the power above the noise, smoothed over `width` cells."""
    energy = np.sum(
        [
            np.maximum(s.power - level, 0)[1:-1] * s.bank.dimensions[1:-1, None]
            for s, level in zip(scalograms, sigma2, strict=True)
        ],
        axis=0,
    )
    log_freqs = np.log(scalograms[0].bank.freqs[1:-1])
    energy += 1e-3 * energy.mean(axis=1, keepdims=True) + 1e-30
    moments = ndimage.gaussian_filter1d([log_freqs @ energy, energy.sum(axis=0)], width)
    log_rate = moments[0] / moments[1]
    return log_rate - log_rate.mean()


def shift_costs(scalogram: Scalogram, model: Variance, sigma2: float, shifts: Array) -> Array:
    """Return the negative log-likelihood of each time at each shift of the model's spectrum.

    Power and spectrum both include the floor, and the gain of each time is left free, so the
    table does not depend on how loud the row is.
    """
    n_cells = scalogram.power.shape[1]
    sweep = replace(model, log_rate=shifts, gain=np.full(len(shifts), model.gain.mean()))
    mean = (scalogram.bank.blur @ sweep.total + sigma2)[1:-1].astype(float)
    weight = draws(scalogram.bank, n_cells)[1:-1, 0].astype(float)
    fit = (scalogram.power[1:-1].T * weight) @ (1 / mean)
    return weight.sum() * np.log(fit + 1e-30) + weight @ np.log(mean)


def follow(scalogram: Scalogram, model: Variance, sigma2: float) -> Array:
    """Return the likeliest path of ϑ for a known spectrum."""
    shifts = m_step.shifts_around(np.zeros(1), 1.5)
    return shifts[viterbi(-shift_costs(scalogram, model, sigma2, shifts), 12 * STEP)]


def log_speed(scalogram: Scalogram, model: Variance, sigma2: float) -> float:
    """Return the constant to add to the model's ϑ so that its spectrum best fits the signal."""
    offsets = np.arange(-150, 151)
    shifts = m_step.shifts_around(model.log_rate, 1.5 + STEP)
    table = shift_costs(scalogram, model, sigma2, shifts)
    index = np.round((model.log_rate - shifts[0]) / STEP).astype(int)
    costs = np.take_along_axis(table, index[:, None] + offsets, axis=1).sum(axis=0)
    return STEP * float(offsets[np.argmin(costs + 5 * STEP * np.abs(offsets))])
