"""Analytic wavelets, and a wavelet transform that loses nothing."""

import numpy as np
from numpy.typing import ArrayLike

from ._model.bank import FilterBank, Scales
from ._signal import wavelet_shapes
from ._signal.resampling import from_cosines, to_cosines
from ._typing import Array
from ._validation import check_band, check_number, check_option, check_signals

__all__ = ["WaveletTransform", "quality_factor", "wavelet_response"]


def wavelet_response(ratio: ArrayLike, wavelet: str = "sharp", quality: float = 6.0) -> Array:
    """Return the Fourier transform ψ̂ of a wavelet, with a peak of 1.

    Parameters
    ----------
    ratio : array-like
        Frequency over the wavelet's centre frequency.
    wavelet : {"sharp", "morse", "morlet"}, default="sharp"
        The family. The Morse wavelet has γ = 3.
    quality : float, default=6.0
        Centre frequency over half-power bandwidth.

    Returns
    -------
    ndarray
        ψ̂, which is 0 where `ratio` is not positive.
    """
    check_option("wavelet", wavelet, tuple(wavelet_shapes.SHAPES))
    check_number("quality", quality, low=1)
    return wavelet_shapes.response(np.asarray(ratio, float), wavelet, quality)


def quality_factor(centre: float, cutoff: float, level: float) -> float:
    """Return the quality factor of the sharp wavelet given in the paper's terms.

    Parameters
    ----------
    centre : float
        ν₀, the frequency of the peak.
    cutoff : float
        ν₁, another frequency.
    level : float
        ε, the value of ψ̂ at `cutoff`, between 0 and 1.

    Returns
    -------
    float
        Centre frequency over half-power bandwidth.
    """
    if not (min(centre, cutoff) > 0 and centre != cutoff and 0 < level < 1):
        raise ValueError(
            f"Got centre={centre}, cutoff={cutoff} and level={level}. Give two different "
            "positive frequencies and a level between 0 and 1."
        )
    spread = ((cutoff / centre + centre / cutoff) / 2 - 1) * np.log(2) / -np.log(level)
    return float(1 / np.sqrt(spread * (spread + 4)))


class WaveletTransform:
    """The wavelet transform, completed by a low-pass and a high-pass row.

    The rows form a Parseval frame: `analyze` keeps energy, and `synthesize` is both its adjoint
    and its inverse. Signals are mirrored at their ends.

    Parameters
    ----------
    fmin, fmax : float
        The centres of the lowest and the highest wavelet, in Hz.
    fs : float, default=1.0
        The sampling rate, in Hz.
    n_scales : int, optional
        The number of wavelets. By default, neighbours cross above half power.
    wavelet : {"sharp", "morse", "morlet"}, default="sharp"
        The family.
    quality : float, default=6.0
        Centre frequency over half-power bandwidth.

    Attributes
    ----------
    freqs : ndarray of shape (n_scales + 2,)
        The frequency of each row, ascending. The first and last are nominal.
    """

    def __init__(
        self,
        fmin: float,
        fmax: float,
        *,
        fs: float = 1.0,
        n_scales: int | None = None,
        wavelet: str = "sharp",
        quality: float = 6.0,
    ) -> None:
        check_number("fs", fs, low=0, strict=True)
        check_number("fmin", fmin, low=0, strict=True)
        check_number("fmax", fmax, low=0, strict=True)
        check_band(fmin, fmax, fs)
        check_number("n_scales", n_scales, low=2, integer=True, also=(None,))
        check_option("wavelet", wavelet, tuple(wavelet_shapes.SHAPES))
        check_number("quality", quality, low=1)
        self._scales = Scales.spanning(fmin / fs, fmax / fs, wavelet, quality, n_scales)
        self.freqs = self._scales.freqs * fs

    def analyze(self, y: ArrayLike) -> Array:
        """Return the coefficients of a signal.

        Parameters
        ----------
        y : array-like of shape (n_times,)
            The signal.

        Returns
        -------
        ndarray of shape (n_freqs, n_times)
            Complex coefficients.
        """
        signal = check_signals("y", y, ndim=1)
        return np.array(list(FilterBank(self._scales, len(signal)).rows(to_cosines(signal))))

    def synthesize(self, coefficients: ArrayLike) -> Array:
        """Return the signal Re Σ Ψₙwₙ.

        Parameters
        ----------
        coefficients : array-like of shape (n_freqs, n_times)
            Complex coefficients.

        Returns
        -------
        ndarray of shape (n_times,)
            The signal.
        """
        rows = np.asarray(coefficients)
        if rows.ndim != 2 or len(rows) != len(self.freqs) or not np.isfinite(rows).all():
            raise ValueError(
                f"Got coefficients of shape {rows.shape}. Give finite values of shape "
                f"({len(self.freqs)}, n_times), as analyze returns them."
            )
        return from_cosines(FilterBank(self._scales, rows.shape[1]).from_rows(rows))
