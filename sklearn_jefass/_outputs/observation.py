"""One stretch of one row, seen through fitted spectra: denoising, filling and scoring."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import ndimage
from sklearn.exceptions import ConvergenceWarning

from .._model.bank import FilterBank, filter_bank
from .._model.fitted import Row, Spectra
from .._model.settings import Settings
from .._model.solvers import Banded, make_solver
from .._model.variance import LOWEST_FLOOR, Variance
from .._signal import banded, conjugate_gradients
from .._signal.resampling import from_cosines, regrid, to_cosines
from .._signal.tidying import tidy
from .._typing import Array
from .harm import background_doubts
from .posterior import Posterior, Prior

_N_DRAWS = 4  # from the prior, to measure the error in gaps
_LOWEST_NOISE = 1e-4  # beside a signal of unit variance; it bounds the condition number
_LOUDEST_NOISE = 1e12  # likewise; it keeps squares within single precision
_FITTED = 0.3  # the weight of the fitted variance in the log of a coefficient's, beside its power
_REACH = 0.25  # nepers of frequency within which a weaker peak is drawn into a stronger one
# Peaks are narrowed by raising them to a power: the rows' crowding to the 4th, and at most 30. Rows
# that are twice as dense as needed then hold a line in about one row.
_NARROWING = 4, 30.0
_LEFT_IN = 0.03  # the share of the noise that is taken to be left in a denoised signal
_INAUDIBLE = 1e-12  # a noise under this, beside a signal of unit variance, is left in
_SOLVER_TOL = 0.01


class Observation:
    """The samples `y[span]`, scaled to unit variance, with their prior."""

    def __init__(
        self,
        y: Array,
        span: slice,
        row: Row,
        spectra: Spectra,
        settings: Settings,
        doubts: list[Warning],
    ) -> None:
        self.y, self._row, self._span, self._settings = y[span].astype(float), row, span, settings
        self._spectra, self._doubts = spectra, doubts
        self.tidy = tidy(self.y)
        self.unit = self.tidy.scale or spectra.unit
        noise = row.noise.over(span, len(y))
        self.sigma2 = min(noise.variance / self.unit**2, _LOUDEST_NOISE)
        self.noise = noise.with_variance(self.sigma2)
        share = noise.variance / row.noise.variance if row.noise.variance else 1.0
        self._floor = min(share * row.floor / self.unit**2, _LOUDEST_NOISE)

    @cached_property
    def bank(self) -> FilterBank:
        """The wavelets."""
        return filter_bank(self._spectra.scales, len(self.y))

    @cached_property
    def model(self) -> Variance:
        """The source's part of the prior."""
        return self._spectra.variance(self.bank, *self._row.cells(self._span), self.unit)

    @cached_property
    def _noise_shape(self) -> Array:
        return self.bank.noise(self.noise.with_variance(1), len(self.model.gain))

    @cached_property
    def noise_variance(self) -> Array:
        """The noise's density in each row and cell."""
        return np.float32(self.sigma2) * self._noise_shape

    @cached_property
    def variance(self) -> Array:
        """The prior variance. Whatever part of the measured noise σ² does not claim is signal."""
        total, unclaimed = self.model.total, np.float32(self._floor - self.sigma2)
        return np.maximum(total + unclaimed * self._noise_shape, 1e-3 * total + LOWEST_FLOOR)

    @cached_property
    def samples(self) -> Array:
        """The samples, with noise on the interpolated ones."""
        return self.tidy.with_noise(min(self.sigma2, self._floor))

    def coefficient_weights(self) -> tuple[Array, Array]:
        """Return w and the cosines of α, for denoised samples: their coefficients are w·gᴴα.

        The coefficients depend on the noisy signal only through the clean one, so the better
        estimate of that gives the better posterior mean. The paper has w = v and α = C⁻¹y. If the
        signal is taken as steady within a wavelet, C⁻¹ divides by the variance that all rows put
        at a row's frequency, so nothing has to be solved and v can be as sharp as the rows allow.
        """
        cosines = to_cosines(self.tidy.samples)
        variance = self.variance + np.maximum(_LEFT_IN * self.noise_variance, _LOWEST_NOISE)
        if self._settings.solves:
            return variance, self._solve(cosines, variance)
        cosines = cosines.astype(np.float32)
        scales = self._spectra.scales
        power = self.bank.power(cosines, variance.shape[1]) + np.float32(_LOWEST_NOISE)
        variance = power ** (1 - _FITTED) * variance**_FITTED
        peak = ndimage.maximum_filter1d(variance, int(_REACH / scales.step) | 1, axis=0)
        narrowing = min(scales.crowding ** _NARROWING[0], _NARROWING[1])
        variance = peak * np.maximum(variance / peak, 1e-20 ** (1 / narrowing)) ** narrowing
        return variance / (self.bank.overlaps @ variance), cosines

    def _solve(self, cosines: Array, total: Array) -> Array:
        """Return the cosines of C⁻¹y, for the covariance that has these variances."""
        solver, white = make_solver(self.bank, cosines, self._settings, _SOLVER_TOL), total.min()
        alpha = solver.solve(total - white, float(white))
        if not solver.converged:
            self._doubts.append(
                ConvergenceWarning(
                    "The posterior mean is approximate, because conjugate gradients did not "
                    "converge. Raise sigma2, or narrow the band with fmin and fmax."
                )
            )
        return alpha

    @cached_property
    def posterior(self) -> Posterior:
        """The source in these samples, given all that was fitted."""
        row, span, spectra, power = self._row, self._span, self._spectra, self.unit**2
        prior = Prior(
            self.noise,
            row.timing.over(span),
            spectra.density / power,
            row.speed * float(row.timing.rate[span].mean()),
            row.amplitude[span] ** 2,
            self._settings.noise_moves,
            spectra.shapes,
            spectra.floor / power,
            spectra.tones(self.unit),
        )
        return Posterior(self.samples, prior)

    def denoise(self, with_std: bool) -> Array:
        """Return the denoised samples, and under them their standard deviation if asked."""
        tidied, timing = self.tidy, self._row.timing
        self._doubts += background_doubts(tidied, self.noise, timing, self._span, self._settings)
        if tidied.scale == 0 or self.sigma2 <= _INAUDIBLE:
            return self.fill(with_std)
        limit = self._settings.max_attenuation
        left = 0.0 if limit is None else 10 ** (-limit / 20)
        samples = self.posterior.mean if self._settings.refine else self._synthesis()
        denoised = tidied.trend + tidied.scale * (samples + left * (self.samples - samples))
        # Silence holds no noise, and a click may be the very thing that the user looks for.
        result = self.fill(with_std)
        np.copyto(result[0], denoised, where=~tidied.unusable)
        if with_std:
            error = self._error_variance() * self.unit**2
            error += left**2 * (result[1] ** 2 - error)
            np.copyto(result[1], np.sqrt(error), where=~tidied.unusable)
        return result

    def fill(self, with_std: bool) -> Array:
        """Return the samples with their gaps filled and their noise left in, as `denoise` does."""
        tidied, filled = self.tidy, self.y.copy()
        gaps = tidied.missing
        if gaps.any():
            guess = self._predict(tidied.samples) if tidied.scale > 0 else 0
            filled[gaps] = (tidied.trend + tidied.scale * guess)[gaps]
        if not with_std:
            return filled[None]
        variance = self.sigma2 * regrid(self.noise.level, len(filled))
        if gaps.any():
            variance[gaps] += self._gap_variance()
        return np.array([filled, self.unit * np.sqrt(variance)])

    def _synthesis(self) -> Array:
        """Return the paper's synthesis, y − σ²C_y⁻¹y."""
        total = self.variance + np.maximum(self.noise_variance, _LOWEST_NOISE)
        alpha = self._solve(to_cosines(self.samples), total)
        removed = self.bank.multiply(alpha, self.bank.on_lattice(self.noise_variance))
        return self.samples - from_cosines(removed)

    @cached_property
    def _narrow_bank(self) -> FilterBank:
        """The longest wavelets that these rows allow, which reach furthest into a gap."""
        scales = self._spectra.scales
        if self._settings.solves:
            return self.bank
        return filter_bank(replace(scales, quality=scales.quality * scales.crowding), len(self.y))

    def _predict(self, samples: Array) -> Array:
        """Return the posterior mean in the gaps, given `samples` outside them."""
        seen, bank = ~self.tidy.missing, self._narrow_bank
        total = self.variance + np.maximum(self.noise_variance, _LOWEST_NOISE)
        covariance = bank.on_lattice(total)
        precision = bank.on_lattice(1 / (bank.blur @ total))

        def multiply(x: Array, gains: list[Array]) -> Array:
            return from_cosines(bank.multiply(to_cosines(x.astype(np.float32)), gains))

        alpha, _ = conjugate_gradients.solve(
            lambda x: seen * multiply(x, covariance),
            seen * samples,
            lambda x: seen * multiply(x, precision),
            tol=0.01,
            max_iter=100,
        )
        return multiply(alpha, covariance)

    def _error_variance(self) -> Array:
        """Return the posterior variance of the denoised samples."""
        n, timing = len(self.y), self._row.timing
        noise = self.sigma2 * regrid(self.noise.level, n)
        if self._settings.refine:
            # The clock fits noise too, though largely what the filters let through anyway.
            least = max(timing.freedom / len(timing.warping), 1 / n)
            variance = np.maximum(self.posterior.variance, min(least, 1) * noise)
        else:
            passed = self.variance * self.noise_variance / (self.variance + self.noise_variance)
            variance = regrid(self.bank.dimensions @ passed / n, n)
        # At an end, or beside a gap, the filter averages over one side only.
        distance = ndimage.distance_transform_cdt(np.pad(~self.tidy.unusable, 1))[1:-1]
        sides = 1 + np.exp(-(distance - 1) * min(variance.mean() / self.sigma2, 1))
        return np.minimum(variance * sides, np.maximum(variance, noise))

    def _gap_variance(self) -> Array:
        """Return the error of filling, measured on draws from the prior by depth into the gaps."""
        n, gaps, bank = len(self.y), self.tidy.missing, self._narrow_bank
        prior = regrid(bank.dimensions @ self.variance / n, n)[gaps]
        if gaps.all():
            return prior
        rng, errors = np.random.default_rng(2), np.zeros(len(prior))
        roots = bank.on_lattice(np.sqrt(self.variance + self.noise_variance))
        for _ in range(_N_DRAWS):
            draw = from_cosines(bank.multiply(rng.standard_normal(n), roots)).astype(float)
            guess = self._predict(draw)
            errors += (guess - draw)[gaps] ** 2 / _N_DRAWS
        depth = (2 * np.log2(ndimage.distance_transform_cdt(gaps)[gaps])).astype(int)
        ratio = np.bincount(depth, errors) / (np.bincount(depth, prior + self.sigma2) + 1e-30)
        return np.maximum(ratio[depth] * (prior + self.sigma2) - self.sigma2, 0)

    def synthesis_error(self) -> tuple[Array, Array]:
        """Return the bias and the covariance of y − σ²C_y⁻¹y, these samples being the clean y₀."""
        settings = replace(self._settings, solver="banded")
        solver = make_solver(self.bank, to_cosines(self.samples), settings, 0)
        assert isinstance(solver, Banded)
        white = float(self.noise_variance.min())
        coloured = self.noise_variance - np.float32(white)
        factor = banded.Cholesky(solver.covariance(self.variance + coloured, white))
        noise = banded.dense(solver.covariance(coloured, white))
        removed = factor.solve(noise).T
        passed = np.eye(len(noise)) - removed
        return -removed @ (self.y - self.tidy.trend), self.unit**2 * passed @ noise @ passed.T

    def log_likelihood(self) -> tuple[float, float]:
        """Return the log-likelihood of the observed samples, and their number.

        The measured noise is left out of the spectrum, so that σ² alone has to explain it.
        """
        usable = ~self.tidy.unusable if self.tidy.scale else ~self.tidy.missing
        density = self.posterior.log_density[usable] - np.log(self.unit)
        return float(density.sum()), float(len(density))
