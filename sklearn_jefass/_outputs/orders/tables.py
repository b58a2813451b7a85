"""The frames of a recording, gathered by time and by speed as they pass."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array
from ..._validation import check_number, check_option, check_signals
from .frames import Frame, Piece, frames_of

_FOLLOWED = 0.5  # the mean confidence from which a frame is taken to be on the clock
_MOSTLY = 0.9  # with a smaller share of the frames on the clock, the user is told
_SPEED_BINS = 100
_SPEED_STEP = 1e-6  # nepers between the speeds of columns, until memory runs short
_MOST_CELLS = 2**22  # of a table; beyond them, neighbouring columns are merged
_FEWEST_COLUMNS = 64  # that merging may leave a table with, however many orders it has


@dataclass(frozen=True)
class _Column:
    """Weighted sums over frames: of the power at each order, of those reaching it, of places."""

    power: Array
    counts: Array
    place: float

    def __add__(self, other: "_Column") -> "_Column":
        long, short = (self, other) if len(self.power) > len(other.power) else (other, self)
        power, counts = long.power.astype(float), long.counts.copy()
        power[: len(short.power)] += short.power
        counts[: len(short.power)] += short.counts
        return _Column(power, counts, self.place + other.place)

    @property
    def centre(self) -> float:
        return self.place / float(self.counts[0])

    def amplitudes(self, n_orders: int) -> Array:
        result = np.full(n_orders, np.nan)
        result[: len(self.power)] = np.sqrt(self.power / self.counts)[:n_orders]
        return result


class _Table:
    """Columns under whole keys, which are merged in pairs whenever they take too much memory."""

    def __init__(self) -> None:
        self._columns: dict[int, _Column] = {}
        self._halvings = self._cells = 0

    def add(self, key: int, frame: Frame, place: float) -> None:
        counts = np.full(len(frame.power), frame.weight)
        self._put(key >> self._halvings, _Column(frame.power * counts, counts, place * counts[0]))
        while self._cells > _MOST_CELLS and len(self._columns) > 2 * _FEWEST_COLUMNS:
            columns, self._columns, self._cells = self._columns, {}, 0
            self._halvings += 1
            for old in list(columns):
                self._put(old >> 1, columns.pop(old))

    def columns(self) -> list[_Column]:
        return [self._columns[key] for key in sorted(self._columns)]

    def _put(self, key: int, column: _Column) -> None:
        if old := self._columns.get(key):
            column, self._cells = old + column, self._cells - len(old.power)
        self._columns[key] = column
        self._cells += len(column.power)


@dataclass(frozen=True)
class Orders:
    """The orders of a recording. Amplitudes are NaN past the Nyquist frequency."""

    orders: Array
    n_frames: int
    followed: float  # the share of them in which the clock is trusted
    fs: float
    _by_time: list[_Column]
    _by_speed: list[_Column]  # only where the clock is trusted, if it is anywhere

    def spectrum(self) -> tuple[Array, Array]:
        """Return the orders, and the root mean square amplitude of each."""
        return self.orders, _total(self._by_speed).amplitudes(len(self.orders))

    def map(self, over: str) -> tuple[Array, Array, Array]:
        """Return the orders, the seconds or the rpm of the columns, and the amplitudes."""
        check_option("over", over, ("time", "speed"))
        columns, scale = self._by_time, 1 / self.fs
        if over == "speed":
            speeds = np.array([column.centre for column in self._by_speed])
            bins = np.digitize(speeds, np.linspace(speeds[0], speeds[-1], _SPEED_BINS + 1)[1:-1])
            members = (np.flatnonzero(bins == index) for index in np.unique(bins))
            columns = [_total([self._by_speed[i] for i in member]) for member in members]
            scale = 60 * self.fs
        amplitudes = np.column_stack([column.amplitudes(len(self.orders)) for column in columns])
        return self.orders, scale * np.array([column.centre for column in columns]), amplitudes

    def levels(self, orders: ArrayLike) -> tuple[Array, Array]:
        """Return ascending rpm, and the amplitudes of these orders at each."""
        chosen = check_signals("orders", np.atleast_1d(orders), ndim=1)
        if chosen.min() <= 0 or chosen.max() > self.orders[-1]:
            raise ValueError(
                f"Got orders {chosen.tolist()}. Give orders above 0 and up to "
                f"{self.orders[-1]:.4g}, which is at the Nyquist frequency at the median speed."
            )
        _, rpm, amplitudes = self.map("speed")
        # The window's top is flat, so the nearest row has the whole amplitude.
        return rpm, amplitudes[np.round(chosen / self.orders[1]).astype(int)]

    def warn_if_lost(self, stacklevel: int) -> None:
        """Warn if the clock is not trusted in many frames."""
        if self.followed < _MOSTLY:
            fate = (
                "are left out, except from a map over time" if self.followed else "may be smeared"
            )
            warnings.warn(
                f"The clock is not trusted during {1 - self.followed:.0%} of the revolutions, "
                f"whose orders {fate}. Give the rate as warping if it is known.",
                stacklevel=stacklevel + 1,
            )


def measure_orders(
    pieces: Iterable[Piece],
    fs: float = 1.0,
    *,
    max_order: float | None = None,
    resolution: float | None = None,
    envelope: bool = False,
) -> Orders:
    """Return the orders of a recording that comes in pieces, in memory that does not grow with it.

    NaN marks a missing sample, and does not lower the amplitudes. A speed of 0 or NaN is left out.
    """
    for name, value in (("max_order", max_order), ("resolution", resolution)):
        check_number(name, value, low=0, strict=True, also=(None,))
    check_option("envelope", envelope, (True, False))
    by_time, by_speed, speeds, n_followed = _Table(), _Table(), list[float](), 0
    for frame in frames_of(pieces, max_order, resolution, envelope):
        is_followed = frame.confidence >= _FOLLOWED
        by_time.add(len(speeds), frame, frame.centre)
        if is_followed and not n_followed:
            by_speed = _Table()
        if is_followed or not n_followed:
            by_speed.add(int(np.log(frame.speed) / _SPEED_STEP), frame, frame.speed)
        speeds.append(frame.speed)
        n_followed += is_followed
    top = min(max_order or np.inf, 0.5 / sorted(speeds)[len(speeds) // 2])
    orders = np.arange(int(top * frame.turns + 1e-9) + 1) / frame.turns
    return Orders(
        orders, len(speeds), n_followed / len(speeds), fs, by_time.columns(), by_speed.columns()
    )


def _total(columns: list[_Column]) -> _Column:
    return sum(columns[1:], columns[0])
