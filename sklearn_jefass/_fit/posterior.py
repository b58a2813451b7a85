"""The posterior over the rate: a mixture of the tracks that all kinds of evidence give."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import signal, special

from .._model.fitted import TRUSTED
from .._model.settings import Settings
from .._signal.resampling import midpoints, regrid
from .._typing import Array
from .candidate import Candidate
from .evidence import comb, given, learned, phase, pulses, template, waves
from .evidence.sliding import near
from .prior import Prior
from .recording import Recording
from .track import Track

P = dict(pf=.01, tc=12., fl=3., sw=.006, b=1., E0=50., still=.005, stillr=.3, s0=10., sf=.3, beta=4., gam=.2, ar=.3, cp=2., res=.015, skip=2.)
KINDS = [pulses, waves, given, comb, learned, template, phase]


def infer(recording: Recording, settings: Settings, prior=None) -> "RatePosterior":
    """Return the posterior over the rate, from every kind of evidence that could sway it."""
    prior, found = prior or Prior.of(settings), []
    for kind in KINDS[2 * (settings.init != "auto") :]:
        tracks = kind.tracks(recording, prior)
        # No source holds more than all of the power, which bounds what a further track can weigh.
        while prior.rates or prior.crowded or prior.error or kind.WEIGHT * P["skip"] > max(map(_by_power, found), default=0):
            if (track := next(tracks, None)) is None:
                break
            if track.power >= 0 and settings.smoothing is not None:
                track = replace(track, is_measured=False)
            found.append(Candidate(recording, track, settings, track.power >= 0 and track.is_measured))
    return RatePosterior.of(found, prior)


def _moving(log_rate, candidate):
    swing = np.std(log_rate) ** 4
    still = P["stillr" if candidate.settings.rate_range else "still"]
    return still + (1 - still) * swing / (swing + P["sw"] ** 4)


def _by_power(candidate: Candidate) -> float:
    """Return the odds that a track's source is the one that is meant."""
    track, ranged = candidate.track, candidate.settings.rate_range is not None
    odds = track.weight * _moving(track.log_rate, candidate)
    if candidate.is_held:
        odds = track.weight * np.mean(track.confidence) ** P["cp"]
    if ranged:
        return odds * (candidate.power + P["pf"] if candidate.is_held else 0.5 * (2 * candidate.power + 0.002) ** .3) * np.exp(P["gam"] * max(candidate.contrast, P["tc"] * candidate.is_held * np.mean(track.confidence if candidate.is_held else 0)))
    return float(odds * candidate.power)


@dataclass(frozen=True)
class RatePosterior:
    """Candidates with their probabilities, the likeliest first."""

    candidates: list[Candidate]
    weights: Array

    @classmethod
    def of(cls, found: list[Candidate], prior=None) -> "RatePosterior":
        """Weigh each track by the power of its source, and by the evidence for its clock."""
        logs = np.log(np.array([*map(_by_power, found)]) + 1e-30)
        if prior is not None and prior.error:
            logs -= np.minimum([(prior.distance(c.track.rate(256), np.ones(256)) / prior.error / 1.2) ** 4 for c in found], 6)
        sliding = [i for i, c in enumerate(found) if not c.is_held and logs[i] > logs.max() - 6]
        if sliding and (len(found) > 1):
            look = np.array([found[i].first.outlook for i in sliding])
            free = np.array([found[i].first.freedom for i in sliding])
            logs[sliding] += np.log([_moving(found[i].first.stepped.clock.knots, found[i]) / _moving(found[i].track.log_rate, found[i]) for i in sliding])
            logs[sliding] += P["b"] * np.log((look.clip(0) + P["E0"]) / (look.max().clip(0) + P["E0"]))
            floors = [-7 if found[i].track.confidence is None else -P["fl"] for i in sliding]
            logs[sliding] += np.maximum(special.log_expit(look / (P["s0"] + P["sf"] * free)), floors)
        order = np.argsort(-logs)
        top = found[order[0]].track
        if top.confidence is not None and top.is_measured:
            def sure(i):
                t = found[i].track
                if t.confidence is None: return 0
                apart = np.log(t.rate(512) * t.cycles / top.rate(512) / top.cycles)
                return np.mean(t.confidence) * (1 if t.is_measured else 0.9) * (np.mean(near(apart)) > 0.7)
            j = max(order, key=sure)
            logs[[j, order[0]]] = logs[[order[0], j]]
            order = np.argsort(-logs)
        return cls([found[i] for i in order], special.softmax(P["beta"] * logs[order]))

    @classmethod
    def certain(cls, candidate: Candidate) -> "RatePosterior":
        """Return the posterior that has all its mass on one candidate, as it is."""
        posterior = cls([candidate], np.ones(1))
        vars(posterior)["best"] = candidate
        return posterior

    @cached_property
    def best(self) -> Candidate:
        """The likeliest candidate, or its steady form if nothing shows that its clock moves."""
        best = self.candidates[0]
        odds = 0.0 if best.is_held else best.evidence - best.chance - 0.25 * best.run.estimate.freedom
        if odds <= 0 and best.track.confidence is not None:
            off = np.minimum((np.log(best.warping / best.usual) / P["res"]) ** 2, 9) - 0.25
            if best.is_held:
                lead = np.cumsum(best.warping - 1) * best.track.cycles / len(off)
                off = np.full(len(off), min((np.std(signal.detrend(lead)) / 0.015) ** 2 - 1, 1))
            odds += (np.mean(best.confidence**2 * off) - 0.3 * best.is_held) * best.track.cycles / 2
        return best if odds > 0 else best.steady()

    def confidence(self) -> Array:
        """Return the mass near the best clock, on even cells. A rival counts where it is heard."""
        best = self.best
        own, n = best.confidence, len(best.confidence)
        if best.track.cycles > 0:
            own = own * near(np.log(best.warping * best.cycles / best.track.rate(n) / best.track.cycles))
        agreeing, total = np.full(n, self.weights[0]), np.full(n, self.weights[0])
        for rival, weight in zip(self.candidates[1:], self.weights[1:], strict=True):
            if weight > 0.02:
                heard = weight * regrid(rival.confidence, n)
                agreeing, total = agreeing + heard * near(self.apart(rival)), total + heard
        return own * agreeing / total

    def apart(self, rival: Candidate) -> Array:
        """Return the nepers between a rival and the best: in Hz if both have them, else in shape."""
        best = self.best
        curve = rival.track.rate if rival.track.confidence is not None else rival.run.estimate.clock.warping
        apart = np.log(curve(len(best.warping)) / best.warping)
        offset = np.log(rival.track.cycles / best.cycles)
        return apart + (offset if np.isfinite(offset) else -np.median(apart[best.confidence >= best.confidence.max() / 2]))


