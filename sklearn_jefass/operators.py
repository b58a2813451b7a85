"""Time warping and amplitude modulation, and their inverses."""

import numpy as np
from numpy.typing import ArrayLike

from ._signal import warping as _warping
from ._typing import Array
from ._validation import check_curve, check_signals

__all__ = ["demodulate", "modulate", "unwarp", "warp"]


def warp(x: ArrayLike, warping: ArrayLike) -> Array:
    """Return √γ′(t)·x(γ(t)), which has the length and the energy of `x`.

    What the warping would carry past the Nyquist frequency is removed, not aliased.

    Parameters
    ----------
    x : array-like of shape (..., n_times)
        Signals along the last axis.
    warping : array-like of shape (n_times,)
        γ′. It is scaled to a mean of 1.

    Returns
    -------
    ndarray of shape (..., n_times)
        The warped signals.
    """
    signals = check_signals("x", x)
    rate = check_curve("warping", warping, signals.shape[-1])
    return np.apply_along_axis(_warping.warp, -1, signals, rate)


def unwarp(y: ArrayLike, warping: ArrayLike) -> Array:
    """Return the x of y = √γ′(t)·x(γ(t)): the inverse of `warp`, band-limited like it.

    Parameters
    ----------
    y : array-like of shape (..., n_times)
        Signals along the last axis.
    warping : array-like of shape (n_times,)
        γ′. It is scaled to a mean of 1.

    Returns
    -------
    ndarray of shape (..., n_times)
        The signals in the source's own time.
    """
    signals = check_signals("y", y)
    rate = check_curve("warping", warping, signals.shape[-1])
    return np.apply_along_axis(_warping.unwarp, -1, signals, rate)


def modulate(x: ArrayLike, amplitude: ArrayLike) -> Array:
    """Return a(t)·x(t).

    Parameters
    ----------
    x : array-like of shape (..., n_times)
        Signals along the last axis.
    amplitude : array-like of shape (n_times,)
        a(t), above 0.

    Returns
    -------
    ndarray of shape (..., n_times)
        The modulated signals.
    """
    signals = check_signals("x", x)
    return signals * check_curve("amplitude", amplitude, signals.shape[-1])


def demodulate(y: ArrayLike, amplitude: ArrayLike) -> Array:
    """Return y(t)/a(t): the inverse of `modulate`.

    Parameters
    ----------
    y : array-like of shape (..., n_times)
        Signals along the last axis.
    amplitude : array-like of shape (n_times,)
        a(t), above 0.

    Returns
    -------
    ndarray of shape (..., n_times)
        The signals with a constant amplitude.
    """
    signals = check_signals("y", y)
    return signals / check_curve("amplitude", amplitude, signals.shape[-1])
