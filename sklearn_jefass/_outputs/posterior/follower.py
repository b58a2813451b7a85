"""The noise in each bin, followed from frame to frame as it surges and fades.

Each frame moves the level towards its own power, as far as the cell is likely to hold nothing but
noise (Gerkmann and Hendriks, 2012).
"""

import numpy as np

from ..._typing import Array

_PRESENT = 30.0  # the power over the noise's of a cell that holds the source
_STEP = 0.1  # the share of the way that the level moves in a frame
# In a steady noise, the level rises only by chance and with the source's weak sounds, by up to the
# first of these nepers on average. Rises count in full from the second.
_MOVING = (0.09, 0.2)
_SHORTFALL = 1.4  # the level lags behind a surge and leaves out its peaks, so it gets this power
_UNDER = 0.7  # of the lowest fundamental; the source has nothing under this
# Under the source, a surge of up to this many times the level is noise at once. A greater one may
# be a note that the clock missed.
_SURGE = 2.0
_NEAR = 0.25  # of the fundamental; a harmonic covers this much on each side


class NoiseFollower:
    """Its state is `level`, of shape (..., n_bins), with leading axes for channels."""

    def __init__(self, level: Array) -> None:
        self.level = level

    def step(self, power: Array, least: Array | float, free: Array | float = 1.0) -> Array:
        """Return the level after one more frame, which is never under `least`.

        `free` is the probability, before the frame is seen, that a bin holds no line of the source.
        """
        ratio = power / self.level
        # Three bins tell a weak line from chance better than one.
        near = ratio.copy()
        near[..., 1:-1] += (ratio[..., :-2] + ratio[..., 2:] - 2 * ratio[..., 1:-1]) / 3
        odds = (1 + _PRESENT) * np.exp(near * (-_PRESENT / (1 + _PRESENT)))
        absent = free * odds / (1 + odds)
        self.level = np.maximum(self.level * (1 + _STEP * absent * (ratio - 1)), least)
        return self.level


def both_ways(ratio: Array, free: Array) -> Array:
    """Return the noise over its steady level, from the `ratio` of each frame's power to that."""
    frames, frees = (np.stack([x, x[::-1]], axis=1) for x in (ratio, free))
    follower = NoiseFollower(np.ones_like(frames[0]))
    levels = np.array([follower.step(x, 1.0, p) for x, p in zip(frames, frees, strict=True)])
    nepers = np.log(levels[:, 0] * levels[::-1, 1]) / 2
    return np.exp(nepers * float(np.interp(nepers.mean(), _MOVING, (0, _SHORTFALL))))


def off_the_lines(freqs: Array, fundamental: Array | float, confidence: Array | float) -> Array:
    """Return the probability that no harmonic of the `fundamental` lies at these frequencies."""
    order = freqs / fundamental
    return 1 - confidence * (np.abs(order - np.maximum(np.rint(order), 1)) < _NEAR)


def under_the_source(noise: Array, power: Array, freqs: Array, lowest: float) -> Array:
    """Return `noise`, raised to the `power` that lies under the source's `lowest` fundamental."""
    count = int(np.searchsorted(freqs, _UNDER * lowest))
    noise = noise.copy()
    under = noise[..., :count]
    np.clip(power[..., :count], under, _SURGE * under, out=under)
    return noise
