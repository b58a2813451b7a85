"""The fit of one block of samples."""

from dataclasses import replace

import numpy as np

from .._model.fitted import Fit, Timing, Trace
from .._model.settings import Settings
from .._progress import progress
from .._signal.tidying import extent
from .._typing import Array
from .description import describe
from .known import follow_curve
from .padding import padded
from .paper.run import on_wavelets
from .posterior import infer
from .recording import Recording, prepare
from .timing import timing_of, trace_of


def fit_block(samples: Array, settings: Settings, warping: Array | None = None) -> list[Fit]:
    """Return the fit of each row of `samples`, all on one clock, which may be a known `warping`."""
    span, n = extent(samples), samples.shape[1]
    if span.stop - span.start == n or (warping is not None and not warping[span].any()):
        return _fit(samples, settings, warping)
    fits = _fit(samples[:, span], settings, None if warping is None else warping[span])
    return [padded(fit, span, n, None if settings.warping_error else warping) for fit in fits]


def _fit(samples: Array, settings: Settings, warping: Array | None) -> list[Fit]:
    channels = [prepare(y, settings.for_row(i)) for i, y in enumerate(samples)]
    recording = Recording.of(channels, settings)
    if not recording.has_signal:
        timing, trace = _without_signal(recording.n, warping)
        return [Fit(*describe(channel, timing, None, settings), trace) for channel in channels]

    with progress(2, "stage", settings.verbose) as advance:
        if warping is None:
            posterior = infer(recording, settings)
            advance()
            if settings.on_wavelets:
                return on_wavelets(channels, recording, posterior, settings)
            best = posterior.best
            timing, trace = timing_of(posterior), trace_of(best)
        else:
            best, timing, trace = follow_curve(recording, warping, settings)
            advance()
        fits = [Fit(*describe(channel, timing, best, settings), trace) for channel in channels]
        advance()
    if (speed := best.speed) > 0:
        fits = [replace(fit, row=replace(fit.row, speed=speed)) for fit in fits]
    return fits


def _without_signal(n: int, warping: Array | None) -> tuple[Timing, Trace]:
    """Return the clock of a row that is silent or too short to say anything of it."""
    if warping is None:
        return Timing.lost(n), Trace(np.zeros(1))
    return Timing.known(warping, n), Trace(np.zeros(1), start="given", given_rate=warping.mean())
