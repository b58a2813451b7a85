"""The posterior of the coefficients, with C_y = σ²I + Re Σ vₙₖ·gₙₖgₙₖᴴ.

All that EM needs is α = C_y⁻¹y and, for each atom g, |gᴴα|² and gᴴC_y⁻¹g. The posterior mean
of a coefficient is v·gᴴα, its variance is v − v²·gᴴC_y⁻¹g, and the synthesis is y − σ²α.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import fft

from .._signal import banded, conjugate_gradients
from .._signal.resampling import fast_length, from_cosines, regrid, to_cosines
from .._typing import Array
from .bank import FilterBank
from .settings import Settings

_MAX_BANDED = 1e8  # rows × samples × bandwidth, at 8 bytes each


@dataclass(frozen=True)
class Posterior:
    """|gᴴα|² and gᴴC_y⁻¹g over ‖g‖², each (n_rows, n_cells), and the log-likelihood.

    The gradient of the log-likelihood in v is proportional to `observed` − `expected`.
    """

    observed: Array
    expected: Array
    log_likelihood: float


class Solver(Protocol):
    """Gives the posterior for one signal."""

    bank: FilterBank

    def posterior(self, variance: Array, sigma2: float) -> Posterior:
        """Return the statistics of the E-step."""
        ...


class Scalogram:
    """The likelihood of the wavelet transform itself, as JEFAS uses it: no solve is needed.

    It is a lower bound on the log-density of y under the Gaussian whose precision multiplies each
    coefficient by 1/E|coefficient|², so its values compare across banks.
    """

    def __init__(self, bank: FilterBank, cosines: Array, n_cells: int) -> None:
        self.bank = bank
        self.power = bank.power(cosines, n_cells)
        sizes = np.maximum(bank.dimensions, 1e-6).astype(np.float32)
        self._gather = bank.blur.T * sizes / sizes[:, None] + 1e-20

    def log_density(self, variance: Array, sigma2: float) -> Array:
        """Return the log-likelihood of each cell of time, as if it filled the signal."""
        mean = self.bank.blur @ variance + np.float32(sigma2)
        return -0.5 * self.bank.dimensions @ (self.power / mean + np.log(2 * np.pi * mean))

    def posterior(self, variance: Array, sigma2: float) -> Posterior:
        """Return the statistics of the likelihood's gradient."""
        precision = 1 / (self.bank.blur @ variance + np.float32(sigma2))
        ratio = self.power * precision
        cost = (ratio - np.log(precision / np.float32(2 * np.pi))).mean(axis=1, dtype=float)
        observed, expected = self._gather @ (ratio * precision), self._gather @ precision
        return Posterior(observed, expected, -0.5 * self.bank.dimensions @ cost)


class MatrixFree:
    """Conjugate gradients on the bank's lattice, each solve starting from the last.

    α is exact up to `tol`. The determinant and gᴴC_y⁻¹g take the signal as locally stationary.
    """

    def __init__(self, bank: FilterBank, cosines: Array, tol: float = 0.02) -> None:
        self.bank, self.tol = bank, tol
        self._cosines = cosines.astype(np.float32)
        self._alpha: Array | None = None
        self.converged = True

    def solve(self, variance: Array, sigma2: float) -> Array:
        """Return the cosines of α."""
        bank = self.bank
        gains = bank.on_lattice(variance + sigma2)
        inverse = bank.on_lattice(1 / (bank.blur @ bank.smear(variance) + sigma2))
        self._alpha, self.converged = conjugate_gradients.solve(
            lambda x: bank.multiply(x, gains),
            self._cosines,
            lambda x: bank.multiply(x, inverse),
            self._alpha,
            tol=self.tol,
            max_iter=300,
        )
        return self._alpha

    def posterior(self, variance: Array, sigma2: float) -> Posterior:
        """Return the statistics of the E-step."""
        alpha = self.solve(variance, sigma2)
        squares, widths = self.bank.probes
        local = squares.T @ self.bank.smear(variance) + np.float32(sigma2)
        # This form of yᵀC⁻¹y is stationary in α, so the solver's error enters squared.
        image = self.bank.multiply(alpha, self.bank.on_lattice(variance + sigma2))
        fit = np.sum(alpha * (2 * self._cosines - image), dtype=float)
        log_determinant = widths @ np.log(2 * np.pi * local).mean(axis=1, dtype=float)
        observed = self.bank.power(alpha, variance.shape[1])
        expected = self.bank.smear(self.bank.averaging @ (1 / local))
        return Posterior(observed, expected, -0.5 * (fit + log_determinant))


class Banded:
    """Exact algebra with an atom at every sample, each cut to `bandwidth` samples (N′).

    Atoms are also centred past both ends, with the nearest variance, so the ends lose none.
    """

    converged = True

    def __init__(self, bank: FilterBank, cosines: Array, bandwidth: int) -> None:
        self.bank, self._y = bank, from_cosines(cosines).astype(float)
        n = len(self._y)
        self._half = half = (min(bandwidth, n) - 1) // 2
        responses = np.zeros((len(bank.spans), 2 * n))
        for row, span, response in zip(responses, bank.spans, bank.filters, strict=True):
            row[span] = response
        responses[:, 0] /= 2
        self.atoms = 2**0.5 * fft.ifft(responses)[:, np.arange(-half, half + 1)]
        self._norms = np.maximum(bank.dimensions / n, 1e-30)[:, None]
        self._size = fast_length(n + 2 * half)
        self._atom_spectra = fft.fft(self.atoms, self._size)
        width = 2 * half + 1
        later = np.pad(self.atoms, ((0, 0), (0, width)))
        products = np.stack(
            [(self.atoms.conj() * later[:, d : d + width]).real for d in range(width)]
        )
        # (frequency, lag, row), so that each frequency is one small matrix product
        self._products = np.ascontiguousarray(fft.rfft(products, self._size).transpose(2, 0, 1))

    def covariance(self, variance: Array, sigma2: float) -> Array:
        """Return the band of C_y."""
        n, half = len(self._y), self._half
        padded = np.pad(regrid(variance.astype(float), n), ((0, 0), (half, half)), mode="edge")
        spectra = self._products @ fft.rfft(padded, self._size).T[:, :, None]
        band = fft.irfft(spectra[:, :, 0], self._size, axis=0)[2 * half : 2 * half + n].T
        band[0] += sigma2
        return band

    def solve(self, variance: Array, sigma2: float) -> Array:
        """Return the cosines of α."""
        return to_cosines(banded.Cholesky(self.covariance(variance, sigma2)).solve(self._y))

    def posterior(self, variance: Array, sigma2: float) -> Posterior:
        """Return the statistics of the E-step."""
        n, half = len(self._y), self._half
        factor = banded.Cholesky(self.covariance(variance, sigma2))
        alpha, inverse = factor.solve(self._y), factor.inverse_band()
        inverse[np.add.outer(np.arange(len(inverse)), np.arange(n)) >= n] = 0
        inverse[1:] *= 2
        spectra = fft.rfft(inverse.T, self._size, axis=0).conj()[:, None, :] @ self._products
        expected = fft.irfft(spectra[:, 0].conj().T, self._size)
        observed = np.abs(fft.ifft(fft.fft(alpha, self._size) * self._atom_spectra.conj())) ** 2
        statistics = []
        for values in (observed, expected):
            values = np.roll(values, 2 * half, axis=1)[:, : n + 2 * half] / self._norms
            inner = values[:, half : half + n].copy()
            inner[:, 0] += values[:, :half].sum(axis=1)
            inner[:, -1] += values[:, half + n :].sum(axis=1)
            statistics.append(regrid(inner, variance.shape[1]))
        cost = self._y @ alpha + factor.log_determinant + n * np.log(2 * np.pi)
        return Posterior(statistics[0], statistics[1], -0.5 * float(cost))


def make_solver(
    bank: FilterBank, cosines: Array, settings: Settings, tol: float
) -> Banded | MatrixFree:
    """Return the solver that the settings ask for."""
    m, scales = bank.n_cosines, bank.scales
    longest = min(2 * scales.quality / scales.low, 512)
    width = min(max(int((settings.bandwidth or longest) * m / bank.n), 3), m)
    size = len(bank.freqs) * m * width
    asked = settings.solver == "banded" or (settings.solver == "auto" and settings.bandwidth)
    if asked and size > _MAX_BANDED:
        raise ValueError(
            f"The banded solver would need {8 * size / 1e9:.1f} GB for {m} samples and a "
            f"bandwidth of {width}. Use solver='matrix_free', or a smaller bandwidth."
        )
    if asked or (settings.solver == "auto" and settings.smoothing == 0 and size <= _MAX_BANDED):
        return Banded(bank, cosines, width)
    return MatrixFree(bank, cosines, tol)
