"""The spectrum of a periodic source whose timbre is unknown, after Camacho and Harris's SWIPE′.

It has a cosine lobe at the first and at each prime harmonic. Leaving out the others is what rules
out subharmonics, and the troughs between the lobes make any smooth envelope score nothing.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, special

from ..._signal.resampling import midpoints
from ..._typing import Array
from ..track import is_slow_wave
from .frames import Pyramid

# Of the fundamental in a frame: enough to part the harmonics, and few enough to follow a glide.
# In heavy noise, and more so among other sources, longer frames gain more than they blur.
CYCLES, CYCLES_IN_NOISE, CYCLES_IN_A_CROWD = 6.0, 8.5, 17.0
_COLUMNS = 48  # shifts to the octave
_MIDDLE = slice(_COLUMNS // 2, -_COLUMNS // 2)  # the octave that is a frame's own
_IN_RANGE = 0.85  # a window that matches this well beside the best is in the source's range
_SIZE = 512  # samples kept in a frame, which hold some forty harmonics
_DECAY = 0.9  # a lobe's weight falls as this power of its order
_TILT = 0.8  # and the frame's norm as this one, so that hiss above the harmonics counts little
_QUIET = 0.15  # frames under this share of a loud frame's norm are damped
# The contrast of the overtones is under 0.08 for generated sources with none, and mostly over
# 0.3 for voices, instruments and hearts.
_SOME, PLAIN = 0.12, 0.3
_CHANCE = 0.9  # and under this, over the root of the number of frames, for noise
_STRONG = 0.4  # the match from which a slow wave is followed with no overtones
_FAINT = 0.4  # a window that matches less than this share of the best one is ignored
# Log odds of being right: a constant, and weights on the match and on the logarithm of the lead.
# They follow a logistic fit on speech and music, made stricter since that saw no pauses.
_ODDS = np.array([0.4, 6.0, 1.3])
_N_LOBES = 15  # harmonics that count as overtones
_SAMPLED = 160  # frames that are enough to judge one length of frame


@dataclass(frozen=True)
class Comb:
    """The harmonic spectrum, with `cycles` cycles of its fundamental in a frame of `window`."""

    cycles: float
    window: int
    windows: list[int]  # that the source's range calls for
    overtones: float  # their contrast in the recording, or 0 if it shows none

    columns, blend, hops = _COLUMNS, 1, 8
    motion_cost = 3.0  # an octave costs as much as two rows of perfect match

    def rate(self, pyramid: Pyramid, window: int, times: Array) -> Array:
        """Return the correlation of each frame's loudness with the comb at each shift."""
        loudness = _loudness(pyramid, window, times)
        return loudness @ _combs(loudness.shape[1] - 1, self.cycles).T


def best_comb(pyramid: Pyramid, windows: list[int], cycles: float, n: int) -> Comb | None:
    """Return the comb in the window that shows harmonics best, or None if none shows any.

    `n` is the length of the recording, of which the pyramid may hold only the lower band.
    """
    surveys = []
    for window in windows:
        count = min(2 * pyramid.n // window, _SAMPLED)
        loudness = _loudness(pyramid, window, midpoints(count))
        surveys.append((loudness, loudness @ _combs(loudness.shape[1] - 1, cycles)[_MIDDLE].T))
    # The cube favours a window that is clearly right part of the time, as in speech.
    merits = np.cbrt([np.mean(matches.max(axis=1).clip(0) ** 3) for _, matches in surveys])
    padded = np.pad(merits, 1)
    peaks = np.flatnonzero((merits >= padded[2:]) & (merits >= padded[:-2]))
    # A lone tone, such as mains hum, may match better than the source does.
    for i in peaks[np.argsort(-merits[peaks])][:2]:
        loudness, matches = surveys[i]
        overtones = _overtones(loudness, matches, cycles)
        harmonic = overtones > max(_SOME, _CHANCE / len(matches) ** 0.5)
        in_frame = cycles * 2 ** (np.argmax(matches.mean(axis=0)) / _COLUMNS - 0.5)
        slow = is_slow_wave(in_frame * pyramid.n / windows[i], n)
        slow &= merits[i] >= max(_STRONG, merits.max())
        if merits[i] > _FAINT * merits.max() and (harmonic or slow):
            run = ndimage.label(merits > _IN_RANGE * merits[i])[0]
            first, *_, last = np.flatnonzero(run == run[i]).repeat(2)
            own = pyramid.around(windows[min(first + 1, i)], windows[max(last - 1, i)])
            return Comb(cycles, windows[i], own, overtones * harmonic)
    return None


def confidence(match: Array, lead: Array) -> Array:
    """Return how likely a path is to be right, from its match and its lead over any rival."""
    return special.expit(
        _ODDS @ np.array([np.ones_like(match), match, np.log(lead.clip(0) + 0.03)])
    )


def _overtones(loudness: Array, matches: Array, cycles: float) -> float:
    """Return the contrast at the harmonics beyond the best two, which any peaks would fit."""
    orders = _orders(loudness.shape[1] - 1, cycles)[_MIDDLE][matches.argmax(axis=1)]
    contrast = loudness * np.cos(2 * np.pi * orders) / np.sqrt(np.maximum(orders, 0.5))
    nearest = np.minimum(np.round(orders).astype(int), _N_LOBES + 1)
    index = (nearest + (_N_LOBES + 2) * np.arange(len(orders))[:, None]).ravel()
    size = (_N_LOBES + 2) * len(orders)
    lobes = np.bincount(index, contrast.ravel(), size) / np.sqrt(np.bincount(index, None, size) + 1)
    overtones = np.sort(lobes.reshape(len(orders), -1)[:, 1:-1])[:, :-2].sum(axis=1)
    return float(np.average(overtones, weights=matches.max(axis=1).clip(1e-6) ** 3))


def _loudness(pyramid: Pyramid, window: int, times: Array) -> Array:
    """Return the square root of the magnitude, which keeps one strong line from deciding."""
    size = min(window, _SIZE)
    magnitude = np.sqrt(pyramid.power(window, size, times))
    weight = np.maximum(np.arange(size + 1, dtype=np.float32) / 2, 2) ** -_TILT
    norm = np.sqrt(magnitude @ weight)
    norm += _QUIET * np.sort(norm)[4 * len(norm) // 5] + 1e-20
    return np.sqrt(magnitude) / norm[:, None]


@cache
def _orders(size: int, cycles: float) -> Array:
    """Return each bin's frequency over each candidate fundamental."""
    candidates = cycles * 2 ** (np.arange(-_COLUMNS, _COLUMNS) / _COLUMNS)
    return (np.arange(size + 1) / 2 / candidates[:, None]).astype(np.float32)


@cache
def _combs(size: int, cycles: float) -> Array:
    orders = _orders(size, cycles)
    cover = np.zeros_like(orders)
    for harmonic in range(1, int(orders.max()) + 1):
        if all(harmonic % divisor for divisor in range(2, harmonic)):
            # A trough belongs by half to each of the two harmonics beside it.
            distance = np.abs(orders - harmonic)
            share = 0.5 * (distance < 0.25) + 0.5 * (distance < 0.75)
            cover += share * (harmonic + 0.25 <= orders[:, -1:])
    floored = np.maximum(orders, 0.25)
    combs = cover * np.cos(2 * np.pi * orders) / floored**_DECAY
    return combs / (np.sqrt(np.sum(combs.clip(0) ** 2 * floored**_TILT, 1, keepdims=True)) + 1e-9)
