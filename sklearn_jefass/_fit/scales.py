"""Choice of the wavelets: their band and their quality factor."""

from dataclasses import replace

import numpy as np

from .._model.bank import Scales
from .._model.settings import Settings
from .._signal.resampling import regrid
from .._typing import Array

_QUALITIES = np.array([3.0, 6.0, 12.0, 24.0])
_SMEAR = 1.0  # a line crosses half a wavelet's band within it when Q² is this many cycles a neper
_FOLLOWED = 0.4  # likewise, for a line that has to stay within one of the rows that overlap there
_PARTS_LINES = 12.0  # the least quality that parts the first ten harmonics
# Rows this many nepers apart place a line to 1%. It takes at most this many times the usual rows.
_LINE_STEP, _MOST_CROWDED = 0.03, 2.5
_BINS_WIDE = 1.44  # the half-power width of a Hann window's response


def matching_quality(cosines: Array, warping: Array, span: float, has_lines: bool) -> float:
    """Return the quality at which a wavelet amid the signal's power is as long as the frame.

    Lines gain from twice that length, unless their fastest glide would then smear them.
    """
    quality = _cycles(cosines) * span / _BINS_WIDE
    if has_lines:
        smeared = np.sqrt(_SMEAR * _cycles(cosines) / _glide(warping, span))
        quality = np.clip(smeared, quality, 2 * quality)
    return _nearest(quality)


def line_quality(cosines: Array, warping: Array, span: float) -> float:
    """Return the quality at which rows can follow the lines through their fast glides.

    A wavelet is no longer than two frames, beyond which the lines are not coherent.
    """
    quality = max(np.sqrt(_FOLLOWED * _cycles(cosines) / _glide(warping, span)), _PARTS_LINES)
    return _nearest(min(quality, 2 * _cycles(cosines) * span / _BINS_WIDE))


def for_lines(scales: Scales) -> Scales:
    """Return the same wavelets on rows that lie close enough to place a line."""
    step = np.clip(_LINE_STEP, scales.step / _MOST_CROWDED, scales.step)
    return replace(scales, count=round((scales.count - 1) * scales.step / step) + 1)


def _cycles(cosines: Array) -> float:
    """Return the number of cycles, over the whole signal, at the middle of its power."""
    power = np.cumsum(cosines.astype(float) ** 2)
    return float(np.searchsorted(power, power[-1] / 2) + 1) / 2


def _glide(warping: Array, span: float) -> float:
    """Return the nepers by which the rate would move over the whole signal, at its fastest."""
    warping = regrid(warping / warping.mean(), max(round(1 / span), 2))
    return float(np.quantile(np.abs(np.gradient(np.log(warping))) / warping, 0.98)) / span + 1e-9


def _nearest(quality: float) -> float:
    return float(_QUALITIES[np.argmin(np.abs(np.log(_QUALITIES / quality)))])


def make_scales(settings: Settings, band: tuple[float, float], quality: float, n: int) -> Scales:
    """Return the user's scales, completed from the occupied `band`."""
    low, high = settings.low, settings.high
    # Edges on a coarse grid let rows of one length share a filter bank.
    band = 2 ** np.floor(np.log2(band[0] + 1e-12)), 2 ** (np.ceil(2 * np.log2(band[1])) / 2)
    if low is None:
        # The longest wavelet should fit in the signal a few times.
        low = min(max(band[0], 2 * quality / n), (high or band[1]) / 3)
    if high is None:
        high = min(max(band[1], 3 * low), 0.5)
    return Scales.spanning(low, high, settings.wavelet, quality, settings.n_scales)
