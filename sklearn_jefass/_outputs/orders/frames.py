"""Overlapping frames of equal angle, cut from a stream of samples, and the spectrum of each.

The samples, or their envelope, are read at even angles and nothing else is done to them, so
amplitudes are those of the input.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, signal

from ..._signal.resampling import Interpolant, fast_length, midpoints, to_cosines
from ..._signal.tidying import tidy
from ..._typing import Array
from .envelope import envelope_of

Piece = tuple[Array, Array, Array]  # the samples, and the speed and the confidence at each

FEWEST_TURNS = 8  # in a frame; with fewer, the lobes of neighbouring whole orders overlap
LOBE = 5  # bins on each side of a line that the flat top spreads it over
_MOST_TURNS = 64  # in a frame by default; more would let small errors of the clock lower the peaks
_FRAMES = 12  # by default at least this many frames fit end to end, so that a map shows changes
_ENVELOPE_FRAMES = 2  # the same for an envelope, whose lines are faint and lie between whole orders
_OVERLAP = 4  # frames over each sample, since a flat top weighs only its middle
_MOST_OVERSAMPLING = 4.0  # of a frame, for its slowest moment
_STRETCH = 2**19  # samples that are transformed at once, if they hold enough revolutions
_BRIDGED = 32  # samples; a longer gap cannot be predicted, and is left empty
_LEAST_SEEN = 0.1  # of a frame's window; what a frame with less shows is not scaled up any further
_WHOLE = 16  # a frame counts by its seen share to this power, since a gap smears its lines
_PROBES = 256  # samples from which a median speed is taken


@dataclass(frozen=True)
class Frame:
    """The spectrum of some revolutions."""

    turns: float  # 1 over the step between its orders
    power: Array  # squared amplitudes, from order 0 to the Nyquist frequency or the highest wanted
    centre: float  # in samples
    speed: float
    confidence: float
    weight: float  # in a mean over frames: 1, or less if it has gaps


def frames_of(
    pieces: Iterable[Piece], max_order: float | None, resolution: float | None, envelope: bool
) -> Iterator[Frame]:
    """Yield the frames of a recording that comes in pieces of any size."""
    n_frames = _ENVELOPE_FRAMES if envelope else _FRAMES
    wanted = n_frames * _MOST_TURNS if resolution is None else 2 / resolution
    turns, held, total = 0.0, list[tuple[Array, ...]](), 0.0
    for part, is_last in _parts(pieces):
        held.append(part)
        total += part[1].sum()
        if not is_last and (total < wanted or sum(len(p[0]) for p in held) < _STRETCH):
            continue
        y, speed, confidence, index = (
            part if len(held) == 1 else map(np.concatenate, zip(*held, strict=True))
        )
        # Each stretch but the first starts with the last frame of the one before.
        n_done = int(turns > 0)
        turns = turns or _checked_turns(speed, n_frames, resolution)
        hops = max(int(_OVERLAP * (total / turns - 1)), 0)
        starts = np.linspace(0, total - turns if is_last else hops * turns / _OVERLAP, hops + 1)
        stretch = _Stretch(y, speed, max_order and max_order + LOBE / turns, envelope)
        for start in starts[n_done:]:
            yield stretch.frame(start, turns, confidence, index)
        first = int(np.searchsorted(stretch.angle, starts[-1]))
        held = [(y[first:], speed[first:], confidence[first:], index[first:])]
        total, wanted = speed[first:].sum(), 2 * turns


def default_turns(total: float, n_frames: int) -> int:
    """Return a power of two, so that whole and half orders fall on bins."""
    return 2 ** int(np.log2(np.clip(total / n_frames, FEWEST_TURNS, _MOST_TURNS)))


def highest_order(speed: Array) -> float:
    """Return the order that is under the Nyquist frequency for half of the revolutions."""
    ascending = np.sort(speed[:: len(speed) // _PROBES + 1])
    turned = np.cumsum(ascending)
    return 0.5 / float(ascending[np.searchsorted(turned, turned[-1] / 2)] or speed.max())


def _parts(pieces: Iterable[Piece]) -> Iterator[tuple[tuple[Array, ...], bool]]:
    """Yield short pieces with the index of each sample, and whether each is the last.

    A standstill holds no angle, so it is left out, and takes no memory however long it lasts.
    """
    done, size = 0, _STRETCH // 4
    waiting: tuple[Array, ...] = (np.empty(0),) * 4
    for piece in pieces:
        for start in range(0, len(piece[0]), size):
            y, speed, confidence = (curve[start : start + size] for curve in piece)
            part: tuple[Array, ...] = (
                y,
                speed.astype(float, copy=False),
                confidence,
                done + np.arange(len(y)),
            )
            done += len(y)
            if not (turning := speed > 0).all():
                part = tuple(curve[turning] for curve in part)
            if len(part[0]):
                if len(waiting[0]):
                    yield waiting, False
                waiting = part
    yield waiting, True


def _checked_turns(speed: Array, n_frames: int, resolution: float | None) -> float:
    total = speed.sum()
    turns = default_turns(total, n_frames) if resolution is None else 1 / resolution
    if turns > total * (1 + 1e-9):
        remedy = "the right unit of speed"
        remedy = f"a resolution over {1 / total:.3g}" if resolution and total else remedy
        raise ValueError(
            f"The signal holds {total:.3g} revolutions, and orders {1 / turns:.3g} apart need "
            f"{turns:.3g}. Give a longer signal, or {remedy}."
        )
    if highest_order(speed) * turns < LOBE:
        raise ValueError(
            f"The Nyquist frequency is at order {highest_order(speed):.3g}, so no order can be "
            "resolved. Check the unit of the speed and the sampling rate."
        )
    return turns


class _Stretch:
    """Samples that can be read at any angle, without what lies above the highest order wanted."""

    def __init__(self, y: Array, speed: Array, top: float | None, envelope: bool) -> None:
        y, seen = _bridged(y)
        mean = y.mean(dtype=float)
        self._edges, self.angle = np.arange(len(y) + 1.0), np.zeros(len(y) + 1)  # of the samples
        np.cumsum(speed, out=self.angle[1:])
        self._speed, self._seen, self._top = speed, seen, top or np.inf
        # A flat top gives a line its amplitude between bins too. An envelope's lines are faint, and
        # gain more from a narrower window, which lets in less than half the noise.
        self._window = "blackman" if envelope else "flattop"
        # An awkward length takes several times the time and the memory to transform.
        y = np.append(y, y[: len(y) - fast_length(len(y)) - 1 : -1]) - mean
        self._length = len(y)
        size = min(fast_length(2 * min(self._top * speed.max(), 0.5) * len(y)), len(y))
        self._band = 0.5 * size / len(y)  # in cycles a sample
        if envelope:
            y = envelope_of(y)
            if seen.any() and not seen.all():
                mask = np.pad(seen, (0, len(y) - len(seen)), "symmetric")
                y = mask * (y / (y[mask].mean() or 1) - 1)
        cosines = to_cosines(y)[:size]
        self._read = Interpolant(cosines * (size / len(y)) ** 0.5, 4)

    def frame(self, start: float, turns: float, confidence: Array, index: Array) -> Frame:
        """Return the frame that starts at this angle."""
        first, stop = self.angle.searchsorted((start, start + turns), "right").tolist()
        speed = self._speed[max(first - 1, 0) : stop]
        slowest = max(speed.min(), turns / len(speed) / _MOST_OVERSAMPLING)
        size = fast_length(2 * self._band * turns / slowest)
        places, window, weights = _window(size, self._window)
        at = np.interp(start + turns * places, self.angle, self._edges)
        samples = self._read(at / self._length)
        under = np.minimum(at.astype(int), len(index) - 1)
        seen = self._seen[under]
        gain = max(seen @ window / 2, _LEAST_SEEN)
        amplitudes = np.abs(fft.rfft((samples - seen * (samples @ window / 2 / gain)) * window))
        count = int(turns * min(0.5 / speed.max(), self._top)) + 1
        centre = index[under[size // 2]] + at[size // 2] % 1 - 0.5
        means = self._speed[under] @ weights, (confidence[under] * seen) @ weights
        weight = max(seen @ weights, _LEAST_SEEN) ** _WHOLE
        return Frame(turns, (amplitudes[:count] / gain) ** 2, centre, *means, weight)


def _bridged(y: Array) -> tuple[Array, Array]:
    """Return `y` with short gaps predicted and long ones at its mean, and all but the long ones."""
    missing = np.isnan(y)
    if not missing.any() or missing.all():
        return np.nan_to_num(y) if missing.any() else y, ~missing
    gaps, _ = ndimage.label(missing)
    empty = missing & (np.bincount(gaps)[gaps] > _BRIDGED)
    if (missing & ~empty).any():
        tidied = tidy(y)
        y = np.where(missing, tidied.trend + tidied.scale * tidied.samples, y)
    return np.where(empty, y[~empty].mean(), y), ~empty


@lru_cache(maxsize=16)
def _window(size: int, name: str) -> tuple[Array, Array, Array]:
    """Return the places in a frame, a window that keeps amplitudes, and weights that sum to 1."""
    window = signal.get_window(name, size)
    return midpoints(size), 2 * window / window.sum(), window**2 / np.sum(window**2)
