"""How well ϑ is known, and what it is taken to be where the signal is missing."""

import numpy as np
from scipy import ndimage

from .._model.clock import Clock
from .._model.derivatives import derivatives, dispersion
from .._model.smoothness import Quadratic
from .._typing import Array
from .em import Estimate

# A steady sine wave gives its frequency far better than noise with the same spectrum does. This
# factor on its flicker is calibrated by simulation, and leaves noise as it is.
_STEADINESS = 1.9
_CHANCE_DETAIL = 0.27  # share of the information that is real; the rest is chance detail of S


def log_rate_std(estimate: Estimate, gaps: Array) -> Array:
    """Return the posterior standard deviation of ϑ at each knot (Laplace)."""
    frames, per_hop = estimate.frames, estimate.per_hop
    factors = [np.clip(_STEADINESS * dispersion(channel), 0.01, 1) ** -2 for channel in frames]
    bands = [derivatives(c, per_hop, 1, f)[1] for c, f in zip(frames, factors, strict=True)]
    information = np.asfortranarray(np.sum(bands, axis=0))
    # Frames over an end or a gap spread their information onto times that have none.
    width, n_knots = information.shape
    inward = (ndimage.distance_transform_cdt(np.pad(~gaps, 1))[1:-1] - 1) / per_hop
    trust = np.pad(~gaps * np.sqrt(np.clip(0.1 + inward / 2, 0, 1)), (0, width))
    information *= (
        _CHANCE_DETAIL * trust[:n_knots] * trust[np.add.outer(np.arange(width), np.arange(n_knots))]
    )
    std = Quadratic(information, np.zeros(n_knots)).smooth(estimate.smoothed.prior).std()
    return np.hypot(std, np.mean(std * gaps))  # an error in a gap moves the mean that is set to 1


def bridged(estimate: Estimate, gaps: Array) -> Clock:
    """Return the clock with the prior's smooth bridge across each gap.

    The likelihood joins the phases on both sides of a gap, by a number of cycles that it cannot
    know, and bends the clock to do so.
    """
    if not gaps.any() or gaps.all() or estimate.problem.is_held:
        return estimate.clock
    prior, curve = estimate.smoothed.prior, estimate.curve
    pinned = np.where(gaps, 0, 1e3 * estimate.smoothed.precision[0].max())
    bridge = Quadratic(pinned[None], pinned * curve).smooth(prior).mean
    return estimate.problem.estimate(
        estimate.times, np.where(gaps, bridge, curve), estimate.n_hops, estimate.per_hop
    ).clock


def in_gaps(estimate: Estimate, unusable: Array) -> Array:
    """Mark the knots that have next to no sample around them, and up to a hop beyond."""
    times, n = estimate.times, len(unusable)
    if not unusable.any():
        return np.zeros(len(times), bool)
    edges = np.concatenate([[0], (times[1:] + times[:-1]) / 2, [1]])
    lost = np.interp(edges * n, np.arange(n + 1), np.append(0, np.cumsum(unusable)))
    empty = np.diff(lost) > 0.8 * n * np.diff(edges)
    gaps = empty.copy()
    for reach in range(1, estimate.per_hop + 1):
        long = ndimage.binary_opening(empty, np.ones(2 * reach))
        gaps |= ndimage.maximum_filter1d(long, 2 * reach + 1)
    return gaps
