"""The best path through a table of time by shift, and how far it leads its rivals."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array


@dataclass(frozen=True)
class Path:
    """For each time: the column taken, the table's value there, and the lead over any rival."""

    columns: Array  # fractional
    values: Array
    lead: Array


def best_totals(table: Array, costs: Array) -> Array:
    """Return, for each cell, the highest total of a path through it (Viterbi, from both ends).

    Moving by one column between rows t and t + 1 costs `costs[t]`.
    """
    columns = np.arange(table.shape[1], dtype=np.float32)
    steps = np.stack([costs, costs[::-1]], axis=1).astype(np.float32)[:, :, None]
    totals = np.stack([table, table[::-1]], axis=1)
    for step, last, row in zip(steps, totals[:-1], totals[1:], strict=True):
        ramp = step * columns
        rising = np.maximum.accumulate(last + ramp, axis=1)
        falling = np.maximum.accumulate((last - ramp)[:, ::-1], axis=1)[:, ::-1]
        # Totals are kept near 0, so that single precision lasts.
        row += np.maximum(rising - ramp, falling + ramp) - falling[:, :1]
    return totals[:, 0] + totals[::-1, 1] - table


def best_path(table: Array, costs: Array, apart: int) -> Path:
    """Return the best path. Its rivals are the paths that pass over `apart` columns away."""
    totals = best_totals(table, costs)
    rows, columns = np.arange(len(table)), totals.argmax(axis=1).clip(1, table.shape[1] - 2)
    best = totals[rows, columns]
    near = (columns[:, None] + np.arange(-apart, apart + 1)).clip(0, table.shape[1] - 1)
    totals[rows[:, None], near] = -np.inf
    left, top, right = (table[rows, columns + i] for i in (-1, 0, 1))
    vertex = (right - left) / np.maximum(2 * (2 * top - left - right), 1e-9)
    return Path(columns + vertex.clip(-1, 1), top, best - totals.max(axis=1))
