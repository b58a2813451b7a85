"""Fourier transforms of analytic wavelets, as log ψ̂ of frequency over centre frequency."""

import numpy as np

from .._typing import Array


def _sharp(ratio: Array, quality: float) -> Array:
    spread = np.sqrt(4 + quality**-2) - 2
    return -np.log(2) / spread * ((ratio + 1 / ratio) / 2 - 1)


def _morse(ratio: Array, quality: float) -> Array:
    order = 4 * np.log(2) * quality**2 / 3
    return order * (np.log(ratio) - (ratio**3 - 1) / 3)


def _morlet(ratio: Array, quality: float) -> Array:
    return -2 * np.log(2) * (quality * (ratio - 1)) ** 2


SHAPES = {"sharp": _sharp, "morse": _morse, "morlet": _morlet}


def response(ratio: Array, wavelet: str, quality: float) -> Array:
    """Return ψ̂, with a peak of 1 and a half-power width of 1/`quality`."""
    return np.where(ratio > 0, np.exp(SHAPES[wavelet](np.maximum(ratio, 1e-30), quality)), 0)
