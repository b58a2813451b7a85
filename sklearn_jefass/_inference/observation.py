"""One stretch of one row, seen through fitted spectra: denoising, filling and scoring."""

from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import ndimage

from .._model.bank import FilterBank
from .._model.solvers import Banded, Scalogram
from .._signal import banded, conjugate_gradients
from .._signal.resampling import from_cosines, regrid, to_cosines
from .._signal.tidying import tidy
from .._typing import Array
from . import blending
from .results import Row, Spectra
from .scales import occupied_band
from .settings import Settings
from .spectra import LOWEST_FLOOR
from .wavelet_domain import make_solver

_N_DRAWS = 4
_LOWEST_NOISE = 1e-4  # beside a signal of unit variance; it bounds the condition number


class Observation:
    """The samples `y[span]`, scaled to unit variance, with their prior."""

    def __init__(
        self,
        y: Array,
        span: slice,
        row: Row,
        spectra: Spectra,
        sigma2: float,
        settings: Settings,
        doubts: list[str],
    ) -> None:
        self.y, self._row, self._span, self._settings = y[span].astype(float), row, span, settings
        self.tidy = tidy(self.y)
        self.unit = self.tidy.scale or spectra.unit
        self.sigma2 = min(sigma2 / self.unit**2, 1e12)
        self._floor = min(spectra.floor / self.unit**2, 1e12)
        self.bank = FilterBank(spectra.scales, len(self.y))
        self.model = spectra.variance(self.bank, *row.cells(span), self.unit)
        self._doubts = doubts

    @cached_property
    def variance(self) -> Array:
        """The prior variance. Whatever part of the floor σ² does not claim is signal."""
        total = self.model.total
        return np.maximum(total + (self._floor - self.sigma2), 1e-3 * total + LOWEST_FLOOR)

    @cached_property
    def cosines(self) -> Array:
        """The cosines of the samples, with noise on the interpolated ones."""
        return to_cosines(self.tidy.with_noise(min(self.sigma2, self._floor)))

    def alpha(self) -> Array:
        """Return the cosines of C_y⁻¹y."""
        # With the refinement, α only shapes the picture: the synthesis is made exact afterwards.
        tol = 0.05 if self._settings.refine else 0.01
        solver = make_solver(self.bank, self.cosines, self._settings, tol)
        variance = self.variance + max(_LOWEST_NOISE - self.sigma2, 0)
        alpha = solver.solve(variance, self.sigma2)
        if not solver.converged:
            self._doubts.append(
                "The posterior mean is approximate, because conjugate gradients did not converge. "
                "Raise sigma2, or narrow the band with fmin and fmax."
            )
        return alpha

    def denoise(self, with_std: bool) -> Array:
        """Return the denoised samples, and under them their standard deviation if asked."""
        tidied, n = self.tidy, len(self.y)
        samples, kept = tidied.samples, float(n)
        if tidied.scale > 0 and self.sigma2 > 1e-12:
            removed, kept = self._removal()
            samples = from_cosines(self.cosines - removed)
        if tidied.missing.any() and tidied.scale > 0:
            samples = np.where(tidied.missing, self._predict(tidied.samples), samples)
        result = tidied.trend + tidied.scale * samples
        # Silence holds no noise, and a click may be the very thing that the user looks for.
        untouched = ~tidied.missing if tidied.scale == 0 else tidied.unusable & ~tidied.missing
        result[untouched] = self.y[untouched]
        if not with_std:
            return result[None]
        return np.array([result, self.unit * np.sqrt(self._error_variance(kept))])

    def _removal(self) -> tuple[Array, float]:
        """Return the cosines of the estimated noise, and the degrees of freedom left."""
        if not self._settings.refine:
            return self.sigma2 * self.alpha(), float(self._local_freedom.mean() * len(self.y))
        sigma, timing = np.sqrt(self.sigma2), self._row.timing
        pair, probe = blending.with_probe(self.cosines / sigma)
        shares = self.bank.on_lattice(self.sigma2 / (self.variance + self.sigma2))
        proposals = chain(
            [np.array([self.bank.multiply(row, shares) for row in pair])],
            blending.plain_proposals(pair),
        )
        if len(probe) >= 128:
            top = occupied_band(pair[:1], [1.0])[1]
            rate = timing.rate[self._span]
            proposals = chain(
                proposals, blending.unwarped_proposals(pair, rate, timing.window, top)
            )
        removed, kept = blending.blend(proposals, probe)
        # The clock fits noise too, though largely the noise that the filters let through anyway.
        return sigma * removed, max(kept, timing.freedom * len(probe) / len(timing.rate))

    @cached_property
    def _local_freedom(self) -> Array:
        """The share of the noise that the model's filter lets through, in each cell of time."""
        return self.bank.dimensions @ (self.variance / (self.variance + self.sigma2)) / len(self.y)

    def _predict(self, samples: Array) -> Array:
        """Return the posterior mean in the gaps, given `samples` outside them."""
        seen, total = ~self.tidy.missing, self.variance + max(self.sigma2, _LOWEST_NOISE)
        covariance = self.bank.on_lattice(total)
        precision = self.bank.on_lattice(1 / (self.bank.blur @ total))

        def multiply(x: Array, gains: list[Array]) -> Array:
            return from_cosines(self.bank.multiply(to_cosines(x.astype(np.float32)), gains))

        alpha, _ = conjugate_gradients.solve(
            lambda x: seen * multiply(x, covariance),
            seen * samples,
            lambda x: seen * multiply(x, precision),
            tol=0.01,
            max_iter=100,
        )
        return multiply(alpha, covariance)

    def _error_variance(self, kept: float) -> Array:
        """Spread the total posterior variance, σ² times the freedom kept, over time."""
        n, tidied = len(self.y), self.tidy
        share = min(kept / n, 1)
        local = regrid(share * self._local_freedom / self._local_freedom.mean(), n)
        # At an end, or beside a gap, the filter averages over one side only.
        distance = ndimage.distance_transform_cdt(np.pad(~tidied.unusable, 1))[1:-1]
        local = np.minimum(local * (1 + np.exp(-(distance - 1) * share)), 1)
        variance = self.sigma2 * np.where(tidied.unusable, 1, local)
        if tidied.missing.any():
            variance[tidied.missing] += self._gap_variance()
        return variance

    def _gap_variance(self) -> Array:
        """Return the error of filling, measured on draws from the prior by depth into the gaps."""
        n, gaps = len(self.y), self.tidy.missing
        prior = regrid(self.bank.dimensions @ self.variance / n, n)[gaps]
        if gaps.all():
            return prior
        rng, errors = np.random.default_rng(2), np.zeros(len(prior))
        roots = self.bank.on_lattice(np.sqrt(self.variance + self.sigma2))
        for _ in range(_N_DRAWS):
            draw = from_cosines(self.bank.multiply(rng.standard_normal(n), roots)).astype(float)
            guess = self._predict(draw)
            errors += (guess - draw)[gaps] ** 2 / _N_DRAWS
        depth = (2 * np.log2(ndimage.distance_transform_cdt(gaps)[gaps])).astype(int)
        ratio = np.bincount(depth, errors) / (np.bincount(depth, prior + self.sigma2) + 1e-30)
        return np.maximum(ratio[depth] * (prior + self.sigma2) - self.sigma2, 0)

    def synthesis_error(self) -> tuple[Array, Array]:
        """Return the bias and the covariance of y − σ²C_y⁻¹y, these samples being the clean y₀."""
        settings = replace(self._settings, solver="banded")
        solver = make_solver(self.bank, self.cosines, settings, 0)
        assert isinstance(solver, Banded)
        factor = banded.Cholesky(solver.covariance(self.variance, self.sigma2))
        identity = np.eye(len(self.y))
        passed = identity - self.sigma2 * factor.solve(identity)
        bias = -self.sigma2 * factor.solve(self.y - self.tidy.trend)
        return bias, self.sigma2 * self.unit**2 * passed @ passed

    def log_likelihood(self) -> tuple[float, float]:
        """Return the log-likelihood of the observed samples, and their number.

        The floor is left out of the spectrum, so that σ² alone has to explain it.
        """
        scalogram = Scalogram(self.bank, self.cosines, len(self.model.gain))
        density = scalogram.log_density(self.model.total, max(self.sigma2, LOWEST_FLOOR))
        usable = ~self.tidy.unusable if self.tidy.scale else ~self.tidy.missing
        seen = regrid(usable.astype(float), len(density))
        count = seen.mean() * len(self.y)
        return float(np.mean(seen * density) - count * np.log(self.unit)), float(count)
