"""Sliding a comb of harmonics, after Camacho and Harris's SWIPE′: voices, instruments, engines.

The comb has a cosine lobe at the first and at each prime harmonic. Leaving out the others is what
rules out subharmonics, and the troughs between the lobes make any smooth envelope score nothing.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage, special

from ..._signal.pyramid import Pyramid
from ..._signal.resampling import midpoints
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .sliding import Motion, follow, tabulate, with_trend_at_ends

WEIGHT = 6.0
P = dict(o0=.1, o1=.3, k=10.0, c0=0.05, glide=24.0, leap=12.0, sw=3.0, stray=1.5, ck=10., c1=.45, lglide=300., lleap=25., lc0=0.02, lk=10., cn=8.5)
COLUMNS = 48  # shifts to the octave
STEP = np.log(2) / COLUMNS
_MIDDLE = slice(COLUMNS // 2, -COLUMNS // 2)  # the octave that is a frame's own
_N_LOBES = 15  # harmonics that count as overtones
_HOPS = 8  # rows of the table in a frame
_SIZE = 512  # samples kept in a frame, which hold some forty harmonics
_DECAY = 0.9  # a lobe's weight falls as this power of its order
_TILT = 0.8  # and the frame's norm as this one, so that hiss above the harmonics counts little
_QUIET = 0.15  # frames under this share of a loud frame's norm are damped
_SAMPLED = 96  # frames that are enough to judge one length of frame
_ALIKE = 0.85  # a length of frame that matches this well beside the best is in the source's range
_EM_CYCLES, _HARMONICS = 12, 8  # in EM's frames, which bend with a glide and so may be longer
_RANGE = 0.4, 0.15  # octaves over which a source's rates are spread, and the share that is usual


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the comb's path in each of the two registers that it matches best."""
    pyramid = recording.pyramid
    cycles = P["cn"] if recording.is_noisy else 6.0
    agile = Motion(P["glide"], P["leap"], P["sw"])
    stiff = Motion(P["lglide"], P["lleap"], P["sw"] * 2)
    if prior.rates is None:
        cycles, motion = (17.0, stiff) if prior.crowded else (cycles, agile)
        for window, windows, odds in _registers(pyramid, recording.windows(prior.window), cycles):
            if odds > 0.1:
                track = _track(recording, prior, cycles, _SIZE, window, windows, motion)
                yield replace(track, weight=WEIGHT / 2 * odds)
        return
    low, high = (rate * recording.n for rate in prior.rates)
    for count, motion, size in ((cycles, agile, _SIZE), (17.0, stiff, 256)):
        if near := [w for w in pyramid.windows if low / 2 < count * pyramid.n / w < 2 * high]:
            yield replace(_track(recording, prior, count, size, near[len(near) // 2], near, motion), weight=2.)


def _track(
    recording: Recording,
    prior: Prior,
    cycles: float,
    size: int,
    window: int,
    windows: list[int],
    motion: Motion,
) -> Track:
    """Return the comb's path, in frames that hold about `cycles` of its fundamental."""
    pyramid, n_rows = recording.pyramid, max(_HOPS * recording.pyramid.n // window, 2)

    def match(own: int, times: Array) -> Array:
        return matches(loudness(pyramid.power(own, min(own, size), times)), cycles)

    table = tabulate(pyramid, match, windows, n_rows, COLUMNS) * recording.seen(n_rows)[:, None]
    counts = cycles / 2 * pyramid.n / windows[-1] * np.exp(STEP * np.arange(table.shape[1]))
    allowed = prior.log_density(counts / recording.n)
    # Hum in a pause, or the hiss of a consonant, fits some comb far from the source's usual rates.
    best = (table + allowed).argmax(axis=1)
    usual = np.bincount(best, table[np.arange(n_rows), best].clip(1e-6) ** 4, len(counts))
    usual = ndimage.gaussian_filter1d(usual, _RANGE[0] * COLUMNS, mode="constant")
    stray = P["stray"] * np.maximum(1 - usual / (_RANGE[1] * usual.max()), 0)
    k, c0 = (P["lk"], P["lc0"]) if cycles > 10 else (P["k"], P["c0"])
    odds = k * (table - c0) - stray.astype(np.float32)
    log_rate, confidence = follow(odds, STEP, motion, allowed)
    on_path = table[np.arange(n_rows), np.round(log_rate / STEP).astype(int)]
    if cycles < 10:
        confidence *= special.expit(P["ck"] * (on_path / np.average(on_path, weights=confidence + 1e-6).clip(1e-3) - P["c1"]))
    log_rate = with_trend_at_ends(log_rate, cycles * n_rows / counts[0] / np.exp(log_rate[[0, -1]]))
    total, in_frame = counts[0] * float(np.exp(log_rate).mean()), max(_EM_CYCLES, cycles)
    bins = round(_HARMONICS * in_frame)
    return Track("tracking", log_rate, in_frame / total, bins, total, confidence=confidence, is_crowded=cycles > 10)


def _registers(pyramid: Pyramid, windows: list[int], cycles: float) -> list[tuple[int, list[int]]]:
    """Return the lengths of frame that match best, each with those that its source may call for."""
    merits, surveys = np.zeros(len(windows)), []
    for i, window in enumerate(windows):
        times = midpoints(min(2 * pyramid.n // window, _SAMPLED))
        loud = loudness(pyramid.power(window, min(window, _SIZE), times))
        found = matches(loud, cycles)[:, _MIDDLE]
        surveys.append((loud, found))
        # The cube favours a frame that is clearly right part of the time, as in speech.
        merits[i] = np.cbrt(np.mean(found.max(axis=1).clip(0) ** 3))
    padded, registers = np.pad(merits, 1), []
    peaks = np.flatnonzero((merits >= padded[2:]) & (merits >= padded[:-2]))
    for i in peaks[np.argsort(-merits[peaks])][:2]:
        run = ndimage.label(merits >= _ALIKE * merits[i])[0]
        first, *_, last = np.flatnonzero(run == run[i]).repeat(2)
        near = pyramid.around(windows[min(first + 1, i)], windows[max(last - 1, i)])
        overtones = _overtones(*surveys[i], cycles) - 0.5 / len(surveys[i][0]) ** 0.5
        odds = np.interp(overtones, (P["o0"] - .05, P["o1"] - .05, 0.6), (0, 1, 2)) * (merits[i] / merits.max()) ** 2
        registers.append((windows[i], near, odds))
    return registers


def _overtones(loud: Array, found: Array, cycles: float) -> float:
    """Return the contrast at the harmonics beyond the best two, which any peaks would fit."""
    orders = _orders(loud.shape[1] - 1, cycles)[_MIDDLE][found.argmax(axis=1)]
    contrast = loud * np.cos(2 * np.pi * orders) / np.sqrt(np.maximum(orders, 0.5))
    nearest = np.minimum(np.round(orders).astype(int), _N_LOBES + 1)
    index = (nearest + (_N_LOBES + 2) * np.arange(len(orders))[:, None]).ravel()
    size = (_N_LOBES + 2) * len(orders)
    lobes = np.bincount(index, contrast.ravel(), size) / np.sqrt(np.bincount(index, None, size) + 1)
    overtones = np.sort(lobes.reshape(len(orders), -1)[:, 1:-1])[:, :-2].sum(axis=1)
    return float(np.average(overtones, weights=found.max(axis=1).clip(1e-6) ** 3))


def loudness(power: Array, loud: float | None = None) -> Array:
    """Return the fourth root of frames' power, which keeps one strong line from deciding."""
    magnitude = np.sqrt(power)
    norm = np.sqrt(magnitude @ _weights(power.shape[1]))
    norm += _QUIET * (np.sort(norm)[4 * len(norm) // 5] if loud is None else loud) + 1e-20
    return np.sqrt(magnitude) / norm[:, None]


def matches(loud: Array, cycles: float) -> Array:
    """Return each frame's correlation with combs of half to twice `cycles` in the frame."""
    return loud @ _combs(loud.shape[1] - 1, cycles).T


@cache
def _weights(n_bins: int) -> Array:
    return np.maximum(np.arange(n_bins, dtype=np.float32) / 2, 2) ** -_TILT


@cache
def _orders(size: int, cycles: float) -> Array:
    """Return each bin's frequency over each candidate fundamental."""
    candidates = cycles * 2 ** (np.arange(-COLUMNS, COLUMNS) / COLUMNS)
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
