"""The clock at every sample, with its error and its confidence."""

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
    if not track.cycles > 0 and not best.is_held:
        trust *= special.erf(TOLERANCE / np.sqrt(2) / (std + 1e-9))
    std = np.hypot(std, LOST_STD * (1 - trust) ** 4)
    std, trust = (regrid(curve.astype(np.float32), n) for curve in (std, trust))
    window = max(round(OVERLAP / last.n_hops * n), 2)
    freedom = track.cycles if best.is_held and track.cycles > 0 else last.freedom
    totals = (max(best.evidence, 1.0), freedom, freedom) if np.ptp(warping) else (0, 0, 0)
    std *= warping.astype(np.float32)
    return Timing(warping, std, trust, window, cycles / n, *map(float, totals))


def fundamental(posterior: RatePosterior) -> tuple[float, float]:
    """Return the cycles of the fundamental or NaN, and the belief that the user means this source."""
    best = posterior.best
    last, near, weight = best.run.estimate, best.cycles, best.track.weight
    span = OVERLAP / last.n_hops
    if best.track.power >= 0:
        return near, 1.0
    if not near > 0:
        for rival in posterior.candidates:
            if rival.track.cycles > 0 and rival.confidence.max() > 0.5:
                clear = regrid(rival.confidence, len(best.warping)) > rival.confidence.max() / 2
                apart = np.log(rival.track.rate(len(clear)) / best.warping)[clear]
                if len(apart) and np.median(np.abs(apart - np.median(apart))) < 0.02:
                    near, weight = rival.track.cycles * float(np.exp(np.median(apart))), rival.track.weight
                    break
    if best.settings.rate_range is None:
        samples = np.array([f.samples for f in last.frames])
        return lines.of_lines(samples, span, near, weight > 2), 1.0
    cycles, contrast, belief = best.in_range(last.clock, span)
    if best.cycles > 0 and (best.power > 0.1 or not contrast):
        return best.cycles, belief if contrast else 1.0
    return cycles, belief
