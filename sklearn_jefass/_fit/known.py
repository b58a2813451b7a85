"""A curve of the rate that the user gives: exact, or as a prior with an error."""

from dataclasses import replace

import numpy as np

from .._model.fitted import TRUSTED, Timing, Trace
from .._model.settings import Settings
from .._signal.stft import OVERLAP
from .._typing import Array
from .candidate import Candidate
from .evidence import given
from .posterior import RatePosterior, infer
from .prior import Prior
from .recording import Recording
from .timing import fundamental, timing_of, trace_of

_EXACT = 0.007  # nepers; a curve that is given as exact may be off by this much
_PROBED = 0.05  # the relative error that is allowed for, to find out whether it is
_SHARP = 200  # bins; a curve that leaves a line this sharp is exact, with no need to ask further
_ERRORS = 1.5  # a rough curve may be off by this many times its stated error
_FOLLOWED = 0.7  # share of the time; a source that is followed less may be a smear of another


def follow_curve(
    recording: Recording, warping: Array, settings: Settings
) -> tuple[Candidate, Timing, Trace]:
    """Return the given clock, sharpened if it has an error, and whether the signal denies it."""
    if not settings.warping_error:
        return _as_given(recording, warping, settings)
    prior = Prior.of(settings, warping, settings.warping_error)
    posterior = infer(recording, settings, prior)
    best = posterior.best
    is_off = prior.distance(best.warping, best.confidence) > _ERRORS * prior.error
    denied = is_off and best.evidence > best.chance
    # Where the signal shows no clock, all that is known of it is the curve.
    if is_off or (np.ptp(warping) and not np.ptp(best.warping)):
        best = next(each for each in posterior.candidates if each.track.name == "given")
        posterior = RatePosterior.certain(best)
    mean = given.mean_rate(warping, best.warping, best.confidence)
    trace = replace(trace_of(best), start="given", given_rate=mean, contradicted=denied)
    return best, timing_of(posterior), trace


def _as_given(
    recording: Recording, warping: Array, settings: Settings
) -> tuple[Candidate, Timing, Trace]:
    """Return the curve as the user gave it. It is used, whatever the signal says of it."""
    held = Candidate(recording, given.exact(recording, warping), settings, is_held=True)
    is_sharp = held.track.bins > _SHARP and np.mean(held.confidence >= TRUSTED) > _FOLLOWED
    denied = not (is_sharp or settings.on_wavelets) and _is_denied(held, warping)
    timing = replace(
        Timing.known(warping, round(OVERLAP / held.run.estimate.n_hops * recording.n)),
        fundamental=fundamental(RatePosterior.certain(held))[0] / recording.n,
        evidence=max(held.evidence, 1.0) if np.ptp(warping) else 0.0,
    )
    trace = replace(trace_of(held), given_rate=float(warping.mean()), contradicted=denied)
    return held, timing, trace


def _is_denied(held: Candidate, warping: Array) -> bool:
    """Return whether the signal shows another clock, which beats it in the same band and frames."""
    prior = replace(Prior.of(held.settings, warping, _PROBED), source=None)
    rival = infer(held.recording, held.settings, prior).best
    if prior.distance(rival.warping, rival.confidence) < _EXACT:
        return False
    found = replace(held, track=replace(held.track, log_rate=np.log(rival.warping)))
    return found.evidence - rival.run.estimate.freedom > held.evidence + held.chance
