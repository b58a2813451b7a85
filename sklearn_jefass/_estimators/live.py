"""From an estimator's parameters, and what it has learned, to a stream."""

import warnings
from typing import NamedTuple

import numpy as np

from .._fit.evidence.learned import REACH, Learned
from .._live.stream import LiveStream, Plan
from .._live.tracker import Lesson
from .._model.fitted import Spectra
from .._model.settings import Settings
from .._validation import check_number
from .doubts import users_level

_SHORTEST = 0.4  # cycles of the lowest rate; with less, a rate would be a forecast
_FEWEST_SAMPLES = 15  # of delay, which the shortest frame needs
_MOST_SAMPLES = 2**22  # that a stream may hold, so that its memory is bounded
_FREE_CYCLES = 2.0  # of the lowest rate in the delay, if the user names no rates
_FREE_SPAN = 32.0  # and the highest rate over the lowest
_AROUND = 2.5  # a source runs within this factor of the rate that it was learned at
_HIGHEST = 0.25  # cycles a sample; above it no overtone is left


class Source(NamedTuple):
    """What `fit` learned."""

    spectra: Spectra
    is_taught: bool  # whether a rate was given, in whose unit the stream is then to answer
    fundamental: float  # in Hz at a speed of 1, or NaN


def live_stream(
    settings: Settings, fs: float, delay: float, source: Source | None = None
) -> LiveStream:
    """Return the stream, or refuse a delay that is too short or too long."""
    check_number("delay", delay, low=0, strict=True)
    samples = int(min(delay * fs, 2 * _MOST_SAMPLES) * (1 + 1e-12))
    if samples > _MOST_SAMPLES:
        raise ValueError(
            f"Got delay={delay!r} s, which is over {_MOST_SAMPLES} samples. Give at most "
            f"{_MOST_SAMPLES / fs:.3g} s, or use sklearn_jefass.streaming."
        )
    rates, learned = settings.rate_range, None
    if source is not None and (source.is_taught or (rates is None and not source.fundamental > 0)):
        learned = Lesson(source.spectra, _speeds(source, rates, fs))
        # The unit of its rate is unknown, so frames are sized by the middle of its spectrum.
        middle = Learned(source.spectra.density).middle
        rates = middle / _AROUND**2, middle / _AROUND
    elif source is not None and rates is None:
        rates = source.fundamental / fs / _AROUND, min(source.fundamental / fs * _AROUND, 0.5)

    shortest = max(0 if rates is None else np.ceil(_SHORTEST / rates[0]), _FEWEST_SAMPLES)
    if samples < shortest:
        cause = "a frame" if rates is None else f"the lowest rate, {rates[0] * fs:.4g} Hz"
        raise ValueError(
            f"delay={delay!r} s is too short for {cause}. Give at least "
            f"{_rounded_up(shortest / fs):g} s, or raise the low end of rate_range."
        )
    if rates is None:
        rates = _FREE_CYCLES / samples, min(_FREE_SPAN * _FREE_CYCLES / samples, _HIGHEST)
        warnings.warn(
            f"With delay={delay!r} s and no rate_range, the stream looks for rates from "
            f"{rates[0] * fs:.4g} to {rates[1] * fs:.4g} Hz. Give a rate_range to choose others.",
            stacklevel=users_level(),
        )
    return LiveStream(Plan(settings, fs, samples, rates, learned))


def _speeds(source: Source, rates: tuple[float, float] | None, fs: float) -> tuple[float, float]:
    """Return the range of speeds beside the learned source. A range in Hz needs its fundamental."""
    if rates is None or not source.fundamental > 0:
        return np.exp(-REACH), np.exp(REACH)
    return rates[0] * fs / source.fundamental, rates[1] * fs / source.fundamental


def _rounded_up(value: float) -> float:
    step = 10 ** (np.floor(np.log10(value)) - 2)
    return float(np.ceil(value / step) * step)
