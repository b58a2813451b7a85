"""The fit of one signal, and all that follows from it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from .._estimators.doubts import users_level, warn_once
from .._estimators.jefass import JEFASS
from .._outputs.representation import magnitudes
from .._parallel import one_blas_thread
from .._typing import Array
from .._validation import check_number, check_signals
from ..exceptions import SteadyNoiseWarning
from .result import Analysis


def analyze(
    y: ArrayLike,
    fs: float = 1.0,
    *,
    sigma2: float | str = "auto",
    noise: str | ArrayLike = "white",
    warping: ArrayLike | None = None,
    max_columns: int = 2000,
    **params: Any,
) -> Analysis:
    """Find the clock, the spectrum and the denoised form of one signal.

    Parameters
    ----------
    y : array-like of shape (n_times,)
        The signal. NaN marks a missing sample.
    fs : float, default=1.0
        The sampling rate, in Hz.
    sigma2 : float or "auto", default="auto"
        The total variance of the noise.
    noise : {"white", "steady"} or array-like, default="white"
        What counts as noise: its white part, the whole steady background, or whatever has the
        spectrum of this clip of the noise alone.
    warping : array-like of shape (n_times,), optional
        A known rate for each sample, in any unit. It replaces the estimate, unless
        ``warping_error`` makes it a hint that the signal sharpens.
    max_columns : int, default=2000
        The representation is pooled to at most this many times. With 0 it is left empty.
    **params
        Any other parameter of `JEFASS`, such as `rate_range`, except `output` and `decim`.

    Returns
    -------
    Analysis
        The results.

    Examples
    --------
    >>> from sklearn_jefass import analyze, datasets
    >>> result = analyze(datasets.make_warped_tones(4096, random_state=0).y, fs=1000)
    >>> round(float(result.rate(3000, at=2.0)[2000]))
    3000
    """
    samples = check_signals("y", y, ndim=1, allow_nan=True)
    check_number("max_columns", max_columns, low=0, integer=True)
    decim = -(-len(samples) // max(max_columns, 1))
    estimator = JEFASS(sigma2, fs=fs, noise=noise, output="magnitude", decim=decim, **params)
    estimator.fit(samples[None], warping=warping)
    given = np.nan if warping is None else estimator.mean_rate_[0]
    return analysis_of(estimator, samples, max_columns > 0, float(given))


@one_blas_thread()
def analysis_of(
    estimator: JEFASS,
    samples: Array,
    draw: bool,
    given_rate: float = np.nan,
    source: Array | None = None,
) -> Analysis:
    """Return the analysis of the one row that `estimator` was fitted to, or of a `source` in it."""
    model, row, n, fs, decim = (
        estimator._model(),
        estimator._row(0),
        len(samples),
        estimator.fs,
        estimator.decim,
    )
    denoised, std = model.denoise(samples, row, with_std=True)
    denoised = denoised if source is None else source
    starts = np.arange(0, n if draw else 0, decim)
    pooled = magnitudes(model, denoised, row, decim, True) if draw else np.empty(0)
    filled = np.where(np.isnan(samples), denoised, samples)
    size = 2 * (len(estimator.spectrum_) - 1)
    # Beside a source, what is left of the others passes for a background.
    spared = () if source is None else SteadyNoiseWarning
    warn_once(
        [doubt for doubt in model.doubts if not isinstance(doubt, spared)],
        stacklevel=users_level() + 1,
    )
    return Analysis(
        fs=fs,
        times=np.arange(n) / fs,
        signal=samples,
        warping=estimator.warping_[0],
        warping_std=estimator.warping_std_[0],
        amplitude=estimator.amplitude_[0],
        denoised=denoised,
        denoised_std=std,
        stationary=model.stationarize(filled, row),
        spectrum_freqs=estimator.spectrum_freqs_,
        spectrum=estimator.spectrum_,
        signal_spectrum=signal.welch(filled, fs, nperseg=size)[1],
        representation=pooled.reshape(len(estimator.freqs_), len(starts)),
        representation_freqs=estimator.freqs_,
        representation_times=(starts + np.minimum(starts + decim, n) - 1) / 2 / fs,
        edge_durations=edge_durations(estimator.quality_, estimator.freqs_),
        sigma2=estimator.sigma2_,
        objective=estimator.objective_,
        converged=estimator.converged_,
        warping_evidence=float(estimator.warping_evidence_[0]),
        confidence=estimator.confidence_[0],
        fundamental=float(estimator.fundamental_[0]),
        noise_spectrum=estimator.noise_spectrum_,
        given_rate=given_rate,
    )


def edge_durations(quality: float, freqs: Array) -> Array:
    """Return two standard deviations of each wavelet's envelope, in seconds."""
    return 0.53 * quality / freqs
