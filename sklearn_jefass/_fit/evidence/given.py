"""The clock of a rate that was measured by other means, such as a tachometer."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._model.fitted import SLOWEST
from ..._signal.resampling import midpoints, regrid
from ..._signal.warping import TimeMap
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .phase import Peak

WEIGHT = 2.0
_CELLS = 8192  # are enough to follow a known rate while its frame is chosen
_HOLDS = 0.6  # a logger's steps are gone once the curve is smoothed over this many of them
_SMEAR = 1.3  # a frame is cut to this many bins for each stated error across the track's band
_LONGEST_LAG = 1.5  # of those steps
_N_LAGS = 151  # a hundredth of a step apart; on a run-up, a coarser lag biases the mean rate


def exact(recording: Recording, warping: Array) -> Track:
    """Return the curve as it is, in frames that just resolve the clearest line on its clock."""
    log_rate = _log_rate(warping)
    unwarped = recording.cosines
    if np.ptp(log_rate):
        clock = TimeMap(np.exp(log_rate))
        unwarped = np.array([clock.source_cosines(row, 2)[: len(row)] for row in unwarped])
    peak = Peak.of(unwarped)
    return Track("given", log_rate, peak.span, peak.bins, is_measured=True)


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield a rough curve without a logger's steps, in frames that its error allows."""
    if prior.curve is None:
        return
    warping, error = prior.curve, prior.error
    log_rate, width = _log_rate(warping), _HOLDS * _hold(warping) * min(len(warping), _CELLS)
    if width > 0.5:
        margin = min(int(4 * width) + 1, len(log_rate) - 1)
        padded = np.pad(log_rate, margin, "reflect", reflect_type="odd")
        log_rate = ndimage.gaussian_filter1d(padded, width)[margin:-margin]
    start = exact(recording, np.exp(log_rate))
    span = start.span * min(_SMEAR / (error * start.bins), 1)
    yield replace(start, span=span, is_crowded=True, weight=WEIGHT)


def mean_rate(warping: Array, found: Array, trust: Array) -> float:
    """Return the mean of the true rate, in the unit of a given curve that may come late.

    `found` is the sharpened γ′, and `trust` its confidence, on the same even cells.
    """
    cells, given = midpoints(len(found)), _log_rate(warping) + np.log(warping.mean())
    given, log_found, fits = regrid(given, len(found)), np.log(found), []
    for lag in np.linspace(0, _LONGEST_LAG * _hold(warping), _N_LAGS):
        weights = (trust + 1e-3) * (cells >= lag)
        ratios = given - np.interp(cells - lag, cells, log_found)
        mean = np.average(ratios, weights=weights)
        fits.append((np.average((ratios - mean) ** 2, weights=weights), mean))
    return float(np.exp(min(fits)[1]))


def _log_rate(warping: Array) -> Array:
    rate = regrid(warping / warping.mean(), min(len(warping), _CELLS))
    return np.log(np.maximum(rate, SLOWEST))


def _hold(warping: Array) -> float:
    """Return the share of the recording for which the curve usually keeps one value."""
    changes = np.flatnonzero(np.diff(warping))
    return min(float(np.median(np.diff(changes))) / len(warping), 0.125) if len(changes) > 2 else 0
