"""Generators of warped signals with a known truth."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._signal.resampling import from_cosines, midpoints
from ._signal.warping import warp
from ._typing import Array
from ._validation import check_curve, check_number, check_signals

__all__ = ["WarpedSignal", "make_curve", "make_warped_noise", "make_warped_tones"]

Seed = int | np.random.Generator | None


@dataclass(frozen=True)
class WarpedSignal:
    """A generated signal, y = a·√γ′·x(γ) + noise, with its truth.

    Attributes
    ----------
    y, clean : ndarray of shape (n_times,)
        The signal with and without its noise.
    warping, amplitude : ndarray of shape (n_times,)
        γ′, with a mean of 1, and a(t).
    sigma2 : float
        The variance of the noise.
    fs : float
        The sampling rate, in Hz.
    """

    y: Array
    clean: Array
    warping: Array
    amplitude: Array
    sigma2: float
    fs: float


def make_curve(
    n_times: int, *, period: float = 2048, depth: float = 0.2, random_state: Seed = None
) -> Array:
    """Return a smooth, positive random curve with a mean of 1, for use as γ′ or a(t).

    Parameters
    ----------
    n_times : int
        The number of samples.
    period : float, default=2048
        The period of its fastest strong oscillations, in samples.
    depth : float, default=0.2
        The standard deviation of its logarithm.
    random_state : int or Generator, optional
        The seed.

    Returns
    -------
    ndarray of shape (n_times,)
        The curve.
    """
    check_number("n_times", n_times, low=2, integer=True)
    check_number("period", period, low=2)
    check_number("depth", depth, low=0)
    margin = int(period)  # keeps the flat ends of a cosine series out of sight
    size = n_times + 2 * margin
    gain = np.exp(-((np.arange(size) * period / (2 * size)) ** 4))
    curve = from_cosines(gain * np.random.default_rng(random_state).standard_normal(size))
    curve = curve[margin : margin + n_times]
    curve = np.exp(depth * (curve - curve.mean()) / curve.std())
    return curve / curve.mean()


def make_warped_noise(
    n_times: int = 8192,
    *,
    fs: float = 1.0,
    spectrum: Callable[[Array], Array] | None = None,
    warping: ArrayLike | None = None,
    amplitude: ArrayLike | None = None,
    snr_db: float = 15.0,
    random_state: Seed = None,
) -> WarpedSignal:
    """Return Gaussian noise with a given spectrum, played on a warped clock.

    Parameters
    ----------
    n_times : int, default=8192
        The number of samples.
    fs : float, default=1.0
        The sampling rate, in Hz.
    spectrum : callable, optional
        The one-sided power spectral density of x, as a function of frequency in Hz. The default
        has unit variance in two bands, around fs/14 and fs/6.
    warping : array-like of shape (n_times,), optional
        γ′. The default is drawn by `make_curve`.
    amplitude : array-like of shape (n_times,), optional
        a(t). The default is 1.
    snr_db : float, default=15.0
        The variance of the clean signal over that of the white noise, in decibels.
    random_state : int or Generator, optional
        The seed.

    Returns
    -------
    WarpedSignal
        The signal and its truth.
    """
    rng = np.random.default_rng(random_state)
    rate = _rate(n_times, fs, warping, rng)
    freqs = midpoints(n_times) / 2
    if spectrum is None:
        density = np.exp(-0.5 * (np.log(freqs * [[14], [6]]) / 0.07) ** 2).sum(axis=0)
        density /= density.mean()
    else:
        density = check_signals("spectrum(freqs)", spectrum(freqs * fs)) * fs / 2
        if density.min() < 0:
            raise ValueError(
                f"spectrum reaches {density.min() * 2 / fs}. Give a density of 0 or more."
            )
    source = from_cosines(np.sqrt(density) * rng.standard_normal(n_times))
    return _finish(warp(source, rate), rate, amplitude, snr_db, fs, rng)


def make_warped_tones(
    n_times: int = 8192,
    *,
    fs: float = 1.0,
    freqs: ArrayLike | None = None,
    amplitudes: ArrayLike = 1.0,
    warping: ArrayLike | None = None,
    amplitude: ArrayLike | None = None,
    snr_db: float = 15.0,
    random_state: Seed = None,
) -> WarpedSignal:
    """Return sine waves with random phases, played on a warped clock.

    Parameters
    ----------
    n_times : int, default=8192
        The number of samples.
    fs : float, default=1.0
        The sampling rate, in Hz.
    freqs : array-like of shape (n_tones,), optional
        Their frequencies at a γ′ of 1, in Hz. The default is the first four harmonics of fs/20.
    amplitudes : float or array-like of shape (n_tones,), default=1.0
        Their amplitudes.
    warping : array-like of shape (n_times,), optional
        γ′. The default is drawn by `make_curve`.
    amplitude : array-like of shape (n_times,), optional
        a(t). The default is 1.
    snr_db : float, default=15.0
        The variance of the clean signal over that of the white noise, in decibels.
    random_state : int or Generator, optional
        The seed.

    Returns
    -------
    WarpedSignal
        The signal and its truth.
    """
    rng = np.random.default_rng(random_state)
    rate = _rate(n_times, fs, warping, rng)
    cycles = np.arange(1, 5) / 20 if freqs is None else check_curve("freqs", freqs) / fs
    if (highest := cycles.max() * rate.max()) >= 0.5:
        raise ValueError(
            f"The warping carries a tone to {highest * fs:g} Hz, past the Nyquist frequency of "
            f"{fs / 2:g} Hz. Lower freqs, or give a shallower warping."
        )
    clock, clean = np.cumsum(rate) - rate / 2, np.zeros(n_times)
    for cycle, size in zip(cycles, np.broadcast_to(amplitudes, cycles.shape), strict=True):
        clean += size * np.cos(2 * np.pi * (cycle * clock + rng.random()))
    return _finish(np.sqrt(rate) * clean, rate, amplitude, snr_db, fs, rng)


def _rate(n_times: int, fs: float, warping: ArrayLike | None, rng: np.random.Generator) -> Array:
    check_number("fs", fs, low=0, strict=True)
    if warping is None:
        return make_curve(n_times, random_state=rng)
    rate = check_curve("warping", warping, n_times)
    return rate / rate.mean()


def _finish(
    warped: Array,
    rate: Array,
    amplitude: ArrayLike | None,
    snr_db: float,
    fs: float,
    rng: np.random.Generator,
) -> WarpedSignal:
    check_number("snr_db", snr_db)
    n = len(rate)
    envelope = np.ones(n) if amplitude is None else check_curve("amplitude", amplitude, n)
    clean = envelope * warped
    sigma2 = float(clean.var() / 10 ** (snr_db / 10))
    y = clean + np.sqrt(sigma2) * rng.standard_normal(n)
    return WarpedSignal(y, clean, rate, envelope, sigma2, fs)
