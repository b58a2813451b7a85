"""The clock of one recording: a start chosen by evidence, EM, then the coherent refinement."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._clock import search, trials
from .._clock.curve import Clock
from .._clock.jitter import without_jitter
from .._clock.refinement import Estimate, Refiner, evidence_of
from .._clock.uncertainty import bridged, log_rate_std
from .._signal.resampling import fast_length, midpoints, regrid, to_cosines
from .._signal.stft import OVERLAP
from .._signal.tidying import Tidy
from .._typing import Array
from .results import Spectra, Timing, Trace
from .settings import Settings
from .wavelet_domain import WaveletDomain

_SIGNIFICANT = 12.0  # nats; the best of many starts gains a few on a stationary signal too


def no_warping(n: int) -> tuple[Timing, Trace]:
    """Return the answer for a signal that can say nothing about its clock."""
    return Timing(np.ones(n), np.zeros(n, np.float32), np.ones(n, np.float32), n), Trace(
        np.zeros(1)
    )


def estimate_timing(
    channels: Sequence[Tidy], settings: Settings, known: Spectra | None, *, lines_only: bool = False
) -> tuple[Timing, Trace, float]:
    """Return the clock that `channels` share, how it was reached, and the quality factor.

    With `lines_only`, a clock counts only if it brings out spectral lines.
    """
    n = len(channels[0].samples)
    cosines = _in_band(np.array([to_cosines(c.with_noise(c.floor)) for c in channels]), settings)
    decimation = n / cosines.shape[1]
    refiner = Refiner(settings.smoothing / n if settings.smoothing else None)
    windows = search.candidate_windows(cosines.shape[1])
    if settings.window is not None:
        windows = [int(np.clip(settings.window / decimation, 16, cosines.shape[1] // 4))]
    start = search.best_start(cosines, windows, refiner, whiten=settings.fixed_spectrum)
    best, name = start.polished, "tracking"
    domain = WaveletDomain(channels, start, settings, known)

    def polish(clock: Clock) -> Estimate:
        return refiner.climb(refiner.judge(best.source, clock, best.n_hops, best.per_hop), 3)

    first = start.tracked
    if settings.init not in ("auto", "tracking"):
        first, name = domain.start(settings.init), settings.init
        best = polish(first)
    elif known is not None and settings.init == "auto":
        followed = domain.follow()
        if (rival := polish(followed)).evidence > best.evidence:
            first, best, name = followed, rival, "template"

    run, spread = domain.run(first)
    result = Clock.through(midpoints(len(run.log_rate)), run.log_rate)
    judged = refiner.judge(best.source, result, best.n_hops, best.per_hop)
    trace = Trace(run.objective, run.converged, False, name, round(start.window * decimation))
    if settings.refine:
        best = trials.from_rest(max(best, judged, key=evidence_of), refiner)
        best = trials.unlock(best, refiner)
        if settings.fixed_spectrum:
            best = trials.best_background(best, start.cosines, refiner)
        best = refiner.refine(best, fixed_window=settings.window is not None)
    else:
        best = refiner.climb(judged, 2) if judged.evidence > best.evidence else best

    unusable = np.all([c.unusable for c in channels], axis=0)
    gain, window = trials.gain_over_stationary(best), OVERLAP * n // best.n_hops
    if lines_only and np.isinf(best.max_knots):
        gain = 0.0
    if gain < _SIGNIFICANT and (settings.refine or settings.init == "auto"):
        timing = replace(
            no_warping(n)[0], window=window, warping_std=log_rate_std(best, 0, refiner, unusable)
        )
        return timing, trace, domain.quality
    freedom = best.quadratic.freedom(best.smoothed)
    if best is not judged and settings.refine:
        steady, jitter = (
            without_jitter(best.clock) if settings.smoothing is None else (best.clock, 0)
        )
        steady = bridged(steady, best, unusable)
        warping, std = (
            steady.warping(n),
            np.hypot(log_rate_std(best, gain, refiner, unusable), jitter),
        )
        rate = warping if steady is best.clock else best.clock.warping(n)
        trace = replace(trace, refined=True)
    else:
        best, std = judged, regrid(spread, n)
        warping = rate = np.exp(regrid(run.log_rate, n))
        warping /= warping.mean()
    cost = best.smoothed.cost(best.clock.knots)
    std, rate = (warping * std).astype(np.float32), rate.astype(np.float32)
    return Timing(warping, std, rate, window, max(gain, 0), cost, freedom), trace, domain.quality


def _in_band(cosines: Array, settings: Settings) -> Array:
    """Drop what lies above the user's band, and turn what lies under it into featureless noise."""
    n = cosines.shape[1]
    if settings.high is not None:
        cosines = cosines[:, : max(fast_length(2 * n * settings.high), search.MIN_SAMPLES)]
    if settings.low is not None and 0 < (first := int(2 * n * settings.low)) < cosines.shape[1]:
        level = 1.48 * np.median(np.abs(cosines[:, first : first + first // 4 + 16]), axis=1)
        cosines[:, :first] = np.outer(level, np.random.default_rng(0).standard_normal(first))
    return cosines.astype(np.float32)
