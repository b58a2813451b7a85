"""A signal explained as a mix of learned spectra, beside a few of noise whose levels move slowly.

That finds the noise that the source covers, and says what the source is expected to hold.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..._model.mixture import EXPONENT
from ..._typing import Array

_N_NOISES = 6  # spectra, which start as overlapping bands of the steady noise
_SLOW = 4.0  # frames; the standard deviation of the window that smooths their levels
_N_UPDATES = 6  # more would let the noise's spectra take on the source's lines
_START = 0.33, 0.9  # the source's share of the excess, and each noise over the steady one
_SHORTFALL = 1.8  # so few updates find only part of a rise; it is raised to this power
# In a steady noise, what the updates find is the source's weak sounds. So a rise counts in full
# only if the follower finds one too, of this many nepers on average.
_MOVING = 0.1
# The learned spectra explain at least this share of what stands out while their own source sounds.
# Doubt turns to certainty between the two values.
_OWN_SOURCE = (0.65, 0.8)
_UNBROKEN = (0.85, 0.95)  # a mean confidence this high is not that of a source that pauses
_UNTRACKED = 0.01  # the weight of a frame in that share, if the clock finds no source in it


class Background(NamedTuple):
    """The noise in each cell over the steady noise, and what the learned spectra expect there."""

    rise: Array
    source: Array | None = None
    belief: float = 0.0  # from 0 to 1, that this is the source that was learned


def with_shapes(
    power: Array, steady: Array, rise: Array, shapes: Array, confidence: Array
) -> Background:
    """Return the background under `power`, given the `rise` that was followed without `shapes`.

    These are the learned spectra, on the same bins. `confidence` is the clock's, in each frame.
    """
    source, noise = _explained(power, steady, shapes)
    excess = np.maximum(power - 2 * steady, 0) * (confidence[:, None] ** 2 + _UNTRACKED)
    explained = np.sum(excess * (source / (source + noise))) / (excess.sum() + 1e-30)
    belief = float(np.interp(explained, _OWN_SOURCE, (0, 1)))
    belief *= float(np.interp(confidence.mean(), _UNBROKEN, (1, 0)))
    moves = min(float(np.log(rise).mean()) / _MOVING, 1)
    found = np.maximum((noise / steady) ** (_SHORTFALL * moves) / rise, 1)
    return Background(rise * found**belief, source, belief)


def _explained(power: Array, steady: Array, shapes: Array) -> tuple[Array, Array]:
    """Return the powers of the source and of the noise, by multiplicative updates of the mix."""
    unit = float(special.gamma(1 + EXPONENT))  # the mean of a compressed power of mean 1
    observed, floor = (power + 1e-12) ** EXPONENT / unit, steady**EXPONENT
    place = np.log(np.arange(power.shape[1], dtype=np.float32) + 4)
    place = (place - place[0]) / (place[-1] - place[0]) * (_N_NOISES - 1)
    noises = floor * (
        np.exp(-((place - np.arange(_N_NOISES, dtype=np.float32)[:, None]) ** 2)) + 0.05
    )
    excess = np.maximum(observed.mean(axis=1, keepdims=True) - floor.mean(), 0.1 * floor.mean())
    gains = np.tile(_START[0] * excess / len(shapes), len(shapes))
    levels = np.full((len(power), _N_NOISES), _START[1], np.float32)
    source, noise = gains @ shapes, levels @ noises + floor
    for _ in range(_N_UPDATES):
        gains *= (observed / (source + noise)) @ shapes.T / shapes.sum(axis=1)
        source = gains @ shapes
        misfit = observed / (source + noise)
        levels *= ndimage.gaussian_filter1d(misfit @ noises.T, _SLOW, 0) / noises.sum(axis=1)
        by_bin = ndimage.gaussian_filter1d(levels.T @ misfit, 1.0, 1)
        noises *= by_bin / levels.sum(axis=0)[:, None]
        noise = levels @ noises + floor
    return source ** (1 / EXPONENT), noise ** (1 / EXPONENT)
