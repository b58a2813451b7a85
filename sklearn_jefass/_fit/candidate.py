"""One track on its way through EM, and what the row says of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage, signal

from .._model.clock import Clock
from .._model.fitted import TRUSTED
from .._model.frames import FEWEST_HOPS
from .._model.settings import Settings
from .._signal.stft import OVERLAP
from .._typing import Array
from . import lines
from .em import Estimate, Problem, Run, run_em
from .evidence import fitted, phase
from .evidence.sliding import near
from .recording import Recording
from .track import Track
from .views import views_of

# A line that stays put is usually hum. These are the odds that it is meant, beside a source of the
# same power that moves: with no range, and within one.
_HUM = 0.005, 0.4
_STILL = 0.006  # nepers of swing, under which a source stays put
_CONTRAST = 0.2  # nats for each unit by which the orders of a rate in the user's range stand out
_TIMED_CONTRAST = 10.0  # that confident cycles are worth, since uneven beats need leave no lines
NAMED = 0.3  # power of a source's power; a hint may well name a faint one
_STRONG = 0.1  # share of the power; harmonics that hold more name their own fundamental
_CHANCE = 12.0, 0.04  # nats, and nats for the root of each sample, as measured on steady noises
_CHANCE_IN_A_LINE = 2.0  # nats; the phase of a line is read with no search, so luck adds little
_OVERFIT = 0.25  # nats for each free value of the clock, by which Laplace's method flatters it
_RESOLUTION = 0.015  # of a track with no EM: nepers of rate, or cycles by which a timed one errs
_TIMING = 0.5  # nats that each timed cycle gains from fitting the noise
# Cycles with less than this share of the power, each of which costs the rest of the row this many
# nats, were timed by chance peaks.
_FAINT, _SMEARING = 0.03, 4.0
_SAME_CYCLES = 0.9  # share of the time; a clock that agrees with cycles for less rounds them off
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
    def odds(self) -> float:
        """The odds that this is the source that is meant, before any evidence for its clock."""
        has_range = self.settings.rate_range is not None
        if self.is_held:
            return odds_by_confidence(self.track, self.power, has_range)
        odds = self.track.weight * self.motion(self.track.log_rate)
        if not has_range:
            return odds * self.power
        return odds * _in_range(self.power, self.in_range(self.rough_clock, 0)[1])

    def motion(self, log_rate: Array) -> float:
        """Return the prior odds of a source with this ϑ, beside one that plainly moves."""
        hum, swing = _HUM[self.settings.rate_range is not None], float(np.std(log_rate))
        return hum + (1 - hum) * swing**4 / (swing**4 + _STILL**4)

    @cached_property
    def power(self) -> float:
        """The share of the row's power that the source holds."""
        if self.track.is_counted:
            return self.track.power
        measure = lines.harmonic_power if self.track.cycles > 0 else lines.line_power
        return measure(self.recording.cosines, self.track)

    def in_range(self, clock: Clock, span: float) -> tuple[float, float, float]:
        """Return what `lines.in_range` finds on a clock of this source."""
        assert self.settings.rate_range is not None
        trust = np.ones(64) if self.track.confidence is None else self.track.confidence
        swing = np.quantile(clock.warping(len(trust))[_clear(trust)], [0.05, 0.95])
        low, high = self.recording.n * np.divide(self.settings.rate_range, swing)
        if self.names_its_rate:
            low, high = 0.9 * self.track.cycles, 1.1 * self.track.cycles
        return lines.in_range(self.recording.cosines, clock, span, low, high)

    @property
    def names_its_rate(self) -> bool:
        """Whether the track's cycles are sure, with no look at the lines of its spectrum."""
        return self.track.cycles > 0 and (self.track.is_counted or self.power > _STRONG)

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

    @cached_property
    def _lasts(self) -> float:
        """The time for which the source usually goes on without a break, as a share of the row."""
        if self.track.confidence is None:
            return 1.0
        runs = np.bincount(ndimage.label(self.track.confidence > 0.5)[0])[1:]
        return float(runs @ runs / max(runs.sum(), 1) / len(self.track.confidence))

    @property
    def rough_clock(self) -> Clock:
        """The clock after one step of EM."""
        return (self.first if self.is_held else self.first.stepped).clock

    @property
    def outlook(self) -> float:
        """The evidence after that step. A line that hardly moves can fall back on no warping."""
        return max(self.first.outlook, 0 if self.track.name == phase.STEADY else -np.inf)

    @property
    def rough_confidence(self) -> Array:
        """The confidence after that step."""
        if self.track.confidence is not None:
            return self.track.confidence
        return fitted.confidence(self.first.stepped)

    @cached_property
    def run(self) -> Run:
        """EM from the track."""
        return run_em(self.first)

    @cached_property
    def evidence(self) -> float:
        """The nats by which EM's clock explains the recording better than no warping does."""
        last = self.run.estimate
        if last.freedom < 1 and not (self.is_held or self.track.is_measured):
            return 0.0  # the data determine no value of the clock, so any gain is rounding
        steady = map(last.problem.view.steady_likelihood, (self.first.n_hops, last.n_hops))
        return last.objective - max(steady)

    @property
    def chance(self) -> float:
        """The evidence that the best clock finds in a signal that has none."""
        if self.track.name == phase.STEADY and self.track.log_rate.any():
            return _CHANCE_IN_A_LINE
        return _CHANCE[0] + _CHANCE[1] * self.first.problem.view.n**0.5

    @property
    def moves(self) -> bool:
        """Whether a moving clock is likelier than a steady one, by EM and by the track itself."""
        if self.is_held:
            cells = len(self.warping) / self.track.cycles
            ends = min(round(2 * cells), len(self.warping) // 8)  # bend the outer crests
            lead = np.cumsum(self.warping - 1)[ends : len(self.warping) - ends] / cells
            return bool(np.std(signal.detrend(lead)) > _RESOLUTION and self.confidence.mean() > 0.5)
        odds = self.evidence - self.chance - _OVERFIT * self.run.estimate.freedom
        if odds <= 0 and self.track.confidence is not None:
            # The pauses around a brief word cost EM more than the word gains.
            errors = np.abs(np.log(self.warping / self._usual) / _RESOLUTION).clip(max=3)
            heard = np.mean(self.confidence**2 * (errors**2 - 0.25)) * self.track.cycles / 2
            odds = max(odds, -self.chance) + heard * (1 - self.confidence.mean()) ** 2
        return bool(odds > 0)

    def smoothed(self) -> "Candidate":
        """Return timed cycles as a start for EM, if a smooth clock explains them better.

        Otherwise what is uneven in them is the source's own, and no error of their timing.
        """
        free = replace(self, track=replace(self.track, is_measured=False), is_held=False)
        if self.settings.smoothing is not None:
            return free
        apart = np.log(free.rough_clock.warping(len(self.warping)) / self.warping)
        if self.power < _FAINT and self.evidence < -_SMEARING * self.cycles:
            return free
        # Among other sources, a cycle that is out of step is more likely theirs.
        if self.settings.mixed:
            return free if free.evidence > free.chance else self
        if np.mean(np.abs(apart) < 2 * _RESOLUTION) < _SAME_CYCLES:
            return self
        return (
            free
            if free.evidence > max(self.evidence - _TIMING * self.cycles, free.chance)
            else self
        )

    def steady(self) -> "Candidate":
        """Return the same source with no warping, trusted where it ran near its usual rate."""
        if self.track.is_counted:  # that gives the mean rate exactly, however badly each was timed
            rate = self.track.rate(len(self.warping))
            cycles = self.track.cycles * float(rate[self.is_clear].mean())
        else:
            cycles = self.cycles * self._usual
        track = replace(
            self.track,
            name=phase.STEADY,
            log_rate=np.zeros(2),
            cycles=cycles,
            confidence=self.confidence * near(np.log(self.warping / self._usual)),
            is_measured=False,
        )
        return replace(self, track=track, is_held=True)

    @cached_property
    def confidence(self) -> Array:
        """The mass of the source's own posterior near its clock, on even cells of time."""
        if self.track.confidence is not None:
            return self.track.confidence
        # The track's frames are shorter than EM's last, and show changes sooner.
        return fitted.confidence(self.run.estimate.in_frames(self.first.n_hops))

    @property
    def is_clear(self) -> Array:
        """The cells in which that confidence is about as high as anywhere."""
        return _clear(self.confidence)

    @cached_property
    def warping(self) -> Array:
        """EM's γ′ on the cells of `confidence`."""
        n = len(self.confidence)
        return self.track.rate(n) if self.is_held else self.run.estimate.clock.warping(n)

    @property
    def _usual(self) -> float:
        return float(np.median(self.warping[self.is_clear]))

    @cached_property
    def cycles(self) -> float:
        """The track's cycles, scaled to EM's clock where the source is clear."""
        ratio = self.track.rate(len(self.warping)) / self.warping
        return self.track.cycles * float(np.median(ratio[self.is_clear]))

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


def odds_by_confidence(track: Track, power: float, has_range: bool) -> float:
    """Return the odds that a source is the one that is meant, where EM has no say in its clock."""
    trust = 0.0 if track.confidence is None else float(track.confidence.mean())
    size = _in_range(power, _TIMED_CONTRAST * trust) if has_range else power
    return track.weight * trust**2 * size


def _in_range(power: float, contrast: float) -> float:
    return (power + 1e-3) ** NAMED * float(np.exp(_CONTRAST * contrast))


def _clear(confidence: Array) -> Array:
    return confidence >= TRUSTED * confidence.max()
