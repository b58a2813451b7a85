"""Updates of the amplitude and of the two spectra, the clock being known.

Each multiplies a parameter by 1 + (A − B)/W, where A and B sum v·|gᴴα|² and v·gᴴC_y⁻¹g over the
coefficients that it governs. With W their number, this is the closed-form step of EM. With
W = B it has the same fixed points and moves faster where noise dominates.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._model.bank import FilterBank
from .._model.solvers import Posterior, Scalogram
from .._model.variance import GRID, STEP, TINY, Variance, tabulate
from .._signal.resampling import regrid
from .._typing import Array


@dataclass(frozen=True)
class Free:
    """What may change. The amplitude varies no faster than `amplitude_blocks` steps allow."""

    amplitude_blocks: int = 1
    spectrum: bool = True
    fixed: bool = True


def draws(bank: FilterBank, n_cells: int) -> Array:
    """Return the number of independent complex values in one cell of each row, as a column."""
    return (bank.dimensions / (2 * n_cells)).astype(np.float32)[:, None]


def update(
    model: Variance, posterior: Posterior, bank: FilterBank, free: Free, counts: Array | None = None
) -> Variance:
    """Return the model after one update. `counts` gives W for one cell of each row."""
    n_cells = len(model.gain)
    per_cell = draws(bank, n_cells)
    weight = (model.warped * per_cell)[1:-1]
    observed, expected = weight * posterior.observed[1:-1], weight * posterior.expected[1:-1]
    if counts is not None:
        observed, expected = observed - expected + counts[1:-1], counts[1:-1] + 0 * expected
        observed = np.maximum(observed, 0.1 * expected)
    by_time = observed.sum(axis=0, dtype=float) + 1e-30, expected.sum(axis=0, dtype=float) + 1e-30
    gain = _smooth_gain(model.gain * by_time[0], by_time[1], free.amplitude_blocks)

    spectrum, fixed = model.spectrum, model.fixed
    if free.spectrum:
        index = (model.position + 0.5).astype(np.intp).ravel()
        observed *= (model.gain / gain).astype(np.float32)
        sums = [np.bincount(index, values.ravel(), len(GRID)) for values in (observed, expected)]
        above, below = ndimage.gaussian_filter1d(sums, max(bank.scales.step / STEP / 2, 0.5))
        seen = np.arange(index.min(), index.max() + 1)
        spectrum = tabulate(GRID[seen], (spectrum * (above + 1e-30) / (below + 1e-30))[seen])
        gain, spectrum = gain / gain.mean(), spectrum * gain.mean()
    if free.spectrum or free.fixed:
        level = model.unwarped[:, 0].astype(float)
        above, below = posterior.observed.mean(axis=1), posterior.expected.mean(axis=1)
        ratio = above / below
        if counts is not None:
            ratio = np.maximum(1 + level * (above - below) * (per_cell / counts)[:, 0], 0.1)
        if not free.fixed:
            ratio[1:-1] = 1
        fixed = _by_row(model.log_freqs, level * ratio)
    return replace(model, gain=gain, spectrum=spectrum, fixed=fixed)


def _by_row(log_freqs: Array, values: Array) -> Array:
    """Return a table that is flat around each row, so that rows do not leak into each other."""
    return np.maximum(values, TINY)[np.searchsorted((log_freqs[1:] + log_freqs[:-1]) / 2, GRID)]


def _smooth_gain(energy: Array, count: Array, n_blocks: int) -> Array:
    """Return energy/count, smoothed over the width that best predicts a block from the others."""
    n_cells = len(count)
    n_blocks = min(n_blocks, n_cells)
    sums = regrid(np.array([energy, count]), n_blocks)
    sums[0] += 1e-6 * sums[1] * sums[0].sum() / sums[1].sum()
    best = np.full(n_blocks, sums[0].sum() / sums[1].sum())
    if n_blocks >= 4:
        lowest = _gamma_cost(sums, sums.sum(axis=1, keepdims=True) - sums)
        for width in 0.5 * 2.0 ** np.arange(min(int(np.log2(n_blocks)) - 1, 8)):
            kernel = np.exp(-0.5 * (np.arange(-int(3 * width), int(3 * width) + 1) / width) ** 2)
            around = ndimage.correlate1d(sums, kernel * (kernel < 1), mode="constant")
            if (cost := _gamma_cost(sums, around)) < lowest:
                lowest, best = cost, (around[0] + sums[0]) / (around[1] + sums[1])
    return np.exp(regrid(np.log(best), n_cells))


def _gamma_cost(sums: Array, others: Array) -> float:
    guess = (others[0] + 1e-30) / (others[1] + 1e-30)
    return float(np.sum(sums[0] / guess + sums[1] * np.log(guess)))


def first_guess(scalogram: Scalogram, log_rate: Array, sigma2: float) -> Variance:
    """Return Welch's estimate: the mean power once each time is shifted back by ϑ."""
    log_freqs, power = np.log(scalogram.bank.freqs), scalogram.power
    outer = np.full(len(power), TINY)
    outer[[0, -1]] = power[[0, -1]].mean(axis=1)
    flat = Variance(
        log_freqs, log_rate, np.ones(len(log_rate)), np.ones(len(GRID)), _by_row(log_freqs, outer)
    )
    excess = Posterior(power, np.ones_like(power), 0.0)
    spectrum = update(flat, excess, scalogram.bank, Free(fixed=False)).spectrum
    return replace(flat, spectrum=np.maximum(spectrum - sigma2, 0.1 * spectrum))


def fit(scalogram: Scalogram, model: Variance, sigma2: float, free: Free, n_iter: int) -> Variance:
    """Return the model fitted to the wavelet transform."""
    for _ in range(n_iter):
        model = update(model, scalogram.posterior(model.total, sigma2), scalogram.bank, free)
    return model


def fit_both(
    scalogram: Scalogram, log_rate: Array, sigma2: float, free: Free
) -> tuple[Variance, Free]:
    """Fit from scratch, with a fixed spectrum only if it is allowed and earns its values."""
    without = replace(free, fixed=False)
    plain = fit(scalogram, first_guess(scalogram, log_rate, sigma2), sigma2, without, 6)
    if not free.fixed:
        return plain, without
    steady = np.quantile(scalogram.power, 0.3, axis=1)
    start = replace(
        plain, fixed=_by_row(plain.log_freqs, np.maximum(0.3 * steady, plain.unwarped[:, 0]))
    )
    both = fit(scalogram, start, sigma2, free, 12)
    plain = fit(scalogram, plain, sigma2, without, 4)
    gain = scalogram.log_density(both.total, sigma2) - scalogram.log_density(plain.total, sigma2)
    return (both, free) if gain.mean() > len(steady) else (plain, without)
