"""The clock of a source that keeps one spectrum: the one under which it is most stationary."""

from dataclasses import replace

import numpy as np

from ..._model.settings import Settings
from ..._signal.resampling import fast_length, from_cosines
from ..._signal.stft import OVERLAP
from ..._typing import Array
from ..recording import Recording
from ..track import Track
from .background import fixed_tones, on_cosines, persistent_spectrum
from .fundamental import checked_cycles
from .scoring import MIN_HOPS, Refiner, stationary_evidence
from .uncertainty import bridged, log_rate_std
from .whittle import Source, log_likelihood

_BINS = 128  # of the start's frame at the top speed; a wider band adds time and no precision
_CELLS = 4  # of the curve, for each knot
# Sine waves that hold steady, as under this dispersion, can be read far down their skirts.
_STEADY_LINES, _LOW_FLOOR = 0.3, 3e-4
_CROWD_FLOOR = 1.0  # the lines of other sources cross the valleys, and must count for little
_BEATING = 2.5  # lines that flicker this much more than noise does are such a crowd, as of rotors
_WHOLE_BACKGROUND = 0.05  # nats a sample that dividing out all that persists has to gain
_KNOWN_KNOTS = 8192  # are enough to follow a known rate while its frame is chosen
_SHORTEST = 32  # samples in a frame


def by_spectrum(recording: Recording, tracks: list[Track], settings: Settings) -> Track:
    """Return the track of highest evidence under the Whittle likelihood, from the best of these."""
    source, n_hops = _source(recording.cosines, tracks[-1])
    source = source.with_floor(_CROWD_FLOOR) if settings.crowded else source
    refiner, unusable = Refiner(settings.period(recording.n)), recording.unusable
    estimates = [refiner.judge(source, track.clock(2 * n_hops + 1), n_hops) for track in tracks]
    best = max(estimates, key=lambda estimate: estimate.evidence + estimate.promise)
    if best.dispersion > _BEATING and not tracks[-1].whitened:
        source = source.with_floor(_CROWD_FLOOR)
        best = refiner.judge(source, tracks[-1].clock(2 * n_hops + 1), n_hops)
    best = refiner.refine(best, fixed_window=settings.window is not None)
    gain = best.evidence - stationary_evidence(source, best.n_hops)
    if (
        source.floor < _CROWD_FLOOR
        and best.dispersion < _STEADY_LINES
        and replace(tracks[0], evidence=gain).beats_chance(source.n)
    ):
        best = refiner.climb(refiner.reframe(best, best.n_hops, source.with_floor(_LOW_FLOOR)), 6)
    count = min(_CELLS * len(best.clock.knots), recording.n)
    track = replace(
        tracks[-1].moved(np.log(bridged(best, unusable).warping(count))),
        std=log_rate_std(best, gain, refiner, unusable, count),
        span=OVERLAP / best.n_hops,
        evidence=gain,
        cost=best.smoothed.cost(best.clock.knots),
        freedom=best.freedom,
    )
    return replace(track, cycles=checked_cycles(source, track))


def weigh(recording: Recording, track: Track) -> Track:
    """Return the track as it is, with its evidence over no warping."""
    source, n_hops = _source(recording.cosines, track)
    likelihood = log_likelihood(source, track.clock(OVERLAP * n_hops + 1), n_hops)
    evidence = likelihood - track.cost - stationary_evidence(source, n_hops)
    return replace(track, evidence=evidence, cycles=checked_cycles(source, track))


def coherent(recording: Recording, track: Track) -> Track:
    """Return a known track with the frame in which it explains the most, and its fundamental."""
    if not recording.has_signal:
        return track
    source, n_hops, best = Source(recording.cosines), MIN_HOPS // 2, -np.inf
    while OVERLAP * source.n >= 2 * n_hops * _SHORTEST:
        knots = 2 * n_hops * max(min(source.n // 16, _KNOWN_KNOTS) // (2 * n_hops), 1)
        likelihood = log_likelihood(source, track.clock(knots + 1), 2 * n_hops)
        # Each frame has gains of its own, so shorter frames fit noise better by about a nat each.
        if likelihood <= best + 2 * n_hops:
            break
        n_hops, best = 2 * n_hops, likelihood
    n_hops = max(n_hops, MIN_HOPS)
    # A clock that is given is used, whatever the signal says of it.
    evidence = max(best - stationary_evidence(source, n_hops), 1) * bool(np.ptp(track.log_rate))
    track = replace(track, span=OVERLAP / n_hops, evidence=evidence)
    return replace(track, cycles=checked_cycles(source, track))


def _source(cosines: Array, track: Track) -> tuple[Source, int]:
    """Return the band that the track's frame suits, without what stays put, and its hops."""
    fastest = np.quantile(track.warping(len(track.log_rate)), 0.98)
    cosines = cosines[:, : fast_length(2 * _BINS * fastest / track.span)]
    m = cosines.shape[1]
    n_hops = int(np.clip(OVERLAP / track.span, MIN_HOPS, max(m // OVERLAP, MIN_HOPS)))
    if not track.whitened:
        return Source(cosines), n_hops
    # Dividing out all that persists would also bend a broad source, so tones alone are tried too.
    size = 2 * fast_length(min(max(2 * m / n_hops, 2 * _BINS), m / 16))
    spectrum, clock = persistent_spectrum(from_cosines(cosines), size), track.clock(n_hops + 1)
    tones, whole = (Source(cosines, on_cosines(s, m)) for s in (fixed_tones(spectrum), spectrum))
    gain = log_likelihood(whole, clock, n_hops) - log_likelihood(tones, clock, n_hops)
    return whole if gain > _WHOLE_BACKGROUND * cosines.size else tones, n_hops
