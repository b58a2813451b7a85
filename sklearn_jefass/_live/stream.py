"""Blocks of any size in, and as many samples out, a fixed delay later."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._model.settings import Settings
from .._outputs.posterior.live import LiveFilter
from .._signal.resampling import fast_length
from .._signal.stft import OVERLAP
from .._typing import Array
from .._validation import check_signals, unmasked
from .tracker import Lesson, Tracker

_FRAME_CYCLES = 16  # of the usual rate in the denoiser's frame; a longer one blurs a glide
_SLOW = 10.0  # Hz; at a faster usual rate, timing each cycle anew would not keep up
_TALL = 64  # a first block with more rows than this, and than columns, has its time downward


@dataclass(frozen=True)
class LiveBlock:
    """What a :class:`LiveStream` returns: a stretch of the input, `delay` samples late.

    Attributes
    ----------
    denoised : ndarray of shape (n,) or (n_channels, n)
        The samples without their noise. They are 0 until the first sample has come through.
    rate : ndarray of shape (n,)
        The fundamental in Hz, or the rate in the unit that `fit` was taught. It is NaN until there
        is one, and keeps its last value while the source pauses.
    confidence : ndarray of shape (n,)
        From 0 to 1, how likely it is that a source is there at that rate. Trust it from 0.8.
    """

    denoised: Array
    rate: Array
    confidence: Array


@dataclass(frozen=True)
class Plan:
    """What a stream is to do. Times are in samples, and rates in cycles a sample."""

    settings: Settings
    fs: float
    delay: int
    rates: tuple[float, float]
    lesson: Lesson | None = None  # if a learned spectrum is to be followed, and not a comb

    @property
    def unit(self) -> float:
        """The factor from the tracker's rate to the user's."""
        return self.fs if self.lesson is None else self.lesson.spectra.rate


class LiveStream:
    """Tracks and denoises a signal as it comes. Get one from ``live`` of an estimator.

    The result does not depend on how the signal is cut into blocks. A stream can be pickled at any
    time, and shares nothing with its estimator or with another stream.

    Attributes
    ----------
    delay : int
        The number of samples by which the output lags the input.
    rate_range : (float, float)
        The lowest and the highest rate that it looks for, in the unit of its ``rate``.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self.delay = deepcopy(plan), plan.delay
        low, high = plan.rates if plan.lesson is None else plan.lesson.speeds
        self.rate_range = (float(low * plan.unit), float(high * plan.unit))
        self._engine: _Engine | None = None
        self._is_flat = True
        self._dtype: np.dtype = np.dtype(float)
        # Tables are built on first use, which would make the first blocks late.
        trial = _Engine(plan, len(plan.settings.noise) if np.ndim(plan.settings.noise) == 2 else 1)
        trial.push(np.cos(np.arange(2 * plan.delay))[None].repeat(trial.n_channels, axis=0))

    def __repr__(self) -> str:
        low, high = self.rate_range
        return f"<LiveStream, {self.delay} samples late, for rates from {low:.4g} to {high:.4g}>"

    def push(self, block: ArrayLike) -> LiveBlock:
        """Take any number of samples, and return as many, `delay` samples late.

        Parameters
        ----------
        block : array-like of shape (n,) or (n_channels, n)
            The next samples. NaN marks a missing one. Channels share one clock.

        Returns
        -------
        LiveBlock
            The denoised samples, the rate and its confidence.
        """
        given = np.asarray(unmasked(block))
        samples = self._checked(given)
        if given.size:
            self._engine = self._engine or _Engine(self._plan, len(samples))
            self._is_flat = given.ndim == 1
            self._dtype = np.dtype(np.float32 if given.dtype == np.float32 else float)
        return self._result(samples, given.ndim == 1)

    def flush(self) -> LiveBlock:
        """Return the last `delay` samples, and start afresh.

        Returns
        -------
        LiveBlock
            What was still held back.
        """
        n_channels = 1 if self._engine is None else self._engine.n_channels
        result = self._result(np.full((n_channels, self.delay), np.nan), self._is_flat)
        self.reset()
        return result

    def reset(self) -> None:
        """Forget all that was pushed, the number of channels included."""
        self._engine, self._is_flat, self._dtype = None, True, np.dtype(float)

    def _result(self, samples: Array, is_flat: bool) -> LiveBlock:
        n = samples.shape[1]
        if self._engine is None or not n:
            denoised, rate, confidence = np.zeros(samples.shape), np.full(n, np.nan), np.zeros(n)
        else:
            denoised, rate, confidence = self._engine.push(samples)
        denoised = denoised.astype(self._dtype)
        return LiveBlock(denoised[0] if is_flat else denoised, rate, confidence)

    def _checked(self, given: Array) -> Array:
        """Return the block with a row for each channel. Nothing changes if it is refused."""
        if given.ndim not in (1, 2) or (given.ndim == 2 and not len(given)):
            raise ValueError(f"block has shape {given.shape}. Give (n,) or (n_channels, n).")
        if not given.size:
            return np.atleast_2d(given)
        samples = np.atleast_2d(check_signals("block", given, allow_nan=True))
        clip = self._plan.settings.noise
        if self._engine is not None:
            expected, why = self._engine.n_channels, "the blocks before it had"
        else:
            expected, why = len(clip) if np.ndim(clip) == 2 else 0, "the clip of noise has"
        if expected and len(samples) != expected:
            raise ValueError(
                f"block has {len(samples)} channel(s), and {why} {expected}. Give the shape "
                f"({expected}, n), with time along the rows, or call reset first."
            )
        if not expected and len(samples) > max(_TALL, samples.shape[1]):
            raise ValueError(
                f"block has shape {given.shape}, which would be {len(samples)} channels. Time runs "
                "along the rows: give it transposed, as block.T."
            )
        return samples


class _Engine:
    """Runs the tracker and the filter hop by hop, between a queue in and a queue out."""

    def __init__(self, plan: Plan, n_channels: int) -> None:
        self.n_channels, self._plan = n_channels, plan
        usual = float(np.sqrt(plan.rates[0] * plan.rates[1]))
        hop = int(min(plan.delay + 1, max(_FRAME_CYCLES / usual, 64)) // OVERLAP)
        while fast_length(hop) > hop:
            hop -= 1
        spectra = None if plan.lesson is None else plan.lesson.spectra
        self._filter = LiveFilter(n_channels, OVERLAP * hop, plan.settings, spectra)
        # A hop's first sample waits for its last, and then for this many more.
        self._hop, self._late = hop, plan.delay - (hop - 1)
        times_cycles = spectra is None and usual * plan.fs <= _SLOW
        self._tracker = Tracker(n_channels, plan.rates, plan.lesson, self._late, hop, times_cycles)
        self._pending = np.empty((n_channels, 0))
        self._held = np.full((n_channels, self._late - self._filter.delay), np.nan)
        self._ready = np.zeros((n_channels + 2, hop - 1))  # the channels, the rate, the confidence
        self._ready[-2] = np.nan
        self._unheard = self._late  # samples still to come out before the first that went in

    def push(self, samples: Array) -> tuple[Array, Array, Array]:
        """Return the denoised samples, the rate and the confidence."""
        n, pending = samples.shape[1], np.concatenate([self._pending, samples], axis=1)
        whole = pending.shape[1] // self._hop * self._hop
        hops = (pending[:, i : i + self._hop] for i in range(0, whole, self._hop))
        ready = np.concatenate([self._ready, *map(self._step, hops)], axis=1)
        self._pending, self._ready = pending[:, whole:].copy(), ready[:, n:].copy()
        return ready[:-2, :n], ready[-2, :n], ready[-1, :n]

    def _step(self, block: Array) -> Array:
        hop, plan = self._hop, self._plan
        self._tracker.push(block)
        held = np.concatenate([self._held, block], axis=1)
        self._held = held[:, hop:]
        # The ages of the samples that come out, and that of the middle of the filter's frame
        ages = np.append(self._late + hop - 0.5 - np.arange(hop), self._late - hop)
        rate, confidence = self._tracker.at(ages)
        known = (rate[-1], np.nan) if plan.lesson is None else (np.nan, rate[-1])
        denoised = self._filter.step(held[:, :hop], known[0], confidence[-1], known[1])
        result = np.vstack([denoised, plan.unit * rate[:-1], confidence[:-1]])
        if self._unheard:
            result[:, : self._unheard], result[-2, : self._unheard] = 0, np.nan
            self._unheard = max(self._unheard - hop, 0)
        return result
