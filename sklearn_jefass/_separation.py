"""Several sources on different clocks in one signal."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._analysis import Analysis, analysis_of
from ._estimators.jefass import JEFASS
from ._model.fitted import Timing
from ._model.settings import Settings
from ._outputs.sources import is_pulsed, same_clock, source_alone
from ._parallel import one_blas_thread
from ._typing import Array
from ._validation import check_number, check_signals
from .exceptions import NoClockWarning, SteadyNoiseWarning

_ROUNDS = 2  # the second fits each source without the others; a third gains nothing
_SWEEPS = 6  # of the filters after a round, which hand what lies at a crossing to its owner
_RELIABLE = 0.25  # a source is trusted for at least this share of the time


class _Crowded(JEFASS):
    """The fit of one source among others whose lines cross its own."""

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
    it has to be made of lines or of regular pulses, as engines and hearts are.

    Parameters
    ----------
    y : array-like of shape (n_times,)
        The signal. NaN marks a missing sample.
    fs : float, default=1.0
        The sampling rate, in Hz.
    n_sources : int, default=2
        How many sources to look for. Those that are not found come last, silent and with no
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
    >>> one, two = (
    ...     datasets.make_warped_tones(16000, freqs=[f, 2 * f, 3 * f], warping=rate).clean
    ...     for f, rate in [(0.02, np.linspace(1, 1.5, 16000)), (0.03, np.linspace(1.4, 1, 16000))]
    ... )
    >>> first, second = separate(2 * one + two)
    >>> metrics.snr_db(two, second.denoised) > 10
    True
    """
    samples = check_signals("y", y, ndim=1, allow_nan=True)
    check_number("n_sources", n_sources, low=1, integer=True)
    check_number("max_columns", max_columns, low=0, integer=True)
    kind = JEFASS if n_sources == 1 or is_pulsed(samples) else _Crowded
    decim = -(-len(samples) // max(max_columns, 1))
    models = [kind(fs=fs, output="magnitude", decim=decim, **params) for _ in range(n_sources)]
    with warnings.catch_warnings():
        # Until the others are taken out, a source may well be lost, or pass for a background.
        warnings.simplefilter("ignore", NoClockWarning)
        warnings.simplefilter("ignore", SteadyNoiseWarning)
        parts, found = _alternate(samples, models)
        order = np.lexsort((-parts.var(axis=1), ~found))
        rest = samples - parts.sum(axis=0)
        results = [
            _result(models[i], rest + parts[i], parts[i], found[i], max_columns) for i in order
        ]
    if not found.all():
        warnings.warn(
            f"Found {found.sum()} source(s) where n_sources={n_sources}. The others are returned "
            "silent, with a confidence of 0. Lower n_sources, or narrow the band with fmin and "
            "fmax.",
            NoClockWarning,
            stacklevel=3,
        )
    return results


def _alternate(samples: Array, models: list[JEFASS]) -> tuple[Array, Array]:
    """Fit each model to what the others leave. Return the sources, and which of them are real."""
    parts, timings = np.zeros((len(models), len(samples))), dict[int, Timing]()

    def left_for(i: int) -> Array:
        return samples - parts.sum(axis=0) + parts[i]

    for final in range(1 - _ROUNDS, 1):
        for i, model in enumerate(models):
            timing = timings[i] = model.fit(left_for(i)[None])._row(0).timing
            # What a source leaves behind runs on its clock, and is not another source.
            echo = any(same_clock(timings[j], timing) for j in timings if j < i)
            if echo or (final == 0 and np.mean(timing.confidence) < _RELIABLE):
                del timings[i]
            parts[i] = source_alone(left_for(i), timing) if i in timings else 0
        for i in list(timings) * _SWEEPS:
            parts[i] = source_alone(left_for(i), timings[i])
    return parts, np.isin(range(len(models)), list(timings))


def _result(model: JEFASS, signal: Array, source: Array, found: bool, max_columns: int) -> Analysis:
    result = analysis_of(model, signal, max_columns > 0, source=source)
    if not found:
        doubt = np.maximum(result.warping_std, result.warping)
        nothing: dict[str, Any] = {
            "confidence": 0 * result.confidence,
            "fundamental": np.nan,
            "warping_std": doubt,
        }
        result = replace(result, **nothing, spectrum=0 * result.spectrum, warping_evidence=0.0)
    return result
