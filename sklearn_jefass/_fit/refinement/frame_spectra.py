"""The spectrum of each frame of an unwarped signal.

Frame t has the spectrum v[t] = sharp[t]·S + diffuse[t]·blur(S) + white[t], where S is shared. The
three gains absorb amplitude modulation, pauses, and stretches where the clock is wrong or absent,
which therefore carry little weight.
"""

import numpy as np

from ..._signal import stft
from ..._signal.smoothing import blur, denoise_spectrum
from ..._signal.stft import FRAMES_PER_DRAW, OVERLAP
from ..._typing import Array

OUTSIDE = OVERLAP - 1  # frames at each end that reach past the signal


def window_coverage(n_frames: int) -> Array:
    """Return the share of each frame's window that lies on the signal."""
    quarters = (stft.hann(64).astype(float) ** 2).reshape(OVERLAP, -1).sum(axis=1)
    return np.convolve(np.ones(n_frames - OUTSIDE), quarters)


def fit_variance(power: Array, inside: Array) -> tuple[Array, float]:
    """Return v fitted to the cells of `power` marked `inside`, and the free values in S."""
    observed = power * inside
    coverage = window_coverage(len(power)).astype(np.float32)
    level = _over_time(observed.sum(axis=1)) / _over_time(coverage * inside.sum(axis=1))
    level += 0.1 * level.mean()
    shapes, _ = _shapes(observed, inside, level, coverage, coverage, 0.0)
    gains = level[:, None] * np.array([0.8, 0.05, 0.2 * shapes[0].min()], np.float32)
    gains = _gains(power, inside, gains, shapes, coverage)

    # S is estimated again, from the frames that it explains, and without their white part.
    peaks = shapes[0] / (shapes[0] + shapes[0].min())
    share = gains[:, 0] * ((inside / (gains @ shapes)) @ (shapes[0] * peaks)) / (inside @ peaks)
    level, weight = gains[:, 0] + gains[:, 1], coverage * (share / share.max()) ** 2
    white = float(weight @ (gains[:, 2] / level) / weight.sum())
    shapes, freedom = _shapes(observed, inside, level, weight, coverage, white)
    return _gains(power, inside, gains, shapes, coverage) @ shapes, freedom


def _shapes(
    observed: Array, inside: Array, level: Array, weight: Array, coverage: Array, white: float
) -> tuple[Array, float]:
    """Return S, blur(S) and 1 as rows, from a weighted mean of the frames over their level."""
    count = (weight * coverage) @ inside
    last = np.flatnonzero(count >= 0.02 * count[0])[-1] + 1
    mean = ((weight / level) @ observed)[:last] / count[:last]
    n_averaged = count[:last] ** 2 / (weight**2 @ inside)[:last] / FRAMES_PER_DRAW
    mean, freedom = denoise_spectrum(mean.astype(float), np.maximum(n_averaged, 1))
    sharp = mean - min(white, 0.9 * mean.min())
    shapes = np.ones((3, inside.shape[1]), np.float32)
    shapes[:2, :last] = sharp, blur(sharp, 9)
    shapes[:2, last:] = shapes[:2, last - 1 : last]
    return shapes, freedom


def _gains(power: Array, inside: Array, gains: Array, shapes: Array, coverage: Array) -> Array:
    """Return the gains after multiplicative updates, each frame pooled with its neighbours."""
    for _ in range(3):
        precision = inside / (gains @ shapes)
        expected = (precision @ shapes.T) * coverage[:, None]
        precision *= precision
        precision *= power
        ratio = _over_time(gains * (precision @ shapes.T)) / _over_time(gains * expected)
        gains = np.maximum(gains * ratio, 1e-12)
    return gains


def _over_time(values: Array) -> Array:
    padded = np.concatenate([values[:1], values, values[-1:]])
    return values + 0.5 * (padded[2:] + padded[:-2])
