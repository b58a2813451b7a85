"""The posterior over the rate: a mixture of the tracks that all kinds of evidence give.

A track's weight answers two questions. Is this the source that is meant? That goes by its power.
Is this its clock? That goes by the evidence, or for timed cycles by the chain's own confidence.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .._model.settings import Settings
from .._signal.resampling import regrid
from .._typing import Array
from .candidate import NAMED, Candidate
from .evidence import comb, given, learned, phase, pulses, template, waves
from .evidence.sliding import near
from .prior import Prior
from .recording import Recording
from .track import Track

# Each has `tracks(recording, prior)`, and the most `WEIGHT` that a track of its kind can have.
KINDS = [given, pulses, comb, waves, learned, template, phase]
_TIMED = pulses, waves  # are left out if the user names a start

_SHARPNESS = 4.0  # power of the odds: a source with 1.4 times another's is meant four times in five
_OUTDONE = 1.3  # a kind is not asked if a track has this many times the most odds that it could get
_HOPELESS = 6.0  # nats under the best, from which a track is not worth an E-step
_LITTLE = 50.0  # nats of evidence, under which two clocks are not told apart by their ratio
_DOUBT = 10.0, 0.3  # the error of the evidence: nats, and nats for each free value of the clock
_REFUTED = 7.0  # nats that a lack of evidence takes at most, which leaves a track just under hum
_SAME_SOURCE = 0.7  # share of the time for which two tracks of one source agree
_SURER = 3.0  # a track takes over the clock of its source if it has this many times less doubt
_FRAMED = 0.03  # doubt that frames add, since they round off single cycles
_BRIEFEST = 0.25  # share of the time; a source that is heard for less is judged as if it were not
_HEARD = 0.02  # the least probability of a rival that is worth its confidence


def infer(recording: Recording, settings: Settings, prior: Prior | None = None) -> "RatePosterior":
    """Return the posterior over the rate, from every kind of evidence that could sway it."""
    prior, found, best = prior or Prior.of(settings), [], 0.0
    for kind in KINDS:
        if kind in _TIMED and settings.init != "auto":
            continue
        tracks = kind.tracks(recording, prior)
        # No source holds more than all that stands above the noise.
        most = np.inf if prior.names_a_source else _OUTDONE * kind.WEIGHT * recording.source_share
        while best < most and (track := next(tracks, None)) is not None:
            found.append(Candidate(recording, track, settings, track.is_timed))
            # Another track of a source that pauses could gain nothing from the pauses.
            heard = 1.0 if track.confidence is None or track.is_timed else track.confidence.mean()
            odds = found[-1].odds / max(heard, _BRIEFEST)
            if odds > best and (track.is_timed or track.cycles > 0 or found[-1].outlook > 0):
                best = odds  # power alone may be chance, where no harmonics bear it out
    return RatePosterior.of(found, prior)


@dataclass(frozen=True)
class RatePosterior:
    """Candidates with their probabilities, the likeliest first."""

    candidates: list[Candidate]
    weights: Array
    best: Candidate  # the first, or its steady form if nothing shows that its clock moves

    @classmethod
    def of(cls, found: list[Candidate], prior: Prior) -> "RatePosterior":
        """Return the posterior over these candidates."""
        logs = np.array([np.log(c.odds + 1e-30) + prior.log_odds(c.track) for c in found])
        if prior.curve is not None:  # like a range, a curve may well name a faint source
            logs -= (1 - NAMED) * np.log([c.power + 1e-3 for c in found]) * (prior.rates is None)
        hopeful = logs > logs.max() - _HOPELESS
        if hopeful.sum() > 1:
            logs += _by_evidence(found, hopeful)
        order, weights = ranked([candidate.track for candidate in found], logs)
        best = found[order[0]]
        best = best.smoothed() if best.track.is_timed else best
        return cls([found[i] for i in order], weights, best if best.moves else best.steady())

    @classmethod
    def certain(cls, candidate: Candidate) -> "RatePosterior":
        """Return the posterior that has all its mass on one candidate, as it is."""
        return cls([candidate], np.ones(1), candidate)

    def confidence(self) -> Array:
        """Return the mass near the best clock, on even cells. A rival counts where it is heard."""
        best = self.best
        own, n = best.confidence, len(best.confidence)
        if best.track.cycles > 0:
            own = own * near(self._apart(best))
        rivals = ((regrid(c.rough_confidence, n), self._apart(c)) for c in self.candidates[1:])
        return own * undisputed(self.weights, rivals)

    def _apart(self, other: Candidate) -> Array:
        """Return the nepers from the best clock to a track: in Hz if both have them, or shape."""
        best, n = self.best, len(self.best.warping)
        rate = other.track.rate(n) if other.track.cycles > 0 else other.rough_clock.warping(n)
        apart, offset = np.log(rate / best.warping), np.log(other.track.cycles / best.cycles)
        return apart + offset if np.isfinite(offset) else apart - np.median(apart[best.is_clear])


def _by_evidence(found: list[Candidate], hopeful: Array) -> Array:
    """Return what the evidence of one step of EM adds to the log odds of each sliding track."""
    logs = np.where(hopeful, 0.0, -_HOPELESS)
    sliding = {i: c for i, c in enumerate(found) if hopeful[i] and not c.is_held}
    # A clock with no fundamental may have the most evidence and be that of a source out of range.
    rivals = [c for c in sliding.values() if c.track.cycles > 0 or not c.settings.rate_range]
    most = max([0.0, *(c.outlook for c in rivals)])
    for i, candidate in sliding.items():
        evidence, track = candidate.outlook, candidate.track
        is_real = special.log_expit(evidence / (_DOUBT[0] + _DOUBT[1] * candidate.first.freedom))
        share = min((max(evidence, 0) + _LITTLE) / (most + _LITTLE), 1)
        # The step may also show that a track which seemed to move stays put.
        motion = candidate.motion(candidate.rough_clock.knots) / candidate.motion(track.log_rate)
        logs[i] = max(is_real, -_REFUTED) + np.log(share * min(motion, 1))
    return logs


def ranked(tracks: list[Track], log_odds: Array) -> tuple[Array, Array]:
    """Return the order of the tracks, the likeliest first, and their probabilities in that order.

    A source whose cycles were timed gets the clock of whichever of its tracks is surest.
    """
    first = int(np.argmax(log_odds))
    top, n = tracks[first], len(tracks[first].log_rate)

    def doubt(track: Track) -> float:
        if track.confidence is None:
            return np.inf
        apart = np.log(track.rate(n) * track.cycles / (top.rate(n) * top.cycles))
        own = 1 - float(track.confidence.mean()) + _FRAMED * (not track.is_timed)
        return np.inf if near(apart).mean() < _SAME_SOURCE else own * _SURER ** (track is not top)

    order = np.argsort(-log_odds, kind="stable")
    weights = special.softmax(_SHARPNESS * log_odds[order])
    if top.is_timed:
        surest = int(np.argmin([doubt(tracks[i]) for i in order]))
        order[[0, surest]] = order[[surest, 0]]
    return order, weights


def undisputed(weights: Array, rivals: Iterable[tuple[Array, Array]]) -> Array | float:
    """Return the share of the posterior that agrees with the first track, where it is heard.

    Each of the `rivals` is a confidence and the nepers from that track. They are asked for in turn,
    until the rest have too little weight to matter.
    """
    agreeing = total = weights[0]
    for weight, (confidence, apart) in zip(weights[1:][weights[1:] > _HEARD], rivals, strict=False):
        agreeing, total = agreeing + weight * confidence * near(apart), total + weight * confidence
    return agreeing / total
