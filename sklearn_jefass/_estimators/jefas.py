"""JEFAS, the analysis-based method, as a scikit-learn estimator."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.settings import Settings
from .._outputs.model import Model
from .base import Group
from .docs import with_shared_entries
from .representation import TimeScaleEstimator
from .rows import Rows, by_row, stack


@with_shared_entries
class JEFAS(TimeScaleEstimator):
    """Time warping, amplitude and spectrum from the wavelet transform itself.

    JEFAS takes each column of the wavelet transform for a shifted copy of one spectrum. It solves
    no linear system, and suits warpings that are slow beside the wavelets. `transform` gives the
    plain wavelet transform, and `inverse_transform` returns the input from it.

    Parameters
    ----------
    %(fs)s
    %(output)s
    %(n_jobs)s
    %(band)s
    %(wavelets)s
    init : {"auto", "tracking", "local_scale", "constant"}, default="auto"
        The start, as in `JEFASS`.
    %(clock)s
    %(stopping)s
    %(size)s
    %(verbose)s
    %(rate_range)s
    %(warping_error)s
    %(speed_channel)s
    %(memory)s

    Attributes
    ----------
    %(attributes)s
    cramer_rao_bound_ : ndarray, shaped as `amplitude_`
        The least variance of an unbiased estimate of γ′ from one column of the transform. The
        smoothness prior pools many columns, so `warping_std_` is well under its root.
    %(features)s

    See Also
    --------
    JEFASS : The synthesis-based method, which is more accurate and denoises.
    """

    _adapted = False

    def __init__(
        self,
        *,
        fs: float = 1.0,
        output: str = "real_imag",
        n_jobs: int | None = None,
        fmin: float | None = None,
        fmax: float | None = None,
        n_scales: int | None = None,
        wavelet: str = "sharp",
        quality: float | str = "auto",
        init: str = "auto",
        window: float | str = "auto",
        smoothing: float | str = "auto",
        amplitude_modulation: bool = True,
        fixed_spectrum: bool = True,
        shared_clock: bool = False,
        tol: float | str = "auto",
        max_iter: int = 200,
        decim: int = 1,
        max_output_bytes: float | None = 2e9,
        verbose: int = 0,
        rate_range: tuple[float, float] | None = None,
        warping_error: float | None = None,
        speed_channel: int | None = None,
        memory: Any = None,
    ) -> None:
        self.fs = fs
        self.output = output
        self.n_jobs = n_jobs
        self.fmin = fmin
        self.fmax = fmax
        self.n_scales = n_scales
        self.wavelet = wavelet
        self.quality = quality
        self.init = init
        self.window = window
        self.smoothing = smoothing
        self.amplitude_modulation = amplitude_modulation
        self.fixed_spectrum = fixed_spectrum
        self.shared_clock = shared_clock
        self.tol = tol
        self.max_iter = max_iter
        self.decim = decim
        self.max_output_bytes = max_output_bytes
        self.verbose = verbose
        self.rate_range = rate_range
        self.warping_error = warping_error
        self.speed_channel = speed_channel
        self.memory = memory

    def _settings(self) -> Settings:
        return replace(super()._settings(), analysis_only=True, refine=False)

    @with_shared_entries
    def fit(self, X: ArrayLike, y: None = None, *, warping: ArrayLike | None = None) -> "JEFAS":
        """Learn the spectrum and scales that the rows share, and the clock of each.

        Parameters
        ----------
        %(X)s
        y : None
            Ignored.
        %(warping)s

        Returns
        -------
        JEFAS
            The fitted estimator.
        """
        self._learn(*self._training_rows(X, warping))
        return self

    def _learn(self, rows: Rows, warping: Any, *, done: list[Group] | None = None) -> None:
        model = Model(self._fit(rows, warping, done=done), self._settings())
        self._keep(model)
        fitted = (self._row(i, k) for i in range(len(rows)) for k in range(self._n_channels or 1))
        bounds = [model.cramer_rao_bound(row) * np.square(row.timing.warping) for row in fitted]
        self.cramer_rao_bound_ = stack(by_row(rows, bounds))
