"""Blending the proposals, octave by octave, by Stein's unbiased estimate of the error.

If a filter removes r, the error that it leaves is ‖r‖² − 2·Σ density·slope, plus a constant. So a
filter counts only where it helps, whether or not the signal follows the model.
"""

from itertools import pairwise

import numpy as np
from scipy import optimize

from ..._model.noise import Noise
from ..._typing import Array
from .filters import Proposal

_NARROWEST_BAND = 32  # cosines; fewer would say too little about which filter is best
_CAUTION = 1.25  # real noise has bursts that a spectrum does not show, so it counts this much more
_SHARING = 2.4  # for the same reason the estimate is rough, and filters near the best share with it


def blend(proposals: list[Proposal], noise: Noise, n: int) -> tuple[Array, float]:
    """Return the `n` cosines to remove, and the degrees of freedom that go with them."""
    edges = [0, *(n >> k for k in range(max(n // _NARROWEST_BAND, 1).bit_length())[::-1])]
    removed, freedom = np.empty(n, np.float32), 0.0
    for start, stop in pairwise(edges):
        offered = [p for p in proposals if stop <= len(p.removed)]
        index = np.arange(start, stop)
        density = noise.at(index / (2 * n)) + 1e-7 * noise.variance
        choices = np.array([p.removed[start:stop] for p in offered], float)
        slopes = np.array([np.interp(index, np.linspace(0, len(r), len(s)), s) for r, s in offered])
        weights = _weights(choices @ choices.T / density.sum(), slopes @ density / density.sum())
        removed[start:stop] = weights @ choices
        freedom += weights @ slopes.sum(axis=1)
    return removed, freedom


def _weights(gram: Array, slopes: Array) -> Array:
    """Return the weights of least estimated error, which are positive and sum to 1."""
    energies, rewards = np.diag(gram), _CAUTION * slopes
    # The estimate is least sure where half of the noise goes, and sure where all or none does.
    errors = energies - 2 * rewards
    gone = np.clip(np.average(slopes, weights=np.exp(100 * (errors.min() - errors))), 0, 1)
    tie = 1e3 * (1 + energies.min())  # a large constant in every product holds the sum at 1
    ridge = _SHARING * gone * (1 - gone) + 1e-9 * (tie + energies)
    root = np.linalg.cholesky(gram + tie + np.diag(ridge))
    weights = optimize.nnls(root.T, np.linalg.solve(root, rewards + tie), maxiter=1000)[0]
    return weights / weights.sum()
