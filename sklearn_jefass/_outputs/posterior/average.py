"""The posterior over framings, in each octave and each stretch of time.

No frame length suits every sound: a click wants short frames, and a line long ones. So the
framing is a hyperparameter, and the posterior mean averages over it by its evidence. The cells
are not as independent as that evidence takes them to be, so it is tempered: what counts is the
nats that a framing gains for each coefficient of the source.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..._signal.resampling import from_cosines, regrid, to_cosines
from ..._typing import Array

_NARROWEST_BAND = 32  # cosines; fewer would say too little about which framing is best
_MOST_OCTAVES = 12
_STRETCH = 512  # samples
_WEIGHT = 1.5  # of a nat for each coefficient, both in a stretch and over the whole signal
# Coefficients that are always counted, as a share of the cells, lest chance decide in a pause
_LEAST_IN_A_STRETCH, _LEAST_OVERALL = 0.15, 0.0004
# A framing that resolves the noise's own peaks and valleys meets less of it in most cells.
_NOISE_WEIGHT = 9.0
_RESOLVED = 6.0  # a bin is at most this many times as wide as an octave is high
_CLOCK_ODDS = 1.6  # nats by which a framing on the clock is preferred, where noise hides the source
_FAINT = 0.25  # an octave with less power than this over its noise is mostly noise


class Tiles(NamedTuple):
    """The edges of the stretches, as shares of the duration, and of the octaves, in cosines."""

    times: Array
    cosines: Array

    @classmethod
    def of(cls, n: int) -> "Tiles":
        """Return the tiles of a signal of `n` samples."""
        count = min(max(n // _NARROWEST_BAND, 1).bit_length(), _MOST_OCTAVES)
        octaves = np.append(0, n >> np.arange(count)[::-1])
        return cls(np.linspace(0, 1, max(n // _STRETCH, 1) + 1), octaves)

    @property
    def freqs(self) -> Array:
        """The edges of the octaves, in cycles a sample."""
        return self.cosines / (2 * self.cosines[-1])


class Estimate(NamedTuple):
    """What one framing found, as means over the cells of each tile."""

    n_cosines: int  # that it holds: the lowest octaves, or all
    cost: Array  # the negative log evidence, for cells that were divided by the noise
    power: Array  # over the noise's
    share: Array  # of a cell that is noise
    log_noise: Array  # of the noise's power, in each octave
    step: float  # between the bins, in cycles a sample
    follows_clock: bool


def framing_weights(estimates: list[Estimate], tiles: Tiles) -> Array:
    """Return the probability of each framing, shape (n_framings, n_stretches, n_octaves)."""
    columns = map(np.array, zip(*estimates, strict=True))
    n_cosines, cost, power, share, log_noise, step, follows_clock = columns
    kept = 1 - share
    # A framing has a say in the octaves that it holds and resolves. The finest is never left out.
    covers = tiles.cosines[1:] <= n_cosines[:, None]
    covers &= step[:, None] <= np.maximum(_RESOLVED * tiles.freqs[1:], step[~follows_clock].min())
    covers = covers[:, None]
    usual, level = (np.sum(x * covers, axis=0) / covers.sum(axis=0) for x in (kept, power))
    cost = cost + kept  # each coefficient whose variance was read from the cells pays a nat
    near_cost, near_kept = (ndimage.correlate1d(x, [0.25, 0.5, 0.25], -2) for x in (cost, usual))
    loss = near_cost / (near_kept + _LEAST_IN_A_STRETCH)
    # Under a faint source, the chance power of the noise that each framing sees would decide.
    faint = 1 / (1 + np.maximum(level.mean(axis=0) - 1, 0) / _FAINT) ** 2
    overall = np.mean(cost - faint * power, axis=1, keepdims=True)
    loss += overall / (usual.mean(axis=0) + _LEAST_OVERALL)
    loss = _WEIGHT * loss + _NOISE_WEIGHT * log_noise[:, None]
    loss -= _CLOCK_ODDS * follows_clock[:, None, None] * (1 - usual.mean(axis=0))
    return special.softmax(np.where(covers, -loss, -np.inf), axis=0)


def blended(signals: list[Array], weights: Array, tiles: Tiles) -> Array:
    """Return the weighted mean of signals that are given by their lowest cosines, as cosines."""
    octaves = []
    for octave, (start, stop) in enumerate(pairwise(tiles.cosines)):
        used = np.flatnonzero(weights[:, :, octave].any(axis=1))
        # An octave's cosines, turned into samples, are that band at its own low rate.
        bands = from_cosines(np.array([signals[i][start:stop] for i in used]))
        shares = regrid(weights[used, :, octave].astype(np.float32), stop - start)
        octaves.append(to_cosines(np.sum(shares * bands, axis=0)))
    return np.concatenate(octaves)
