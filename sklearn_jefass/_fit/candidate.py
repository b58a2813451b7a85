"""One track on its way through EM, and what the row says of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._model.clock import Clock
from .._model.fitted import TRUSTED
from .._model.frames import FEWEST_HOPS
from .._model.settings import Settings
from .._signal.chains import likelihoods
from .._signal.resampling import midpoints, regrid
from .._signal.stft import OVERLAP
from .._typing import Array
from . import lines
from .em import Estimate, Problem, Run, run_em
from .evidence.sliding import Motion, mass_near, near
from .recording import Recording
from .track import Track
from .views import views_of

P = dict(doubt=.7, detail=4., most=2., glide=400., leap=10., sw=3., k=1.)
# Dividing out what stays put bends a source that is alone, so it has to gain this many times more.
_BENT = 1.3
# A line stands this many times over the spectrum three bins away, from this bin up.
_LINE, _LOWEST_LINE = 5.0, 10


@dataclass(frozen=True, eq=False)
class Candidate:
    """A track, and all that follows from it. Each part is computed when first asked for."""

    recording: Recording
    track: Track
    settings: Settings
    is_held: bool = False  # whether EM leaves ϑ as the track has it

    @cached_property
    def first(self) -> Estimate:
        """The track's own estimate, in whichever view of the recording it explains best."""
        track, settings, n = self.track, self.settings, self.recording.n
        span = track.span if settings.window is None else settings.window / n
        estimates = []
        for view in views_of(self.recording, track, settings):
            n_hops = int(np.clip(OVERLAP / span, FEWEST_HOPS, max(view.n // OVERLAP, FEWEST_HOPS)))
            problem = Problem(view, track, settings, settings.period(n), self.is_held, self._lasts)
            n_hops = problem.hops_near(n_hops) if settings.window is None else n_hops
            estimates.append(problem.first_estimate(n_hops))
        plain, levelled = estimates[0], estimates[-1]
        is_better = levelled is not plain and levelled.gain > max(_BENT * plain.gain, plain.gain)
        return levelled if is_better else plain

    @property
    def _lasts(self) -> float:
        """The time for which the source usually goes on without a break, as a share of the row."""
        if self.track.confidence is None:
            return 1.0
        runs = np.bincount(ndimage.label(self.track.confidence > 0.5)[0])[1:]
        return float(runs @ runs / max(runs.sum(), 1) / len(self.track.confidence))

    @cached_property
    def run(self) -> Run:
        """EM from the track."""
        return run_em(self.first)

    @cached_property
    def evidence(self) -> float:
        """The nats by which EM's clock explains the recording better than no warping does."""
        last = self.run.estimate
        if last.freedom < 1 and not self.track.is_measured:
            return 0.0  # the data determine no value of the clock, so any gain is rounding
        steady = map(last.problem.view.steady_likelihood, (self.first.n_hops, last.n_hops))
        return last.objective - max(steady)

    @property
    def chance(self) -> float:
        """The evidence that the best clock finds in a signal that has none."""
        return 2.0 if self.track.name == "constant" and self.track.log_rate.any() else 12 + 0.04 * self.first.problem.view.n**0.5

    @cached_property
    def confidence(self) -> Array:
        """The posterior's mass near the track, on even cells of time."""
        if self.track.confidence is not None:
            return self.track.confidence
        return own_confidence(self.run.estimate.in_frames(self.first.n_hops))

    @cached_property
    def warping(self) -> Array:
        """EM's γ′ on the cells of `confidence`."""
        n = len(self.confidence)
        return self.track.rate(n) if self.is_held else self.run.estimate.clock.warping(n)

    @cached_property
    def cycles(self) -> float:
        """The track's cycles, scaled to EM's clock where the source is clear."""
        clear = self.confidence >= TRUSTED * self.confidence.max()
        ratio = self.track.rate(len(clear)) / self.warping
        return self.track.cycles * float(np.median(ratio[clear]))

    @cached_property
    def usual(self) -> float:
        """The median of γ′ where the source is clear."""
        return float(np.median(self.warping[self.confidence >= TRUSTED * self.confidence.max()]))

    def steady(self) -> "Candidate":
        """Return the same source with no warping, at its usual rate."""
        track = replace(self.track, name="constant", log_rate=np.zeros(2), is_measured=False)
        trust = self.confidence * near(np.log(self.warping / self.usual))
        track = replace(track, cycles=self.cycles * self.usual, confidence=trust)
        return replace(self, track=track, is_held=True)

    @cached_property
    def power(self) -> float:
        """The share of the row's power that the source holds."""
        if self.track.power >= 0:
            return self.track.power
        return lines.power_on(self.recording.cosines, self.first.clock, self.track)

    @cached_property
    def contrast(self) -> float:
        """How far the orders of a rate in the user's range stand out on this clock."""
        return self.in_range(self.first.clock if self.is_held else self.first.stepped.clock, 0)[1]

    def in_range(self, clock: Clock, span: float) -> tuple[float, float]:
        """Return the cycles in the user's range whose orders stand out most, and how far."""
        assert self.settings.rate_range is not None
        trust = np.ones(64) if self.track.confidence is None else self.track.confidence
        clear = clock.warping(len(trust))[trust >= TRUSTED * trust.max()]
        low, high = self.recording.n * np.divide(self.settings.rate_range, np.quantile(clear, [0.05, 0.95]))
        if self.is_held and self.track.cycles > 0 and self.track.is_measured or self.track.cycles > 0 and self.power > 0.1:
            low, high = self.track.cycles * 0.9, self.track.cycles * 1.1
        return lines.in_range(self.recording.cosines, clock, span, low, high)

    @property
    def speed(self) -> float:
        """The mean rate beside the learned source, or NaN if the track did not use it."""
        last = self.run.estimate
        taught = last.problem.view.taught
        return (
            np.nan if taught is None else taught.laid_over(last.frames[0].spectrum, last.n_hops)[1]
        )

    @property
    def is_levelled(self) -> bool:
        """Whether a spectrum that stays put had to be divided out."""
        return self.first.problem.view.is_levelled

    @property
    def has_lines(self) -> bool:
        """Whether the source is periodic, or its spectrum has narrow peaks."""
        spectrum = self.run.estimate.frames[0].spectrum[_LOWEST_LINE - 3 :]
        is_line = spectrum[3:-3] > _LINE * np.maximum(spectrum[:-6], spectrum[6:])
        return self.track.cycles > 0 or bool(is_line.any())


def own_confidence(estimate: Estimate) -> Array:
    """Return the mass near the clock, when the spectrum that was fitted is slid along each frame."""
    table, shifts = estimate.table
    fitted = P["detail"] * sum(channel.freedom for channel in estimate.frames) * OVERLAP / len(table)
    odds = P["k"] * (table - P["doubt"] - min(fitted, P["most"])) / OVERLAP
    step = shifts[1] - shifts[0]
    chain = Motion(P["glide"], P["leap"], P["sw"]).chain(len(shifts), step)
    present = chain.smooth(likelihoods(odds))[..., 1]
    mass = mass_near(present, np.full(len(odds), len(shifts) // 2), step)
    return np.interp(midpoints(OVERLAP * len(mass)), estimate.frame_times, mass)
