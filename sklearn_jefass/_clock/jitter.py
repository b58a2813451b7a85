"""Separation of cycle-to-cycle jitter from the rate of the clock."""

import numpy as np
from scipy import ndimage

from .curve import Clock

_MAX_JITTER = 0.005
_MAX_SHARE_OF_SWING = 0.05


def without_jitter(clock: Clock) -> tuple[Clock, float]:
    """Return the clock without its jitter, if it has any, and the jitter's standard deviation.

    The detail of a smooth curve at least doubles from each time scale to the next. Jitter shows
    as a plateau among the finest scales. It is taken out only while it is slight, both in itself
    and beside the curve's swing, so a heartbeat keeps its beat-to-beat changes.
    """
    knots = finer = clock.knots
    limit, last_detail = min(_MAX_JITTER, _MAX_SHARE_OF_SWING * knots.std()), 0.0
    for width in (0.5, 1, 2, 4, 8):
        smooth = ndimage.gaussian_filter1d(knots, width, mode="nearest")
        smooth += ndimage.gaussian_filter1d(knots - smooth, width, mode="nearest")
        removed = np.median(np.abs(smooth - knots))
        if removed > limit:
            break
        detail = np.median(np.abs(smooth - finer))
        if detail < 1.5 * last_detail:
            return Clock.through(clock.knot_times(), smooth, len(knots)), 1.48 * removed
        finer, last_detail = smooth, detail
    return clock, 0.0
