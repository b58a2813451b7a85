"""The clock at every sample, with its fundamental, its error and its confidence."""

import numpy as np
from scipy import special

from .._model.fitted import LOST_STD, TOLERANCE, Timing, Trace
from .._signal.resampling import midpoints, regrid
from .._signal.stft import OVERLAP
from .._typing import Array
from . import lines
from .candidate import Candidate
from .posterior import RatePosterior
from .uncertainty import bridged, in_gaps, log_rate_std

_SAME_CLOCK = 0.02  # nepers by which two tracks of one source usually differ, at most
_PLAIN = 2.0  # the weight of a track whose harmonics are so plain that no few lines overrule them


def trace_of(best: Candidate) -> Trace:
    """Return how the clock was reached."""
    window = round(OVERLAP / best.first.n_hops * best.recording.n)
    return Trace(best.run.objective, best.run.converged, not best.is_held, best.track.name, window)


def timing_of(posterior: RatePosterior, std: Array | None = None) -> Timing:
    """Return the best clock, with error bars that allow for its being wrong.

    `std` is the error of ϑ on even cells, if it is not the one that EM gives.
    """
    best, trust = posterior.best, posterior.confidence()
    last, n, track = best.run.estimate, best.recording.n, best.track
    gaps = in_gaps(last, best.recording.unusable)
    warping = track.rate(n) if best.is_held else bridged(last, gaps).warping(n)
    if std is None:
        std = np.interp(midpoints(len(trust)), last.times, log_rate_std(last, gaps))
    std = regrid(std, len(trust))
    cycles, belief = fundamental(posterior)
    trust = trust * belief * np.clip(2 * best.recording.seen(len(trust)) - 0.5, 0, 1)
    if track.confidence is None:  # a broad spectrum fits well at rates that are not precise
        trust *= special.erf(TOLERANCE / np.sqrt(2) / (std + 1e-9))
    std = np.hypot(std, LOST_STD * (1 - trust) ** 4)
    std, trust = (regrid(curve.astype(np.float32), n) for curve in (std, trust))
    window = max(round(OVERLAP / last.n_hops * n), 2)
    freedom = track.cycles if track.is_timed else last.freedom
    # The likelihood that `score` uses is too coarse to repay EM's cost, so it charges Akaike's.
    totals = (max(best.evidence, 1.0), freedom, freedom) if np.ptp(warping) else (0, 0, 0)
    std *= warping.astype(np.float32)
    return Timing(warping, std, trust, window, cycles / n, *map(float, totals))


def fundamental(posterior: RatePosterior) -> tuple[float, float]:
    """Return the cycles of the fundamental or NaN, and the belief that it is in the range."""
    best = posterior.best
    if best.track.is_counted:
        return best.cycles, 1.0
    last = best.run.estimate
    span, samples = OVERLAP / last.n_hops, np.array([channel.samples for channel in last.frames])
    if best.settings.rate_range is None:
        cycles, weight = _counted(posterior)
        return lines.of_lines(samples, span, cycles, weight > _PLAIN), 1.0
    cycles, contrast, belief = best.in_range(last.clock, span)
    if best.cycles > 0 and not contrast:
        return best.cycles, 1.0
    if best.names_its_rate:
        return lines.of_lines(samples, span, cycles, True), belief
    return cycles, belief


def _counted(posterior: RatePosterior) -> tuple[float, float]:
    """Return the cycles and the weight of the likeliest track that counts them on this clock."""
    best = posterior.best
    if best.cycles > 0:
        return best.cycles, best.track.weight
    n = len(best.warping)
    for track in (other.track for other in posterior.candidates):
        if track.confidence is not None and (clear := regrid(track.confidence, n) > 0.5).any():
            apart = np.log(track.rate(n) / best.warping)[clear]
            if np.median(np.abs(apart - np.median(apart))) < _SAME_CLOCK:
                return track.cycles * float(np.exp(np.median(apart))), track.weight
    return np.nan, 0.0
