"""The paper's equations with dense matrices and loops: slow, literal, and easy to check by eye.

`atoms[n]` is Ψₙ, of shape (n_samples, n_rows), and Cₙ = 2·diag(v[:, n]).
"""

import numpy as np
from scipy.optimize import minimize_scalar


def shifted_atoms(wavelets, n):
    """Return Ψₙ for wavelets given at lags −half…half, centred at times −half…n + half − 1."""
    half = wavelets.shape[1] // 2
    for centre in range(-half, n + half):
        lags = np.arange(n) - centre
        near = np.abs(lags) <= half
        atoms = np.zeros((n, len(wavelets)), complex)
        atoms[near] = wavelets[:, lags[near] + half].T
        yield atoms


def mirrored_atoms(bank):
    """Return Ψₙ for a bank on a signal mirrored at its ends, from the sums that define it."""
    n = bank.n
    phases = np.pi * np.outer(np.arange(n) + 0.5, np.arange(n)) / n
    cosines = np.cos(phases) * np.sqrt(np.where(np.arange(n) == 0, 1, 2) / n)
    waves = np.exp(1j * phases) / np.sqrt(n)
    responses = np.zeros((len(bank.spans), n))
    for row, span, response in zip(responses, bank.spans, bank.filters, strict=True):
        row[span] = response
    return [cosines @ (responses * waves[time].conj()).T for time in range(n)]


def covariance(atoms, variances, sigma2):
    """C_y = σ²I + ½ Re Σ ΨₙCₙΨₙᴴ."""
    total = 0
    for psi, variance in zip(atoms, variances.T, strict=True):
        total = total + 0.5 * (psi @ np.diag(2 * variance) @ psi.conj().T).real
    return total + sigma2 * np.eye(len(total))


def log_likelihood(c_y, y):
    return -0.5 * (y @ np.linalg.solve(c_y, y) + np.linalg.slogdet(2 * np.pi * c_y)[1])


def posterior(atoms, variances, c_y, y):
    """Yield w̃ₙ = ½ CₙΨₙᴴC_y⁻¹y and Γₙ = Cₙ − ¼ CₙΨₙᴴC_y⁻¹ΨₙCₙ for each time."""
    inverse = np.linalg.inv(c_y)
    for psi, variance in zip(atoms, variances.T, strict=True):
        prior = np.diag(2 * variance)
        gain = prior @ psi.conj().T @ inverse
        yield 0.5 * gain @ y, prior - 0.25 * gain @ psi @ prior


def best_shift(mean, spread, prior_of, bounds):
    """argmin over ϑ of Tr((w̃w̃ᴴ + Γ)·C(ϑ)⁻¹) + ln det C(ϑ)."""
    moments = np.outer(mean, mean.conj()) + spread

    def criterion(shift):
        prior = prior_of(shift)
        return np.trace(moments @ np.linalg.inv(prior)).real + np.linalg.slogdet(prior)[1]

    return minimize_scalar(criterion, bounds=bounds, method="bounded", options={"xatol": 1e-4}).x


def em_step(wavelets, model, y, sigma2, spectrum_at):
    """Return ϑ after one iteration. `spectrum_at(u)` is S at log frequency u."""
    half, n = wavelets.shape[1] // 2, len(y)
    variances = np.pad(model.total.astype(float), ((0, 0), (half, half)), mode="edge")
    c_y = covariance(shifted_atoms(wavelets, n), variances, sigma2)
    columns = list(posterior(shifted_atoms(wavelets, n), variances, c_y, y))[half : half + n]
    return np.array(
        [
            best_shift(
                mean[1:-1],
                spread[1:-1, 1:-1],
                lambda shift: np.diag(2 * spectrum_at(model.log_freqs[1:-1] - shift)),
                (old - 0.3, old + 0.3),
            )
            for (mean, spread), old in zip(columns, model.log_rate, strict=True)
        ]
    )
