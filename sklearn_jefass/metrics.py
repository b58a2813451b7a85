"""Scores for an estimated warping and for a denoised signal."""

import numpy as np
from numpy.typing import ArrayLike

from ._typing import Array
from ._validation import check_curve, check_signals

__all__ = ["rate_error", "snr_db", "warping_error"]


def warping_error(true: ArrayLike, estimate: ArrayLike) -> float:
    """Return the mean square error of γ′, both curves being scaled to a mean of 1.

    Parameters
    ----------
    true, estimate : array-like of shape (..., n_times)
        Curves along the last axis.

    Returns
    -------
    float
        The error, as the paper reports it.
    """
    first, second = (c / c.mean(axis=-1, keepdims=True) for c in _pair(true, estimate))
    return float(np.mean((first - second) ** 2))


def rate_error(true: ArrayLike, estimate: ArrayLike) -> Array:
    """Return the relative error of a rate at each time, up to one constant factor.

    Parameters
    ----------
    true : array-like of shape (n_times,)
        The measured rate, in any unit: rpm, Hz, beats a minute.
    estimate : array-like of shape (n_times,)
        γ′ at the same times.

    Returns
    -------
    ndarray of shape (n_times,)
        The absolute relative error, once the median ratio is divided out.
    """
    truth = check_curve("true", true)
    ratio = check_curve("estimate", estimate, len(truth)) / truth
    return np.abs(ratio / np.median(ratio) - 1)


def snr_db(clean: ArrayLike, estimate: ArrayLike) -> float:
    """Return the variance of the clean signal over the mean square error, in decibels.

    Parameters
    ----------
    clean, estimate : array-like of shape (..., n_times)
        Signals along the last axis.

    Returns
    -------
    float
        The signal-to-noise ratio. It is infinite for a perfect estimate.
    """
    truth, guess = _pair(clean, estimate)
    error = np.mean((truth - guess) ** 2)
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(truth.var(axis=-1).mean() / error)) if error else np.inf


def _pair(truth: ArrayLike, estimate: ArrayLike) -> tuple[Array, Array]:
    first, second = check_signals("The truth", truth), check_signals("estimate", estimate)
    if first.shape != second.shape:
        raise ValueError(
            f"The truth has shape {first.shape} and the estimate {second.shape}. Give one shape."
        )
    return first, second
