"""EM on frames in the source's time. Every track runs this loop.

The E-step unwarps the signal by the clock and fits the variance of its frames: the spectrum, and
the gains that hold a(t). The M-step moves ϑ = log γ′ at each time by Fisher scoring, under a prior
on its smoothness that the data choose. Frames grow longer while that pays.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from .._model.clock import Clock
from .._model.derivatives import derivatives
from .._model.frames import FEWEST_HOPS, Frames, View, unwarped_frames
from .._model.settings import Settings
from .._model.smoothness import ORDERS, Quadratic, Smoothed, Smoothness
from .._signal import banded
from .._signal.resampling import fast_length, midpoints
from .._signal.stft import OVERLAP
from .._typing import Array
from .track import Track

_KNOTS = 4  # for each value that the data determine; with fewer, a fast clock slips a cycle
_KNOTS_A_PERIOD = 1.8  # with two, a change of rate could not be told from a change of waveform
_FIRST_KNOTS, _MOST_KNOTS = 3, 32  # in a hop
_FINE = 4  # knots of a measured clock for each knot of its correction
_MOST_WORK, _SHORT = 8, 2**16  # a factorisation may cost this a sample, or as on so many samples
_STILL = 0.02  # nepers; a start that moves less leaves the source's lines where they are
_LONGEST_MOVE = 0.3  # nepers in one iteration; the slopes hold no further
_STEPS = 0.35, 1.5  # the shortest and the longest, as shares of Fisher's
# An iteration has to gain the sum of: these nats; these for each free value of the clock, which is
# a move of a tenth of its error; and this share of what the start gained over no warping.
_TOLERANCE = np.array([0.3, 0.005, 0.004])
_LONGER = 2  # times that, for frames to go on growing
# A source that lasts for less than this share of the row changes too soon for longer frames or
# more knots to gain anything.
_BRIEF = 0.3
_LAST = 0.1  # of that share, in the longest frames: a source that allows them repays precision
_LEAST_GROWTH = 1.4  # frames that cannot grow this many times longer stay as they are


@dataclass(frozen=True)
class Problem:
    """What stays the same from one iteration to the next."""

    view: View
    start: Track
    settings: Settings
    period: float | None  # the user's smoothing, as a share of the signal
    is_held: bool = False  # whether ϑ stays as the start has it
    lasts: float = (
        1.0  # the time for which the source goes on without a break, as a share of the signal
    )

    def first_estimate(self, n_hops: int) -> "Estimate":
        """Return the start in frames of 4/`n_hops` of the signal."""
        per_hop = int(np.clip(self.most_knots(self.start.cycles) / n_hops, 1, _FIRST_KNOTS))
        curve = np.zeros(2) if self.start.is_measured else self.start.log_rate
        return self.estimate(midpoints(len(curve)), curve, n_hops, per_hop)

    def estimate(
        self,
        times: Array,
        curve: Array,
        n_hops: int,
        per_hop: int,
        prior: Smoothness | tuple[int, ...] = ORDERS,
    ) -> "Estimate":
        """Return the estimate in which the free part of ϑ passes through `curve` at `times`."""
        if not self.start.is_measured:
            clock = Clock.through(times, curve, n_hops * per_hop + 1)
            return Estimate(self, clock, clock.knots, n_hops, prior)
        cells = midpoints(max(len(self.start.log_rate), len(curve)))
        log_rate = self.start.at(cells) + np.interp(cells, times, curve)
        clock = Clock.keeping_time(log_rate, _FINE * n_hops * per_hop + 1)
        curve = np.interp(clock.knot_times()[::_FINE], times, curve)
        return Estimate(self, clock, curve - curve.mean(), n_hops, prior)

    def hops_near(self, n_hops: int) -> int:
        """Return the number of hops to use, which matters if the start hardly moves."""
        return self.view.centring(n_hops) if np.std(self.start.log_rate) < _STILL else n_hops

    def most_knots(self, periods: float) -> float:
        """Return how many knots the samples allow, and the periods of the source if it has any."""
        return float(np.fmin(_KNOTS_A_PERIOD * periods, self.view.n / 2.5))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A clock, and all that follows from it. Each part is computed when first asked for."""

    problem: Problem
    clock: Clock
    curve: Array  # the part of ϑ that EM is free to move, on its knots
    n_hops: int  # a frame is four hops long
    prior: Smoothness | tuple[int, ...]  # or the orders among which the best is to be found

    @property
    def per_hop(self) -> int:
        """The number of knots in a hop."""
        return (len(self.curve) - 1) // self.n_hops

    @cached_property
    def times(self) -> Array:
        """The real time of each knot."""
        return self.clock.knot_times()[:: _FINE if self.problem.start.is_measured else 1]

    @property
    def frame_times(self) -> Array:
        """The real time at the centre of each frame, just beyond 0 and 1 for the outer two."""
        return np.concatenate([[-1e-9], self.times[:: self.per_hop], [1 + 1e-9]])

    @cached_property
    def frames(self) -> list[Frames]:
        """The E-step for each channel."""
        return unwarped_frames(self.problem.view, self.clock, self.n_hops)

    @property
    def gain(self) -> float:
        """The log-likelihood over that of no warping, in the same frames."""
        likelihood = sum(channel.log_likelihood for channel in self.frames)
        return likelihood - self.problem.view.steady_likelihood(self.n_hops)

    @cached_property
    def quadratic(self) -> Quadratic:
        """The log-likelihood to second order in the curve."""
        parts = [derivatives(f, self.per_hop, self.problem.settings.n_jobs) for f in self.frames]
        score, information = (sum(part[1:], part[0]) for part in zip(*parts, strict=True))
        # A pull common to all knots only says that the spectrum is a little off centre.
        score -= information[0] * score.sum() / (information[0].sum() + 1e-30)
        return Quadratic.around(self.curve, score, information)

    @cached_property
    def smoothed(self) -> Smoothed:
        """The posterior of the curve, under the user's smoothing or else the likeliest prior."""
        if self.problem.period is not None:
            return self.quadratic.choose(self.problem.period)
        if isinstance(self.prior, Smoothness):
            return self.quadratic.smooth(self.prior.yielding_to(self.curve))
        gaussian = self.quadratic.choose(None, self.prior)
        return self.quadratic.smooth(gaussian.next_prior().yielding_to(gaussian.mean))

    @cached_property
    def cost(self) -> float:
        """The nats that the clock pays for its freedom."""
        return 0.0 if self.problem.is_held else self.smoothed.cost(self.curve)

    @property
    def objective(self) -> float:
        """The log-likelihood less that cost."""
        return sum(channel.log_likelihood for channel in self.frames) - self.cost

    @cached_property
    def freedom(self) -> float:
        """The number of values of ϑ that the data determine."""
        return 0.0 if self.problem.is_held else self.smoothed.freedom

    @cached_property
    def promise(self) -> float:
        """The nats that the next step would gain if the likelihood were quadratic."""
        if self.problem.is_held:
            return 0.0
        move = self.smoothed.mean - self.curve
        curvature = banded.add(self.quadratic.information, self.smoothed.precision)
        return 0.5 * float(move @ banded.multiply(curvature, move))

    @cached_property
    def stepped(self) -> "Estimate":
        """The estimate after that step."""
        return m_step(self, 1.0)

    @property
    def outlook(self) -> float:
        """The evidence over no warping, here or after that step."""
        best = self if self.problem.is_held else max(self, self.stepped, key=lambda e: e.objective)
        return best.gain - best.cost

    def in_frames(self, n_hops: int) -> "Estimate":
        """Return the same clock in frames of another length."""
        if n_hops == self.n_hops:
            return self
        per_hop = max(fast_length((len(self.curve) - 1) / n_hops), 2)
        return self.problem.estimate(self.times, self.curve, n_hops, per_hop)


@dataclass(frozen=True)
class Run:
    """The last estimate, and the objective per sample after each iteration."""

    estimate: Estimate
    objective: Array
    converged: bool


def run_em(estimate: Estimate) -> Run:
    """Iterate until neither a step of the clock nor longer frames gain the tolerance."""
    settings, size = estimate.problem.settings, estimate.problem.view.cosines.size
    first_gain, step, converged = max(estimate.gain, 0), 1.0, False
    history: list[float] = []
    while not converged and len(history) < settings.max_iter:
        tolerance = _tolerance(estimate, first_gain)
        tolerance = tolerance if settings.tol is None else settings.tol * size
        settled = step * estimate.promise <= tolerance
        if settled:
            trial = _in_longer_frames(estimate)
        else:
            trial = estimate.stepped if step == 1 else m_step(estimate, step)
        gain = trial.objective - estimate.objective
        if settled:
            converged, step = gain <= _LONGER * tolerance, step or 1.0
        else:
            step = _next_step(step, gain / estimate.promise) * (abs(gain) > tolerance)
        estimate = trial if gain > 0 else estimate
        history.append(estimate.objective / size)
    return Run(estimate, np.array(history), converged)


def _tolerance(estimate: Estimate, first_gain: float) -> float:
    """Return the nats that an iteration has to gain."""
    is_longest = estimate.n_hops < _LEAST_GROWTH * FEWEST_HOPS
    return float(_TOLERANCE @ (1, estimate.freedom, first_gain * (_LAST if is_longest else 1)))


def _next_step(step: float, kept: float) -> float:
    """Return the top of the parabola on which `step` gained the share `kept` of its promise."""
    shortest, longest = _STEPS
    if kept < 0 and step <= shortest:
        return 0.0
    return max(step**2 / max(2 * step - kept, step**2 / longest), shortest)


def m_step(estimate: Estimate, step: float) -> Estimate:
    """Return the estimate with ϑ moved toward its posterior mean."""
    move = np.clip(step * (estimate.smoothed.mean - estimate.curve), -_LONGEST_MOVE, _LONGEST_MOVE)
    per_hop, prior = estimate.per_hop, estimate.smoothed.next_prior()
    if _KNOTS * estimate.freedom > 1.3 * len(move) and estimate.problem.lasts >= _BRIEF:
        per_hop = max(_knots_in_a_hop(estimate, estimate.n_hops), per_hop)
    curve = estimate.curve + move
    return estimate.problem.estimate(estimate.times, curve, estimate.n_hops, per_hop, prior)


def _in_longer_frames(estimate: Estimate) -> Estimate:
    """Return the estimate in frames of twice the length, after the step that they call for."""
    problem = estimate.problem
    if problem.settings.window is not None or problem.lasts < _BRIEF:
        return estimate
    n_hops = problem.hops_near(max(estimate.n_hops // 2, FEWEST_HOPS))
    if _LEAST_GROWTH * n_hops > estimate.n_hops:
        return estimate
    per_hop = 2 * estimate.per_hop if problem.is_held else _knots_in_a_hop(estimate, n_hops)
    if per_hop**3 * n_hops > _MOST_WORK * max(problem.view.n, _SHORT) and not problem.is_held:
        return estimate
    order = 1 if problem.is_held else estimate.smoothed.prior.order
    orders = ORDERS[order - 1 : order + 1]  # more information may favour a smoother curve
    trial = problem.estimate(estimate.times, estimate.curve, n_hops, per_hop, orders)
    if trial.objective < estimate.objective < trial.objective + 2 * trial.promise:
        return m_step(trial, 1.0)
    return trial


def _knots_in_a_hop(estimate: Estimate, n_hops: int) -> int:
    """Return enough knots for the freedom of the clock, as far as the source allows."""
    periods = estimate.problem.start.cycles
    if not periods > 0:
        periods = min(map(_line_spacing, estimate.frames)) * estimate.n_hops / OVERLAP
    most = estimate.problem.most_knots(periods)
    wanted = max(_KNOTS * estimate.freedom / n_hops + 1, 2)
    return fast_length(int(np.clip(min(wanted, most / n_hops), 1, _MOST_KNOTS)))


def _line_spacing(frames: Frames) -> float:
    """Return the usual distance in bins between spectral lines; infinite under four lines."""
    level = np.log(frames.spectrum) + 1e-6 * np.arange(len(frames.spectrum))  # no flat tops
    peaks, _ = signal.find_peaks(level, prominence=0.7, wlen=9)
    return float(np.median(np.diff(peaks))) if len(peaks) >= 4 else np.inf
