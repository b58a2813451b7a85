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

_NARROWEST_BAND = 64  # cosines; fewer would say too little about which filter is best
_CAUTION = 1.3  # real noise has bursts that a spectrum does not show, so it counts this much more
_SHARING = 1.0  # how strongly filters of about the same error share the weight


def blend(proposals: list[Proposal], noise: Noise, n: int) -> tuple[Array, float]:
    """Return the `n` cosines to remove, and the degrees of freedom that go with them."""
    edges = [0, *(n >> k for k in range(max(n // _NARROWEST_BAND, 1).bit_length())[::-1])]
    density = noise.at(np.arange(n) / (2 * n)) + 1e-7 * noise.variance
    removed, freedom = np.empty(n, np.float32), 0.0
    for start, stop in pairwise(edges):
        offered = [p for p in proposals if len(p.removed) >= stop]
        index, power = np.arange(start, stop), density[start:stop].sum()
        choices = np.array([p.removed[start:stop] for p in offered], float)
        slopes = np.array(
            [np.interp(index, np.linspace(0, len(r), len(slope)), slope) for r, slope in offered]
        )
        weights = _weights(choices @ choices.T / power, slopes @ density[start:stop] / power)
        removed[start:stop] = weights @ choices
        freedom += weights @ slopes.sum(axis=1)
    return removed, freedom


def _weights(gram: Array, slopes: Array) -> Array:
    """Return the weights of least estimated error, which are positive and sum to 1."""
    own = np.diag(gram)
    distances = own + own[:, None] - 2 * gram
    # The estimate cannot rank filters that differ by less than near neighbours do.
    ridge = _SHARING * np.median(np.sort(distances)[:, min(1, len(own) - 1)]) + 1e-6
    # A large constant in every product holds the sum at 1.
    tie = 1e3 * (1 + own.min())
    root = np.linalg.cholesky(gram + tie + (ridge + 1e-9 * (tie + own)) * np.eye(len(own)))
    target = np.linalg.solve(root, _CAUTION * slopes + tie)
    weights = optimize.nnls(root.T, target, maxiter=100 * len(own))[0]
    return weights / weights.sum()
