"""The fit of a whole recording, in overlapping blocks when it is long."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._model.fitted import TRUSTED, Fit, Row, Timing
from .._model.noise import Noise
from .._model.settings import Settings
from .._parallel import run_tasks
from .._signal import blocks
from .._signal.resampling import regrid
from .._typing import Array
from .pooling import pool, relate, relative_speed
from .stages import fit_block

_LEVELS = 256  # cells of the noise's level in a block


def fit(samples: Array, settings: Settings, warping: Array | None = None) -> list[Fit]:
    """Return the fit of each row of `samples`, all on one clock, which may be a known `warping`."""
    spans = blocks.spans(samples.shape[1])
    if len(spans) == 1:
        return fit_block(samples, settings, warping)
    # A block that stands still throughout would have no rate to scale by.
    moving = None if warping is None else np.maximum(warping, 1e-9 * warping.mean())
    inner = settings.within(len(spans))
    tasks = [(samples[:, s], inner, None if moving is None else moving[s]) for s in spans]
    parts = run_tasks(fit_block, tasks, settings.n_jobs, settings.verbose, "block", threads=True)
    firsts = [part[0] for part in parts]
    if moving is None:
        overlaps = (before.stop - after.start for before, after in pairwise(spans))
        speeds = np.cumprod([1, *map(speed_ratio, firsts, firsts[1:], overlaps)])
    else:
        speeds = np.array([moving[span].mean() for span in spans])
    timing, speeds = _join_timings([first.row.timing for first in firsts], speeds, spans)
    trace = replace(
        max((first.trace for first in firsts), key=lambda trace: len(trace.objective)),
        converged=all(first.trace.converged for first in firsts),
        refined=any(first.trace.refined for first in firsts),
    )
    fits = []
    for pieces in zip(*parts, strict=True):
        spectra = pool([piece.spectra for piece in pieces], speeds)
        rows = [relate(piece, spectra, speed) for piece, speed in zip(pieces, speeds, strict=True)]
        amplitude = blocks.join((row.amplitude for row in rows), spans)
        noise, floor = (
            _join_noises([r.noise for r in rows], spans),
            np.mean([r.floor for r in rows]),
        )
        fits.append(Fit(Row(timing, amplitude, noise, float(floor)), spectra, trace))
    return fits


def speed_ratio(before: Fit, after: Fit, overlap: int) -> float:
    """Return the mean rate of a block over that of the one before it.

    It comes from their overlap, or across a pause from their fundamentals or their spectra.
    """
    first, second = before.row.timing, after.row.timing
    trusted = np.minimum(first.confidence[-overlap:], second.confidence[:overlap]) >= TRUSTED
    if trusted.mean() > 0.1:
        ratios = first.warping[-overlap:][trusted] / second.warping[:overlap][trusted]
        return float(np.median(ratios))
    if np.isfinite(ratio := second.fundamental / first.fundamental):
        return ratio
    return relative_speed(after.spectra, before.spectra)


def _join_timings(timings: list[Timing], speeds: Array, spans: list[slice]) -> tuple[Timing, Array]:
    """Return one clock with a mean rate of 1, and the speeds of the blocks on it."""

    def joined(name: str, factors: Array) -> Array:
        pairs = zip(timings, factors.tolist(), strict=True)
        return blocks.join((getattr(timing, name) * factor for timing, factor in pairs), spans)

    speeds = speeds / joined("warping", speeds).mean()
    share = spans[-1].stop / sum(span.stop - span.start for span in spans)
    totals = share * np.sum([(t.evidence, t.cost, t.freedom) for t in timings], axis=0)
    window = int(np.median([t.window for t in timings]))
    known = [t.fundamental / s for t, s in zip(timings, speeds, strict=True) if t.fundamental > 0]
    fundamental = float(np.sort(known)[len(known) // 2]) if known else np.nan
    curves = joined("warping", speeds), joined("warping_std", speeds)
    confidence = joined("confidence", np.ones(len(spans)))
    return Timing(*curves, confidence, window, fundamental, *totals.tolist()), speeds


def _join_noises(noises: Sequence[Noise], spans: list[slice]) -> Noise:
    """Return the mean spectrum, with a level that runs through all the blocks."""
    cell = (spans[0].stop - spans[0].start) / _LEVELS
    cells = [slice(round(span.start / cell), round(span.start / cell) + _LEVELS) for span in spans]
    level = blocks.join((regrid(n.level, _LEVELS) * n.variance for n in noises), cells)
    mean = Noise.mean(noises)
    return replace(mean, level=level / level.mean()) if level.any() else mean
