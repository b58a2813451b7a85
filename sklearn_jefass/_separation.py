"""Several sources on different clocks in one signal."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._analysis import Analysis, analysis_of
from ._estimators.doubts import Faults
from ._estimators.jefass import JEFASS
from ._model.fitted import LOST_STD, Timing
from ._model.settings import Settings
from ._outputs.crossings import Identities, identities
from ._outputs.sources import is_leftover, source_alone
from ._parallel import one_blas_thread
from ._typing import Array
from ._validation import check_number, check_signals
from .exceptions import NoClockWarning

_MOST_SOURCES = 20  # far more than can be told apart; each is returned, found or not
_MOST_REFITS = 3  # of each source without the others; one is mostly enough
_SWEEPS = 6  # of the filters after a round, which hand what lies at a crossing to its owner
_RELIABLE = 0.25  # a source is trusted for at least this share of the time
_THROUGHOUT = 0.95  # and with this share it needs no further fit
_MORE = 1.1  # times the evidence, which one more source or one more round has to reach
_EVEN_ODDS = 0.5  # the confidence that is left to a track which may have swapped


class _Mixed(JEFASS):
    """The fit of a source beside what is left of others, whose pulses could pass for its own."""

    def _settings(self) -> Settings:
        return replace(super()._settings(), mixed=True)

    def _warn_of(self, faults: list[Faults], needs_clock: bool) -> None:
        # Until the others are taken out, a source may well be lost.
        super()._warn_of([replace(row, lost=False) for row in faults], needs_clock)


class _Crowded(_Mixed):
    """The first fit of a source, among others whose lines cross its own."""

    def _settings(self) -> Settings:
        return replace(super()._settings(), crowded=True)


@one_blas_thread()
def separate(
    y: ArrayLike,
    fs: float = 1.0,
    n_sources: int = 2,
    *,
    max_columns: int = 2000,
    **params: Any,
) -> list[Analysis]:
    """Split one signal into sources that run on different clocks.

    Each source is fitted to what the others leave, and is whatever is sharp on its own clock. So
    it has to be made of lines or of regular pulses, as engines and hearts are. One more source is
    accepted only if it raises the evidence. Where two rates cross, the sources are told apart by
    their waveforms, and the confidence is halved for any stretch that these leave in doubt.

    Parameters
    ----------
    y : array-like of shape (n_times,)
        The signal. NaN marks a missing sample.
    fs : float, default=1.0
        The sampling rate, in Hz.
    n_sources : int, default=2
        The most sources to look for. Those that are not found come last, silent and with no
        confidence, and raise a `~sklearn_jefass.exceptions.NoClockWarning`.
    max_columns : int, default=2000
        Each representation is pooled to at most this many times. With 0 it is left empty.
    **params
        Any other parameter of `JEFASS`, except `output` and `decim`.

    Returns
    -------
    list of Analysis
        One for each source, strongest first. Its `denoised` is that source alone, and its `signal`
        is the input less the other sources. What the sources leave of the input is the noise,
        with any offset and drift.

    Examples
    --------
    >>> from sklearn_jefass import datasets, metrics, separate
    >>> def machine(f, start, end, seed):
    ...     rate, freqs = np.linspace(start, end, 16000), [f, 2 * f, 3 * f]
    ...     return datasets.make_warped_tones(16000, freqs=freqs, warping=rate, random_state=seed)
    >>> one, two = machine(0.02, 1, 1.5, 0).clean, machine(0.03, 1.4, 1, 1).clean
    >>> first, second = separate(2 * one + two)
    >>> metrics.snr_db(two, second.denoised) > 10
    True
    """
    samples = check_signals("y", y, ndim=1, allow_nan=True)
    check_number("n_sources", n_sources, low=1, high=_MOST_SOURCES, integer=True)
    check_number("max_columns", max_columns, low=0, integer=True)
    decim = -(-len(samples) // max(max_columns, 1))
    options: dict[str, Any] = {"fs": fs, "output": "magnitude", "decim": decim}
    plain, crowded = (partial(kind, **options, **params) for kind in (_Mixed, _Crowded))
    best = _Mixture.of(samples, 1, plain)
    for count in range(2, n_sources + 1):
        # Begin afresh, and also from the fewer sources, which may have been followed better.
        afresh = _Mixture.of(samples, count, crowded)
        tries = afresh, _Mixture.of(samples, count, crowded, best.models)
        # The fewer sources get the better of both kinds of fit too.
        fewer = max(best.evidence, afresh.evidence - afresh.timings[-1].evidence)
        for mixture in tries:
            mixture.refit(plain)
        # Swapped stretches leave as little as right ones, and the fresh fit guards against them.
        more = max(tries, key=lambda m: (m.is_real, -m.unexplained * _MORE ** (m is not afresh)))
        if more.is_real and more.evidence > _MORE * fewer:
            best = more
        elif count > len(best.models) + 1:  # two may fail where three are present
            break
    found = best.analyses(max_columns > 0) if best.is_real else []
    if len(found) < n_sources:
        rest = samples - sum(source.denoised for source in found)
        silent = _silent(best.models[0], rest, max_columns > 0)
        warnings.warn(
            f"Found {len(found)} source(s) where n_sources={n_sources}. The others are returned "
            "silent, with a confidence of 0. Lower n_sources, or narrow the band with fmin and "
            "fmax.",
            NoClockWarning,
            stacklevel=3,
        )
    return found + [silent for _ in range(len(found), n_sources)]


@dataclass
class _Mixture:
    """Some sources in one signal: the fit of each, and its part of the samples."""

    samples: Array
    models: list[JEFASS]
    parts: Array

    @classmethod
    def of(
        cls,
        samples: Array,
        count: int,
        new_model: Callable[[], JEFASS],
        known: Sequence[JEFASS] = (),
    ) -> "_Mixture":
        """Fit each source to what those before it leave. The first ones may be `known`."""
        mixture = cls(samples, list(known), np.zeros((count, len(samples))))
        for i in range(count):
            if i >= len(known):
                mixture.models.append(new_model().fit(mixture.left_for(i)[None]))
            mixture._filter(i)
        mixture._sweep()
        return mixture

    @property
    def timings(self) -> list[Timing]:
        """The clock of each source."""
        return [model._row(0).timing for model in self.models]

    @property
    def evidence(self) -> float:
        """The nats that the clocks gain over no warping, each without the other sources."""
        return sum(timing.evidence for timing in self.timings)

    @property
    def unexplained(self) -> float:
        """The variance that the sources leave.

        It compares two mixtures. Their evidence does not, being measured on different remainders.
        """
        return float(np.nanvar(self.samples - self.parts.sum(axis=0)))

    @property
    def least_trust(self) -> float:
        """The share of the time for which the least trusted clock is trusted."""
        return min(timing.trusted_share for timing in self.timings)

    @property
    def is_real(self) -> bool:
        """Whether each source is often trusted, and none is only what another left behind."""
        timings, powers = self.timings, self.parts.var(axis=1)
        pairs = combinations(range(len(timings)), 2)
        leftovers = (is_leftover(timings[i], timings[j], powers[[i, j]]) for i, j in pairs)
        return self.least_trust >= _RELIABLE and not any(leftovers)

    def left_for(self, i: int) -> Array:
        """Return the signal without the other sources."""
        return self.samples - self.parts.sum(axis=0) + self.parts[i]

    def refit(self, new_model: Callable[[], JEFASS]) -> None:
        """Fit each source again without the others, until none has swapped or gains by it.

        A new fit replaces the old one if it has more evidence, or if the old one had swapped.
        """
        is_settled = False
        for _ in range(_MOST_REFITS):
            swapped, before = self._swap_back(), self.evidence
            if is_settled and not swapped:
                return
            for i, timing in enumerate(self.timings):
                model = new_model().fit(self.left_for(i)[None])
                if i in swapped or model.warping_evidence_[0] >= timing.evidence:
                    self.models[i] = model
                    self._filter(i)
            self._sweep()
            is_settled = self.least_trust > _THROUGHOUT or self.evidence < _MORE * before

    def analyses(self, draw: bool) -> list[Analysis]:
        """Return the sources, strongest first, with less confidence where they may have swapped."""
        doubts = np.zeros_like(self.parts)
        for pair, found in self._identities().items():
            doubts[[*pair]] = np.maximum(doubts[[*pair]], found.doubtful)
        results = []
        for i in np.argsort(-self.parts.var(axis=1)):
            result = analysis_of(self.models[i], self.left_for(i), draw, source=self.parts[i])
            confidence = result.confidence * (1 - (1 - _EVEN_ODDS) * doubts[i]).astype(np.float32)
            std = np.maximum(
                result.warping_std, LOST_STD * doubts[i] * result.warping, dtype=np.float32
            )
            results.append(replace(result, confidence=confidence, warping_std=std))
        return results

    def _identities(self) -> dict[tuple[int, int], Identities]:
        timings = self.timings
        return {
            (i, j): identities((self.left_for(i), self.left_for(j)), (timings[i], timings[j]))
            for i, j in combinations(range(len(timings)), 2)
        }

    def _swap_back(self) -> set[int]:
        """Give each source the stretches that another took from it. Return those that changed."""
        changed: set[int] = set()
        for (i, j), found in self._identities().items():
            if found.swapped.any() and not {i, j} & changed:
                self.parts[[i, j]] += found.swapped * (self.parts[[j, i]] - self.parts[[i, j]])
                changed |= {i, j}
        return changed

    def _filter(self, i: int) -> None:
        self.parts[i] = source_alone(self.left_for(i), self.timings[i])

    def _sweep(self) -> None:
        if len(self.models) > 1:
            for i in [*range(len(self.models))] * _SWEEPS:
                self._filter(i)


def _silent(model: JEFASS, rest: Array, draw: bool) -> Analysis:
    """Return the analysis of a source that was not found in what the others leave."""
    result = analysis_of(model, rest, draw, source=np.zeros(len(rest)))
    ones = np.ones_like(result.warping)
    return replace(
        result,
        warping=ones,
        warping_std=ones,
        amplitude=ones,
        stationary=np.nan_to_num(rest),
        spectrum=0 * result.spectrum,
        warping_evidence=0.0,
        confidence=0 * result.confidence,
        fundamental=np.nan,
    )
