"""Separation of cycle-to-cycle jitter from the rate of the clock."""

import numpy as np
from scipy import ndimage

from .._typing import Array
from .curve import Clock

_MAX_JITTER = 0.005
_MAX_SHARE_OF_SWING = 0.05


def without_jitter(clock: Clock) -> tuple[Clock, float]:
    """Return the clock without its jitter, if it has any, and the jitter's standard deviation.

    The detail of a smooth curve at least doubles from each time scale to the next. Jitter shows
    as a plateau among the finest scales. It is taken out only while it is slight, both in itself
    and beside the curve's swing, so a heartbeat keeps its beat-to-beat changes.
    """
    knots = clock.knots
    curves = np.array([_low_pass(knots, width) for width in 2 ** (np.arange(-4, 8) / 2)])
    details = np.median(np.abs(curves[2:] - curves[:-2]), axis=1) + 1e-12  # an octave each
    growth, curves = details[2:] / details[:-2], curves[4:]
    removed = np.median(np.abs(curves - knots), axis=1)
    growth[removed > min(_MAX_JITTER, _MAX_SHARE_OF_SWING * knots.std())] = np.inf
    flattest = np.argmin(growth)
    if growth[flattest] > 1.5:
        return clock, 0.0
    steady = Clock.through(clock.knot_times(), curves[flattest], len(knots))
    return steady, 1.48 * float(removed[flattest])


def _low_pass(values: Array, width: float) -> Array:
    """Smooth, then put back the smoothed residual, which keeps bends that one pass would cut."""
    smooth = ndimage.gaussian_filter1d(values, width, mode="nearest")
    return smooth + ndimage.gaussian_filter1d(values - smooth, width, mode="nearest")
