"""Changes to an estimate that scoring steps cannot make, each kept only if the evidence rises."""

import numpy as np
from scipy import ndimage

from .._signal.resampling import fast_length, from_cosines
from .._typing import Array
from .background import fixed_tones, on_cosines, persistent_spectrum
from .curve import Clock
from .refinement import MIN_HOPS, Estimate, Refiner, evidence_of, stationary_evidence
from .whittle import Source


def best_background(start: Estimate, cosines: Array, refiner: Refiner) -> Estimate:
    """Return the best of no fixed spectrum, fixed tones alone, and a whole fixed spectrum."""
    m = cosines.shape[1]
    size = 2 * fast_length(min(max(2 * m / start.n_hops, 256), m / 16))
    spectrum = persistent_spectrum(from_cosines(cosines), size)
    tones = fixed_tones(spectrum)
    backgrounds = [tones] if tones.max() > 1 else []
    if start.source.whitened:
        backgrounds += [np.ones_like(tones), spectrum]
    trials = [
        refiner.judge(
            Source(cosines, on_cosines(background, m)),
            start.clock,
            start.n_hops,
            start.per_hop,
            start.smoothed.prior,
        )
        for background in backgrounds
    ]
    return max([start, *trials], key=evidence_of)


def from_rest(best: Estimate, refiner: Refiner) -> Estimate:
    """Try no warping as the start, when the clock hardly moves: tracking adds noise to it."""
    knots = best.clock.knots
    if np.median(np.abs(knots - np.median(knots))) > 0.03:
        return best
    still = refiner.judge(best.source, Clock.constant(), best.n_hops, best.per_hop)
    return max(best, refiner.climb(still, 6), key=evidence_of)


def unlock(best: Estimate, refiner: Refiner) -> Estimate:
    """Free a clock whose high harmonics have locked onto the wrong cycle.

    Low harmonics in short frames have a wider basin, so the clock is passed through them.
    """
    if not np.isfinite(best.max_knots):
        return best
    for divisor in (2, 4, 3):
        low = Source(best.source.cosines[:, : best.source.n // divisor])
        if low.n < 16 * best.n_hops:
            break
        freed = refiner.climb(refiner.judge(low, best.clock, 2 * best.n_hops), 5)
        trial = refiner.carry(freed, best)
        # A trial that comes back to the same place shows that nothing was locked.
        settled = abs(trial.evidence - best.evidence) < 0.05 * best.smoothed.occam
        options = [best, trial] if settled else [best, trial, _splice(best, trial, refiner)]
        best = max(options, key=evidence_of)
        if settled:
            break
    return best


def _splice(first: Estimate, second: Estimate, refiner: Refiner) -> Estimate:
    """Return the clock that follows whichever of two fits better at each time."""
    times, curves, densities = first.clock.knot_times(), [], []
    for estimate in (first, second):
        own = estimate.clock.knot_times()
        curves.append(np.interp(times, own, estimate.clock.knots))
        total = np.interp(times, own[:: estimate.per_hop], np.cumsum(estimate.costs)[1:-1])
        densities.append(ndimage.gaussian_filter1d(np.gradient(total), first.per_hop))
    # The two constants are free, and most of the time the clocks agree.
    other = curves[1] - np.median(curves[1] - curves[0])
    knots = np.where(densities[1] < densities[0], other, curves[0])
    clock = Clock.through(times, knots, len(knots))
    spliced = refiner.judge(first.source, clock, first.n_hops, first.per_hop, first.smoothed.prior)
    return refiner.climb(spliced, 4)


def gain_over_stationary(estimate: Estimate) -> float:
    """Return the evidence gained over no warping, seen through this window or any longer one."""
    n_hops, best = estimate.n_hops, -np.inf
    while n_hops >= MIN_HOPS and (evidence := stationary_evidence(estimate.source, n_hops)) > best:
        n_hops, best = n_hops // 2, evidence
    return estimate.evidence - best
