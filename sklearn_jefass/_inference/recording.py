"""Inference on a whole recording, in overlapping blocks when it is long."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._clock.search import CLEAR, MIN_SAMPLES
from .._parallel import run_tasks
from .._progress import progress
from .._signal import blocks
from .._signal.pulses import pulse_envelope
from .._signal.tidying import Tidy, tidy
from .._typing import Array
from .pooling import pool, relative_speed
from .results import Fit, Row, Spectra, Timing, Trace
from .settings import Settings
from .spectra import describe
from .timing import N_STAGES, estimate_timing, no_warping

_LOOSE = 0.015  # an overlap that fixes the rate no better than this is taken for a pause
_CREDIBLE = 4.0  # nats for each free value, under which a clock on pulses needs their envelope too


def infer(channels: Array, settings: Settings, known: Spectra | None = None) -> list[Fit]:
    """Return the fit of each row of `channels`, all on one clock.

    With `known`, EM keeps that spectrum fixed, and following it is one more start.
    """
    spans = blocks.spans(channels.shape[1])
    if len(spans) == 1:
        return _infer_block(channels, settings, known)
    tasks = [(channels[:, span], settings.within(len(spans)), known) for span in spans]
    parts = run_tasks(_infer_block, tasks, settings.n_jobs, settings.verbose, "block", threads=True)
    speeds = _speeds([part[0] for part in parts], spans)
    timing, speeds = _join_timings([part[0].row.timing for part in parts], speeds, spans)
    traces = [part[0].trace for part in parts]
    trace = replace(
        max(traces, key=lambda trace: len(trace.objective)),
        converged=all(trace.converged for trace in traces),
        refined=any(trace.refined for trace in traces),
    )
    fits = []
    for pieces in zip(*parts, strict=True):
        spectra, rows = pool(pieces, speeds)
        amplitude = blocks.join((row.amplitude for row in rows), spans)
        fits.append(Fit(Row(timing, amplitude), spectra, trace))
    return fits


def _infer_block(channels: Array, settings: Settings, known: Spectra | None) -> list[Fit]:
    tidied = [tidy(channel) for channel in channels]
    n = channels.shape[1]
    telling = [c for c in tidied if c.scale > 0 and n - np.count_nonzero(c.unusable) >= MIN_SAMPLES]
    if telling:
        with progress(N_STAGES, "stage", settings.verbose) as advance:
            timing, trace, quality = estimate_timing(telling, settings, known, advance)
        timing, trace = _or_by_pulses(timing, trace, telling, settings)
    else:
        (timing, trace), quality = no_warping(n), settings.quality or 3.0
    return [Fit(*describe(channel, timing, quality, settings), trace) for channel in tidied]


def _or_by_pulses(
    timing: Timing, trace: Trace, channels: list[Tidy], settings: Settings
) -> tuple[Timing, Trace]:
    """Replace a weak clock on a signal made of pulses by the clock of its envelope, or by none.

    Pulses of changing shape hide the clock in the waveform, and the rise and decay of each one
    can pass for a fast warping.
    """
    if timing.evidence > CLEAR * timing.freedom or not settings.refine or settings.init != "auto":
        return timing, trace
    envelopes = [pulse_envelope(c.samples, settings.low, settings.high) for c in channels]
    pulses = [tidy(envelope) for envelope in envelopes if envelope is not None]
    if not pulses:
        return timing, trace
    unbounded = replace(settings, sigma2=None, low=None, high=None)
    rival, rival_trace, _ = estimate_timing(pulses, unbounded, None, lambda: None, lines_only=True)
    if rival.evidence > 50:
        return rival, replace(rival_trace, start="pulses")
    if timing.evidence >= _CREDIBLE * timing.freedom:
        return timing, trace
    still = replace(no_warping(len(timing.rate))[0], window=timing.window)
    return still, replace(trace, refined=False)


def _speeds(fits: Sequence[Fit], spans: list[slice]) -> Array:
    """Return the mean rate of each block, by continuity, or by its spectrum across a pause."""
    speeds = np.ones(len(fits))
    for i in range(1, len(fits)):
        shared = spans[i - 1].stop - spans[i].start
        before, after = fits[i - 1].row.timing, fits[i].row.timing
        ratio = before.warping[-shared:] / after.warping[:shared]
        variance = before.warping_std[-shared:] ** 2 + after.warping_std[:shared] ** 2 + 1e-10
        step = np.exp(np.average(np.log(ratio), weights=1 / variance))
        if np.quantile(variance, 0.1) > _LOOSE**2:
            step = relative_speed(fits[i].spectra, fits[i - 1].spectra)
        speeds[i] = speeds[i - 1] * step
    return speeds


def _join_timings(timings: list[Timing], speeds: Array, spans: list[slice]) -> tuple[Timing, Array]:
    """Return one clock with a mean rate of 1, and the speeds of the blocks on it."""

    def joined(name: str) -> Array:
        pieces = (getattr(t, name) * float(speed) for t, speed in zip(timings, speeds, strict=True))
        return blocks.join(pieces, spans)

    speeds = speeds / joined("warping").mean()
    share = spans[-1].stop / sum(span.stop - span.start for span in spans)
    totals = share * np.sum([(t.evidence, t.cost, t.freedom) for t in timings], axis=0)
    window = int(np.median([t.window for t in timings]))
    curves = joined("warping"), joined("warping_std"), joined("rate")
    return Timing(*curves, window, *totals.tolist()), speeds
