"""The best path through a table of time by shift."""

from itertools import repeat

import numpy as np

from .._typing import Array

_RESCALED = 64  # rows after which the totals are brought back to 0, so that single precision lasts


def best_totals(table: Array, costs: Array) -> Array:
    """Return, for each cell, the highest total of a path through it, less a constant a row.

    This is the Viterbi algorithm, run from both ends.

    Moving by one column between rows t and t + 1 costs `costs[t]`.
    """
    columns = np.arange(table.shape[1], dtype=np.float32)
    steps = np.stack([costs, costs[::-1]], axis=1).astype(np.float32)[:, :, None]
    ramps = (
        repeat(steps[0] * columns)
        if len(costs) and not np.ptp(costs)
        else (s * columns for s in steps)
    )
    totals = np.stack([table, table[::-1]], axis=1)
    # The best way into a column from its left is a running maximum, and likewise from its right.
    both = np.empty((2, *totals.shape[1:]), totals.dtype)
    rising, falling = both[0], both[1, :, ::-1]
    for t, (ramp, last, row) in enumerate(zip(ramps, totals[:-1], totals[1:], strict=False)):
        np.add(last, ramp, out=rising)
        np.subtract(last, ramp, out=falling)
        np.maximum.accumulate(both, axis=2, out=both)
        rising -= ramp
        falling += ramp
        row += np.maximum(rising, falling, out=rising)
        if t % _RESCALED == 0:
            row -= row.max(axis=1, keepdims=True)
    return totals[:, 0] + totals[::-1, 1] - table


def vertices(values: Array, peaks: Array) -> Array:
    """Return the position of each peak to a fraction, from the parabola through its top."""
    left, top, right = (values[peaks + i] for i in (-1, 0, 1))
    return peaks + np.clip((right - left) / np.maximum(2 * (2 * top - left - right), 1e-9), -1, 1)
