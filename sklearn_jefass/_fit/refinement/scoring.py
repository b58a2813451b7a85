"""Coherent refinement: Fisher scoring on the likelihood of y = a·√γ′·x(γ) + ε."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._model.clock import Clock
from ..._model.smoothness import Quadratic, Smoothed, Smoothness
from ..._signal import banded
from ..._signal.resampling import fast_length
from ..._signal.stft import OVERLAP
from . import derivatives, whittle
from .whittle import Source

_KNOTS = 5  # for each value that the data determine; with fewer, a fast clock slips a cycle
MIN_HOPS = 16  # a window is at most a quarter of the signal
_MAX_BAND_WORK = 3e7  # knots × bandwidth², the cost of one factorisation


@dataclass(frozen=True)
class Estimate:
    """A clock, its evidence with frames of 4/`n_hops` of the signal, and the next step from it."""

    source: Source
    clock: Clock
    n_hops: int
    evidence: float
    quadratic: Quadratic
    smoothed: Smoothed
    max_knots: float
    frames: list[whittle.Frames]

    @property
    def per_hop(self) -> int:
        """The number of knots in a hop."""
        return (len(self.clock.knots) - 1) // self.n_hops

    @cached_property
    def freedom(self) -> float:
        """The number of values of ϑ that the data determine."""
        return self.quadratic.freedom(self.smoothed)

    @property
    def dispersion(self) -> float:
        """How much the peaks flicker from frame to frame: 1 for noise, less for sine waves."""
        return max(map(derivatives.dispersion, self.frames))

    @property
    def promise(self) -> float:
        """The nats that the next step would gain if the likelihood were quadratic."""
        move = self.smoothed.mean - self.clock.knots
        curvature = banded.add(self.quadratic.information, self.smoothed.prior.precision(len(move)))
        return 0.5 * float(move @ banded.multiply(curvature, move))


@dataclass(frozen=True)
class Refiner:
    """Climbs the evidence of a clock. `period` fixes the smoothing, as a share of the signal."""

    period: float | None = None

    def judge(
        self,
        source: Source,
        clock: Clock,
        n_hops: int,
        per_hop: int = 2,
        prior: Smoothness | None = None,
    ) -> Estimate:
        """Return the evidence for `clock`, under the best prior near `prior` or anywhere."""
        clock = clock.with_knots(n_hops * per_hop + 1)
        frames = whittle.unwarped_frames(source, clock, n_hops)
        score = np.sum([derivatives.score(channel, per_hop) for channel in frames], axis=0)
        band = np.sum([derivatives.information(channel, per_hop) for channel in frames], axis=0)
        # A pull common to all knots only says that the spectrum is a little off centre.
        score -= band[0] * score.sum() / (band[0].sum() + 1e-30)
        quadratic = Quadratic.around(clock.knots, score, band)
        smoothed = quadratic.choose(self.period, prior)
        likelihood = sum(channel.log_likelihood for channel in frames) + source.log_jacobian
        evidence = likelihood - smoothed.cost(clock.knots)
        # Within one period of a periodic source, a change of rate cannot be told from a change of
        # waveform, so there are fewer than two knots a period.
        n_periods = min(map(whittle.line_spacing, frames)) * n_hops / OVERLAP
        return Estimate(
            source, clock, n_hops, evidence, quadratic, smoothed, 1.8 * n_periods, frames
        )

    def step(self, start: Estimate, size: float = 1.0) -> Estimate:
        """Return the estimate after one scoring step."""
        knots = start.clock.knots
        move = np.clip(size * (start.smoothed.mean - knots), -0.3, 0.3)
        clock = Clock.through(start.clock.knot_times(), knots + move, len(knots))
        return self.judge(start.source, clock, start.n_hops, start.per_hop, start.smoothed.prior)

    def climb(self, best: Estimate, max_steps: int) -> Estimate:
        """Step until the evidence stops rising, and return the best estimate met."""
        size, has_risen = 1.0, False
        for _ in range(max_steps):
            if best.promise < _tolerance(best):
                break
            trial = self.step(best, size)
            gain = trial.evidence - best.evidence
            if gain > 0:
                best = trial
            if abs(gain) < _tolerance(best) or (gain < 0 and size < 1 and has_risen):
                break
            has_risen |= gain > 0
            size = size if gain > 0 else 0.4 * size
        return best

    def refine(self, best: Estimate, *, fixed_window: bool = False) -> Estimate:
        """Converge, then sharpen the spectrum in stages by doubling the window while that pays."""
        best = self.climb(self.reframe(best, best.n_hops), 8)
        while not fixed_window and best.n_hops >= 2 * MIN_HOPS:
            trial = self.climb(self.reframe(best, best.n_hops // 2), 2)
            if trial.evidence < best.evidence + 10 * _tolerance(best):
                break
            best = self.climb(trial, 3)
        again = self.reframe(best, best.n_hops)
        return best if again is best else max(best, self.climb(again, 6), key=lambda e: e.evidence)

    def reframe(self, start: Estimate, n_hops: int, source: Source | None = None) -> Estimate:
        """Judge the clock with another window, on enough knots for its freedom."""
        source = source or start.source
        wanted = min(_KNOTS * start.freedom, source.n / 2.5)
        most = min(start.max_knots / n_hops, (_MAX_BAND_WORK / 16 / n_hops) ** (1 / 3), 32)
        per_hop = int(min(max(np.ceil(wanted / n_hops), 2), max(most, 1)))
        per_hop = min(fast_length(per_hop), 32)
        if source is start.source and (n_hops, per_hop) == (start.n_hops, start.per_hop):
            return start
        return self.judge(source, start.clock, n_hops, per_hop)


def _tolerance(estimate: Estimate) -> float:
    return 0.3 + 2e-3 * estimate.smoothed.occam


def stationary_evidence(source: Source, n_hops: int) -> float:
    """Return the evidence for no warping, seen through this window or the best longer one."""
    best = -np.inf
    while n_hops >= MIN_HOPS:
        evidence = whittle.log_likelihood(source, Clock(np.zeros(n_hops + 1)), n_hops)
        if evidence <= best:
            break
        n_hops, best = n_hops // 2, evidence
    return best
