"""The clock of one recording: a start chosen by evidence, EM, then the coherent refinement."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._clock import search, trials
from .._clock.curve import Clock
from .._clock.jitter import without_jitter
from .._clock.refinement import Estimate, Refiner, evidence_of
from .._clock.uncertainty import bridged, log_rate_std
from .._signal.noise import dithered
from .._signal.resampling import fast_length, midpoints, regrid, to_cosines
from .._signal.stft import OVERLAP
from .._signal.tidying import Tidy
from .._typing import Array
from .results import Spectra, Timing, Trace
from .settings import Settings
from .wavelet_domain import WaveletDomain

N_STAGES = 3


def no_warping(n: int) -> tuple[Timing, Trace]:
    """Return the answer for a signal that can say nothing about its clock."""
    timing = Timing(np.ones(n), np.zeros(n, np.float32), np.ones(n, np.float32), n)
    return timing, Trace(np.zeros(1))


def estimate_timing(
    channels: Sequence[Tidy],
    settings: Settings,
    known: Spectra | None,
    advance: Callable[[], object],
    *,
    lines_only: bool = False,
) -> tuple[Timing, Trace, float]:
    """Return the clock that `channels` share, how it was reached, and the quality factor.

    `advance` is called after each stage. With `lines_only`, a clock counts only if it brings out
    spectral lines.
    """
    n = len(channels[0].samples)
    cosines = np.array([to_cosines(dithered(c.with_noise(c.floor))) for c in channels])
    cosines = _in_band(cosines, settings)
    decimation = n / cosines.shape[1]
    refiner = Refiner(settings.period(n))
    windows = search.candidate_windows(cosines.shape[1])
    if settings.window is not None:
        windows = [int(np.clip(settings.window / decimation, 16, cosines.shape[1] // 4))]
    start = search.best_start(cosines, windows, refiner, whiten=settings.fixed_spectrum)
    domain = WaveletDomain(channels, start, settings, known)
    name, first, polished = _first_clock(start, domain, refiner, settings.init, known is not None)
    advance()

    run, spread = domain.run(first)
    result = Clock.through(midpoints(len(run.log_rate)), run.log_rate)
    judged = refiner.judge(polished.source, result, polished.n_hops, polished.per_hop)
    trace = Trace(run.objective, run.converged, False, name, round(start.window * decimation))
    advance()

    best = max(polished, judged, key=evidence_of)
    if settings.refine:
        best = _refine(best, start, refiner, settings)
    gain, window = trials.gain_over_stationary(best), OVERLAP * n // best.n_hops
    unusable = np.all([c.unusable | c.pauses(window) for c in channels], axis=0)
    advance()

    # Without the refinement, a start that the user names gives the paper's result, come what may.
    doubtful = gain < _chance_gain(best.source.n) or (lines_only and np.isinf(best.max_knots))
    if doubtful and (settings.refine or settings.init == "auto"):
        std = log_rate_std(best, 0, refiner, unusable)
        return replace(no_warping(n)[0], window=window, warping_std=std), trace, domain.quality
    if settings.refine and best is not judged:
        clock = bridged(best, unusable)
        steady, jitter = without_jitter(clock) if settings.smoothing is None else (clock, 0.0)
        warping = steady.warping(n)
        rate = warping if steady is clock else clock.warping(n)
        std = np.hypot(log_rate_std(best, gain, refiner, unusable), jitter)
        trace = replace(trace, refined=True)
    else:
        best, std = judged, regrid(spread, n)
        warping = rate = np.exp(regrid(run.log_rate, n))
        warping /= warping.mean()
    cost, freedom = best.smoothed.cost(best.clock.knots), best.freedom
    std, rate = (warping * std).astype(np.float32), rate.astype(np.float32)
    return Timing(warping, std, rate, window, max(gain, 0), cost, freedom), trace, domain.quality


def _chance_gain(n: int) -> float:
    """Return the nats that the best of many starts can gain on `n` stationary samples."""
    return 10 + 0.1 * n**0.5


def _first_clock(
    start: search.Candidate, domain: WaveletDomain, refiner: Refiner, init: str, has_template: bool
) -> tuple[str, Clock, Estimate]:
    """Return the name of the start, its clock, and that clock after a few scoring steps."""
    ground = start.polished

    def polish(clock: Clock) -> Estimate:
        return refiner.climb(refiner.judge(ground.source, clock, ground.n_hops, ground.per_hop), 3)

    if init not in ("auto", "tracking"):
        clock = domain.start(init)
        return init, clock, polish(clock)
    if init == "auto" and has_template:
        clock = domain.follow()
        if (rival := polish(clock)).evidence > ground.evidence:
            return "template", clock, rival
    return "tracking", start.tracked, ground


def _refine(
    best: Estimate, start: search.Candidate, refiner: Refiner, settings: Settings
) -> Estimate:
    best = trials.from_rest(best, refiner)
    if settings.fixed_spectrum:
        best = trials.best_background(best, start.cosines, refiner)
    return refiner.refine(trials.unlock(best, refiner), fixed_window=settings.window is not None)


def _in_band(cosines: Array, settings: Settings) -> Array:
    """Drop what lies above the user's band, and turn what lies under it into featureless noise."""
    n = cosines.shape[1]
    if settings.high is not None:
        cosines = cosines[:, : max(fast_length(2 * n * settings.high), search.MIN_SAMPLES)]
    if settings.low is not None and 0 < (first := int(2 * n * settings.low)) < cosines.shape[1]:
        level = 1.48 * np.median(np.abs(cosines[:, first : first + first // 4 + 16]), axis=1)
        cosines[:, :first] = np.outer(level, np.random.default_rng(0).standard_normal(first))
    return cosines.astype(np.float32)
