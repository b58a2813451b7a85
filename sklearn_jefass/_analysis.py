"""One function for one signal."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ._estimators.jefass import JEFASS
from ._typing import Array
from ._validation import check_number, check_signals


@dataclass(frozen=True)
class Analysis:
    """All that `analyze` finds in a signal, with axes in seconds and Hz.

    Attributes
    ----------
    fs : float
        The sampling rate.
    times, signal : ndarray of shape (n_times,)
        The time of each sample, from 0, and the input.
    warping, warping_std : ndarray of shape (n_times,)
        γ′, with a mean of 1, and its standard deviation.
    amplitude : ndarray of shape (n_times,)
        a(t).
    denoised, denoised_std : ndarray of shape (n_times,)
        The denoised signal and its standard deviation.
    stationary : ndarray of shape (n_times,)
        The input with its warping and amplitude modulation undone.
    spectrum_freqs, spectrum, signal_spectrum : ndarray of shape (n_bins,)
        Frequencies, the power spectral density of the stationary source, and that of the input.
    representation : ndarray of shape (n_freqs, n_columns)
        The magnitude of the adapted representation, pooled in time.
    representation_freqs, representation_times : ndarray
        Its axes. The first row is a low-pass and the last a high-pass.
    edge_durations : ndarray of shape (n_freqs,)
        How far from each end of the signal each row is unreliable.
    sigma2 : float
        The noise variance.
    objective : ndarray of shape (n_iter,)
        EM's objective per sample after each iteration.
    converged : bool
        Whether EM met its tolerance.
    warping_evidence : float
        The nats gained over no warping. At 0, none was found.
    """

    fs: float
    times: Array
    signal: Array
    warping: Array
    warping_std: Array
    amplitude: Array
    denoised: Array
    denoised_std: Array
    stationary: Array
    spectrum_freqs: Array
    spectrum: Array
    signal_spectrum: Array
    representation: Array
    representation_freqs: Array
    representation_times: Array
    edge_durations: Array
    sigma2: float
    objective: Array
    converged: bool
    warping_evidence: float

    def rate(self, value: float, at: float) -> Array:
        """Return γ′ in the unit of one known rate, such as 3,000 rpm at 4 s.

        Parameters
        ----------
        value : float
            The known rate.
        at : float
            Its time, in seconds.

        Returns
        -------
        ndarray of shape (n_times,)
            The rate at every sample.
        """
        check_number("value", value, low=0, strict=True)
        check_number("at", at)
        duration = len(self.times) / self.fs
        if not 0 <= at <= duration:
            raise ValueError(
                f"at={at} s is outside the signal. Give a time from 0 to {duration:g} s."
            )
        return self.warping * (value / np.interp(at, self.times, self.warping))


def analyze(
    y: ArrayLike,
    fs: float = 1.0,
    *,
    sigma2: float | str = "auto",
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
        The variance of the white noise.
    max_columns : int, default=2000
        The representation is pooled to at most this many times. With 0 it is left empty.
    **params
        Any other parameter of `JEFASS`, except `output` and `decim`.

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
    n, X = len(samples), samples[None]
    decim = -(-n // max(max_columns, 1))
    model = JEFASS(sigma2, fs=fs, output="magnitude", decim=decim, **params).fit(X)
    denoised, std = model.denoise(X, return_std=True)
    starts = np.arange(0, n if max_columns else 0, decim)
    pooled = model.transform(X) if max_columns else np.empty(0)
    filled = np.where(np.isnan(samples), denoised[0], samples)
    size = 2 * (len(model.spectrum_) - 1)
    return Analysis(
        fs=fs,
        times=np.arange(n) / fs,
        signal=samples,
        warping=model.warping_[0],
        warping_std=model.warping_std_[0],
        amplitude=model.amplitude_[0],
        denoised=denoised[0],
        denoised_std=std[0],
        stationary=model.stationarize(X)[0],
        spectrum_freqs=model.spectrum_freqs_,
        spectrum=model.spectrum_,
        signal_spectrum=signal.welch(filled, fs, nperseg=size)[1],
        representation=pooled.reshape(len(model.freqs_), len(starts)),
        representation_freqs=model.freqs_,
        representation_times=(starts + np.minimum(starts + decim, n) - 1) / 2 / fs,
        # Two standard deviations of the wavelet's envelope
        edge_durations=0.53 * model.quality_ / model.freqs_,
        sigma2=model.sigma2_,
        objective=model.objective_,
        converged=model.converged_,
        warping_evidence=float(model.warping_evidence_[0]),
    )
