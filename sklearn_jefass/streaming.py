"""Denoising and clocks for recordings of any length, in bounded memory.

Both functions take an iterable of blocks of any size, and yield the result in pieces. They work on
overlapping windows of about a million samples, so the pieces do not have the sizes of the blocks.
A recording that fits one window gives exactly what the estimators give. The first piece comes once
two windows are in, which is a delay of about two million samples. For a delay of your choice, use
the `LiveStream` that ``live`` of an estimator returns.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike

from ._estimators.base import Group, mean_rate
from ._estimators.doubts import Faults, warn_of, warn_once
from ._estimators.jefass import JEFASS
from ._estimators.rows import check_recordings
from ._fit.blocks import speed_ratio
from ._fit.pooling import pool, relate
from ._fit.stages import fit_block
from ._live.stream import LiveBlock, LiveStream
from ._model.fitted import SLOWEST, TOLERANCE, Fit, Spectra
from ._outputs.model import Model
from ._parallel import run_tasks
from ._progress import progress
from ._typing import Array
from ._validation import check_number
from ._windows import Joiner, Window, count_windows, windows

__all__ = ["LiveBlock", "LiveStream", "WarpingPiece", "denoise", "estimate_warping"]


@dataclass(frozen=True)
class WarpingPiece:
    """The clock during one stretch of a recording.

    Attributes
    ----------
    warping, warping_std : ndarray of shape (n,)
        γ′ and its standard deviation. All pieces have one scale, on which the first window has a
        mean of 1.
    confidence : ndarray of shape (n,)
        From 0 to 1, how likely it is that a source is present and that γ′ follows it.
    rate : ndarray of shape (n,)
        The rate that was given, or else the fundamental in Hz. NaN in a window that has none.
    amplitude : ndarray of shape (n,) or (n_channels, n)
        a(t), beside that of the first window that has a source.
    """

    warping: Array
    warping_std: Array
    confidence: Array
    rate: Array
    amplitude: Array


def denoise(
    blocks: Iterable[ArrayLike],
    fs: float = 1.0,
    *,
    warping: Iterable[ArrayLike] | None = None,
    n_times: int | None = None,
    **params: Any,
) -> Iterator[Array]:
    """Yield a recording without its noise and with its gaps filled, piece by piece.

    Parameters
    ----------
    blocks : iterable of array-like of shape (n,) or (n_channels, n)
        The recording, in blocks of any size. NaN marks a missing sample.
    fs : float, default=1.0
        The sampling rate, in Hz.
    warping : iterable of array-like of shape (n,), optional
        A known rate for each sample, in any unit, in blocks of any size.
    n_times : int, optional
        The length of the recording, from which ``verbose=1`` tells the time left.
    **params
        Parameters of `JEFASS`, such as `noise`, `max_attenuation`, `shared_clock` and `n_jobs`.
        Each worker needs the memory for one window.

    Yields
    ------
    ndarray of shape (n,) or (n_channels, n)
        The next stretch of the denoised recording.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_jefass import datasets, streaming
    >>> y = datasets.make_warped_tones(4096, random_state=0).y
    >>> np.concatenate([*streaming.denoise(np.split(y, 8), fs=1000)]).shape
    (4096,)
    """
    estimator, joiner = JEFASS(fs=fs, **params), Joiner()
    raised: set[str] = set()
    for window, parts in _process(_denoised, estimator, blocks, warping, n_times):
        doubts = [d for _, (_, doubts) in parts for d in doubts if str(d) not in raised]
        raised.update(map(str, doubts))
        warn_once(doubts, stacklevel=3)
        rows = np.concatenate([samples for _, (samples, _) in parts], dtype=window.samples.dtype)
        piece = joiner.add(rows, window.ahead)
        yield piece[0] if window.is_flat else piece


def estimate_warping(
    blocks: Iterable[ArrayLike],
    fs: float = 1.0,
    *,
    warping: Iterable[ArrayLike] | None = None,
    n_times: int | None = None,
    **params: Any,
) -> Iterator[WarpingPiece]:
    """Yield the one clock of all the channels of a recording, piece by piece.

    Parameters
    ----------
    blocks : iterable of array-like of shape (n,) or (n_channels, n)
        The recording, in blocks of any size. NaN marks a missing sample.
    fs : float, default=1.0
        The sampling rate, in Hz.
    warping : iterable of array-like of shape (n,), optional
        A known rate for each sample, in any unit, in blocks of any size. It replaces the estimate.
    n_times : int, optional
        The length of the recording, from which ``verbose=1`` tells the time left.
    **params
        Parameters of `JEFASS`, such as `rate_range` and `warping_error`, but not `shared_clock`.

    Yields
    ------
    WarpingPiece
        The next stretch of the clock.
    """
    estimator = JEFASS(fs=fs, shared_clock=True, **params)
    joiner, chain = Joiner(), _Chain(fs)
    for window, parts in _process(None, estimator, blocks, warping, n_times):
        fits = [fit for fit, _ in parts]
        curves = joiner.add(chain.curves(window, fits), window.ahead)
        amplitude = curves[4] if window.is_flat else curves[4:]
        yield WarpingPiece(curves[0], curves[1], curves[2], curves[3], amplitude)


_Job = Callable[[Model, Array, Fit], Any] | None


def _denoised(model: Model, y: Array, fit: Fit) -> tuple[Array, list[Warning]]:
    return model.denoise(y, fit.row), model.doubts


def _process(
    job: _Job,
    estimator: JEFASS,
    blocks: Iterable[ArrayLike],
    warping: Iterable[ArrayLike] | None,
    n_times: int | None,
) -> Iterator[tuple[Window, list[tuple[Fit, Any]]]]:
    """Yield each window, with the fit and the job's result for each of its channels."""
    check_number("n_times", n_times, low=1, integer=True, also=(None,))
    settings, source = estimator._settings(), windows(blocks, warping)
    faults: list[Faults] = []
    total = count_windows(n_times or 1)
    with progress(total, "block", settings.verbose if total > 1 else 0) as advance:
        # No more windows are read than there are workers, however slowly the results are taken.
        while batch := [*islice(source, effective_n_jobs(settings.n_jobs))]:
            groups = [_groups(estimator, window) for window in batch]
            tasks = [(job, group) for some in groups for group in some]
            verbose = settings.verbose if batch[0].is_whole else 0
            done = iter(run_tasks(_work, tasks, settings.n_jobs, verbose, "task", threads=True))
            for window, some in zip(batch, groups, strict=True):
                parts = [part for _ in some for part in next(done)]
                found = [Faults.of(fit) for fit, _ in parts]
                faults = [*map(Faults.then, faults, found)] or found
                advance()
                yield window, parts
    if faults:
        rows = faults[:1] if estimator.shared_clock else faults
        warn_of(rows, settings, estimator.fs, needs_clock=job is None, stacklevel=4)


def _groups(estimator: JEFASS, window: Window) -> list[Group]:
    if window.is_whole:
        return estimator._groups(check_recordings(window.samples), window.rate)
    # A machine may stand still for a whole window, and a steady clock then does no harm.
    stands = window.rate is not None and np.nanmax(np.abs(window.rate)) == 0
    rate = np.ones(window.samples.shape[1]) if stands else window.rate
    groups = estimator._groups(window.samples, rate)
    return [replace(g, settings=replace(g.settings, n_jobs=1, verbose=0)) for g in groups]


def _work(job: _Job, group: Group) -> list[tuple[Fit, Any]]:
    fits = fit_block(group.samples, group.settings, group.warping)
    return [
        (fit, job and job(Model(fit.spectra, group.settings), y, fit))
        for fit, y in zip(fits, group.samples, strict=True)
    ]


class _Chain:
    """Puts the clock and the amplitude of each window on the scale of those before it."""

    def __init__(self, fs: float) -> None:
        self._fs, self._speed, self._given_unit = fs, 1.0, 0.0
        self._before: tuple[Fit, int] | None = None  # with its end
        self._fundamental, self._has_jumped = np.nan, False
        self._reference: Spectra | None = None

    def curves(self, window: Window, fits: list[Fit]) -> Array:
        """Return γ′, its deviation, the confidence, the rate and the amplitudes, as rows."""
        timing = fits[0].row.timing
        if window.rate is None:
            self._follow(window, fits[0])
            mean = mean_rate(fits[0], None, self._fs)
        else:
            seen = np.flatnonzero(~np.isnan(window.rate))
            given = np.interp(np.arange(len(window.rate)), seen, window.rate[seen])
            mean = mean_rate(fits[0], given, self._fs) if given.any() else 0.0
            self._given_unit = self._given_unit or mean
            self._speed = mean / (self._given_unit or 1)
        if self._reference is None or not self._reference.density.any():
            self._reference = pool([fit.spectra for fit in fits], np.ones(len(fits)))
        rows = [relate(fit, self._reference, max(self._speed, SLOWEST)) for fit in fits]
        clock = timing.warping * self._speed, timing.warping_std * self._speed, timing.confidence
        return np.array([*clock, timing.warping * mean, *(r.amplitude for r in rows)], float)

    def _follow(self, window: Window, fit: Fit) -> None:
        if self._before is not None:
            before, end = self._before
            self._speed *= speed_ratio(before, fit, end - window.start)
        self._before = fit, window.start + window.samples.shape[1]
        fundamental = fit.row.timing.fundamental / self._speed
        jump = fundamental / self._fundamental
        if abs(np.log(jump)) > TOLERANCE and not self._has_jumped:
            self._has_jumped = True
            warnings.warn(
                f"Near {window.start / self._fs:.6g} s the fundamental changes by a factor of "
                f"{jump:.3g} beside the warping, so one of them is wrong on one side. Check them "
                "there, and narrow the band with fmin and fmax.",
                stacklevel=4,
            )
        self._fundamental = fundamental if fundamental > 0 else self._fundamental
