"""How well ϑ is known, and what it is taken to be where the signal is missing."""

import numpy as np
from scipy import ndimage

from ..._model.clock import Clock
from ..._model.smoothness import Quadratic
from ..._signal.resampling import midpoints
from ..._typing import Array
from . import derivatives
from .scoring import Estimate, Refiner


def log_rate_std(
    estimate: Estimate, gain: float, refiner: Refiner, unusable: Array, count: int
) -> Array:
    """Return the posterior standard deviation of ϑ on `count` cells (Laplace).

    In long frames a spectrum has chance detail, which the clock has been fitted to and which
    passes for information. So frames are shortened while they keep most of the `gain`.
    """
    lowest, prior = estimate.evidence - 0.1 * gain - 20, estimate.smoothed.prior
    for _ in range(2):
        if estimate.source.n < 16 * estimate.n_hops:
            break
        n_hops, per_hop = 2 * estimate.n_hops, max(estimate.per_hop // 2, 1)
        shorter = refiner.judge(estimate.source, estimate.clock, n_hops, per_hop, prior)
        if shorter.evidence < lowest:
            break
        estimate = shorter

    # A steady sine wave gives its frequency far better than noise with the same spectrum does.
    # The factor and the exponent are calibrated by simulation, and leave noise as it is.
    information = np.zeros_like(estimate.quadratic.information)
    for channel in estimate.frames:
        steadiness = np.clip(2.2 * derivatives.dispersion(channel), 0.01, 1) ** -2
        information += derivatives.information(channel, estimate.per_hop, steadiness)

    # Frames over an end or a gap spread their information onto times that have none.
    width, n_knots = information.shape
    seen = ~_in_gaps(estimate, unusable)
    inward = (ndimage.distance_transform_cdt(np.pad(seen, 1))[1:-1] - 1) / estimate.per_hop
    trust = np.pad(seen * np.sqrt(np.clip(0.1 + inward / 2, 0, 1)), (0, width))
    information *= trust[:n_knots] * trust[np.add.outer(np.arange(width), np.arange(n_knots))]
    std = Quadratic(information, np.zeros(n_knots)).smooth(prior).std()
    std = np.hypot(std, np.mean(std * ~seen))  # an error in a gap moves the mean that is set to 1
    return np.interp(midpoints(count), estimate.clock.knot_times(), std).astype(np.float32)


def bridged(estimate: Estimate, unusable: Array) -> Clock:
    """Return the clock with the prior's smooth bridge across each gap.

    The likelihood joins the phases on both sides of a gap, by a number of cycles that it cannot
    know, and bends the clock to do so.
    """
    clock, gaps = estimate.clock, _in_gaps(estimate, unusable)
    if not gaps.any() or gaps.all():
        return clock
    prior = estimate.smoothed.prior
    pinned = np.where(gaps, 0, 1e3 * prior.precision(len(gaps))[0].max())
    knots = Quadratic(pinned[None], pinned * clock.knots).smooth(prior).mean
    return Clock.through(clock.knot_times(), np.where(gaps, knots, clock.knots), len(gaps))


def _in_gaps(estimate: Estimate, unusable: Array) -> Array:
    """Mark the knots that have next to no sample around them, and up to a hop beyond."""
    times, n = estimate.clock.knot_times(), len(unusable)
    edges = np.concatenate([[0], (times[1:] + times[:-1]) / 2, [1]])
    lost = np.interp(edges * n, np.arange(n + 1), np.append(0, np.cumsum(unusable)))
    empty = np.diff(lost) > 0.8 * n * np.diff(edges)
    gaps = empty.copy()
    for reach in range(1, estimate.per_hop + 1):
        long = ndimage.binary_opening(empty, np.ones(2 * reach))
        gaps |= ndimage.maximum_filter1d(long, 2 * reach + 1)
    return gaps
