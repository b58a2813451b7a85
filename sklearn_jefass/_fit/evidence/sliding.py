"""Sliding a spectrum along log frequency: a table of odds over time and rate, and its ridge."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..._signal.chains import RateChain, likelihoods
from ..._signal.path import vertices
from ..._signal.pyramid import Pyramid
from ..._signal.resampling import midpoints
from ..._typing import Array

NEAR = 0.07  # nepers; rates that are closer than this are one answer
_HEARD = 0.3  # a row that is trusted this far still tells the rate better than a bridge does
_FADE = 0.25  # where the weights of the frames sum to less, at the table's sides, matches fade


@dataclass(frozen=True)
class Motion:
    """The prior on how a rate moves from one row of a table to the next, in nats."""

    glide: float  # for each neper
    leap: float  # to any rate at all
    switch: float  # for the source to come or go

    def chain(self, n_columns: int, step: float) -> RateChain:
        """Return the chain for columns that are `step` nepers apart."""
        return RateChain(n_columns, self.glide * step, self.leap, self.switch)


def near(apart: Array) -> Array:
    """Return how far two rates that are these nepers apart count as one answer, from 0 to 1."""
    return 1 / (1 + (apart / (1.4 * NEAR)) ** 4)


def mass_near(present: Array, columns: Array, step: float) -> Array:
    """Return the part of each row of a posterior that lies near that row's column."""
    reach = max(round(NEAR / step), 1)
    places = np.round(columns).astype(int)[:, None] + np.arange(-reach, reach + 1)
    inside = (places >= 0) & (places < present.shape[1])
    return np.sum(present[np.arange(len(places))[:, None], places * inside] * inside, axis=1)


def ridge(present: Array, odds: Array, step: float) -> tuple[Array, Array]:
    """Return the likeliest column of each row, to a fraction, and the mass near it."""
    columns = present.argmax(axis=1).clip(1, odds.shape[1] - 2)
    firsts = np.arange(len(odds)) * odds.shape[1]
    return vertices(odds.ravel(), firsts + columns) - firsts, mass_near(present, columns, step)


def follow(
    odds: Array,
    step: float,
    motion: Motion,
    log_prior: Array | float = 0.0,
    trust: Callable[[Array, Array], Array] | None = None,
) -> tuple[Array, Array]:
    """Return the ridge of the posterior, in nepers from column 0, and the mass near it.

    Where the source is likely absent, the ridge runs straight from one side to the other.
    `trust(columns, mass)` may lower the mass in rows whose odds say too little of that.
    """
    posterior = motion.chain(odds.shape[1], step).smooth(likelihoods(odds, log_prior))[0]
    columns, mass = ridge(posterior[..., 1], odds, step)
    factor = 1.0 if trust is None else trust(np.round(columns).astype(int), mass)
    rows, heard = np.arange(len(odds)), mass * np.minimum(factor / _HEARD, 1)
    clear = heard >= heard.max() / 2
    columns = np.interp(rows, rows[clear], columns[clear])
    return step * columns, factor * mass_near(posterior[..., 1], columns, step)


def with_trend_at_ends(log_rate: Array, rows_a_frame: Array) -> Array:
    """Return ϑ with its trend carried on into each end's half frame, where frames stand still."""
    log_rate = log_rate.copy()
    for end, rows in zip((log_rate, log_rate[::-1]), rows_a_frame, strict=True):
        if half := min(round(rows / 2), (len(end) - 1) // 3):
            steps = np.diff(end[half : 2 * half + 1])
            slope = np.mean(steps * (np.abs(steps) < 2 * NEAR))  # a leap is no trend
            end[:half] = end[half] - slope * np.arange(half, 0, -1)
    return log_rate


def tabulate(
    pyramid: Pyramid,
    match: Callable[[int, Array], Array],
    windows: list[int],
    n_rows: int,
    columns: int,
) -> Array:
    """Rate each shift with the frames that suit it: a source twice as fast gets half the frame.

    `match(window, times)` rates the shifts around that frame's own, at `columns` to the octave.
    Column 0 of the result is that of the longest of the `windows`.
    """
    parts = (
        _resample(match(window, midpoints(min(4 * pyramid.n // window, n_rows))), n_rows)
        for window in windows[::-1]
    )
    return blend(parts, len(windows), columns)


def blend(parts: Iterable[Array], count: int, columns: int) -> Array:
    """Join `count` tables, each `columns` further up, so that each fades into its neighbours."""
    values = np.empty(0)
    for i, part in enumerate(parts):
        weights = _shares(part.shape[1], count, columns)
        if not i:
            values = np.zeros((len(part), (count - 1) * columns + part.shape[1]), np.float32)
        values[:, i * columns : i * columns + part.shape[1]] += part * weights[i]
    return values


@lru_cache(maxsize=64)
def _shares(width: int, count: int, columns: int) -> Array:
    own = 1 - np.abs(np.arange(width, dtype=np.float32) + 0.5 - width / 2) / (width / 2)
    places = columns * np.arange(count)[:, None] + np.arange(width)
    total = np.bincount(places.ravel(), np.tile(own, count))
    return (own / np.maximum(total[places], _FADE)).astype(np.float32)


def _resample(rows: Array, n: int) -> Array:
    if len(rows) == n:
        return rows
    position = np.clip(midpoints(n) * len(rows) - 0.5, 0, len(rows) - 1)
    left = position.astype(int)
    share = (position - left).astype(np.float32)[:, None]
    return rows[left] * (1 - share) + rows[np.minimum(left + 1, len(rows) - 1)] * share
