"""Sliding a comb of harmonics, after Camacho and Harris's SWIPE′: voices, instruments, engines.

The comb has a cosine lobe at the first and at each prime harmonic. Leaving out the others is what
rules out subharmonics, and the troughs between the lobes make any smooth envelope score nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
COLUMNS = 48  # shifts to the octave
STEP = np.log(2) / COLUMNS
HOPS = 8  # rows of the table in a frame
_MIDDLE = slice(COLUMNS // 2, -COLUMNS // 2)  # the octave that is a frame's own
_DECAY = 0.9  # a lobe's weight falls as this power of its order
_TILT = 0.8  # and the frame's norm as this one, so that hiss above the harmonics counts little
_QUIET = 0.15  # frames under this share of a loud frame's norm are damped
_NATS = 10.0  # for a perfect match, in each row of the table
_FADED = 0.36, 10.0  # share of the usual odds at which a frame is half trusted, and the slope
_STRAY = 1.5  # nats a row against a rate far from the source's usual ones
_SPREAD = 0.4, 0.15  # octaves over which those are spread, and the share that counts as usual
_EM_CYCLES, _HARMONICS = 12, 8  # in EM's frames, which bend with a glide and so may be longer

_SAMPLED = 96  # frames that are enough to judge one length of frame
_ALIKE = 0.85  # a length of frame that matches this well beside the best is in the source's range
_N_LOBES = 15  # harmonics that count as overtones
# The contrast of the overtones that a lone line has, that of plain harmonics, and that of a voice.
# The weight rises from none to half to all of `WEIGHT` between them.
_OVERTONES = 0.05, 0.25, 0.6
_CHANCE = 0.5  # that contrast in noise, times the root of the number of frames
IN_RANGE = 2.0  # the weight within the user's range, where one line is enough


@dataclass(frozen=True)
class Comb:
    """A length of frame, and the prior on the rate that goes with it."""

    cycles: float  # of the fundamental in a frame
    size: int  # samples kept in a frame
    chance: float  # the match at which a source is as likely there as not
    motion: Motion

    def odds(self, match: Array) -> Array:
        """Return the log odds for a source."""
        return _NATS * (match - self.chance)


# Six cycles part the harmonics and can follow a glide. In heavy noise, and more so among other
# sources, longer frames gain more than they blur.
AGILE = Comb(6.0, 512, 0.05, Motion(glide=24.0, leap=12.0, switch=3.0))
IN_NOISE = Comb(8.5, 512, 0.03, Motion(glide=40.0, leap=14.0, switch=4.0))
IN_A_CROWD = Comb(17.0, 256, 0.02, Motion(glide=300.0, leap=200.0, switch=6.0))


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the comb's path in the user's range, or in the registers that show harmonics."""
    pyramid, comb = recording.pyramid, IN_NOISE if recording.is_noisy else AGILE
    if prior.rates is None:
        comb = IN_A_CROWD if prior.crowded else comb
        for window, windows, weight in _registers(pyramid, recording.windows(prior.window), comb):
            # Among other sources, some of the overtones may be theirs.
            yield _track(recording, prior, comb, window, windows, weight / (1 + 2 * prior.mixed))
        return
    low, high = (rate * recording.n for rate in prior.rates)
    for each in comb, IN_A_CROWD:  # the user's source may lie under a louder one
        # A frame rates fundamentals up to an octave from its own.
        if near := [w for w in pyramid.windows if low / 2 < each.cycles * pyramid.n / w < 2 * high]:
            track = _track(recording, prior, each, near[len(near) // 2], near, IN_RANGE)
            yield replace(track, bins=track.bins // 2)  # higher lines may be another source's


def _track(
    recording: Recording, prior: Prior, comb: Comb, window: int, windows: list[int], weight: float
) -> Track:
    """Return the comb's path in frames of about `window` samples, and any of the `windows`."""
    pyramid, n_rows = recording.pyramid, max(HOPS * recording.pyramid.n // window, 2)

    def match(own: int, times: Array) -> Array:
        return matches(loudness(pyramid.power(own, min(own, comb.size), times))[0], comb.cycles)

    table = tabulate(pyramid, match, windows, n_rows, COLUMNS) * recording.seen(n_rows)[:, None]
    counts = comb.cycles / 2 * pyramid.n / windows[-1] * np.exp(STEP * np.arange(table.shape[1]))
    allowed, rows = prior.log_density(counts / recording.n), np.arange(n_rows)
    best = (table + allowed).argmax(axis=1)
    heard = np.bincount(best, table[rows, best].clip(1e-6) ** 4, len(counts))
    odds = comb.odds(table) - strayness(heard)

    def trust(columns: Array, mass: Array) -> Array:
        return unfaded(odds[rows, columns], np.average(odds[rows, columns], weights=mass + 1e-6))

    # In a crowd, the match fades wherever another source crosses.
    log_rate, mass = follow(odds, STEP, comb.motion, allowed, None if comb is IN_A_CROWD else trust)
    rows_a_frame = comb.cycles * n_rows / counts[0] / np.exp(log_rate[[0, -1]])
    log_rate = with_trend_at_ends(log_rate, rows_a_frame)
    return track_of(log_rate, counts[0] * float(np.exp(log_rate).mean()), mass, comb, weight)


def track_of(log_rate: Array, cycles: float, mass: Array, comb: Comb, weight: float) -> Track:
    """Return the track of a path of the comb that runs `cycles` in the row."""
    in_frame = max(_EM_CYCLES, comb.cycles)
    return Track(
        "tracking",
        log_rate,
        in_frame / cycles,
        round(_HARMONICS * in_frame),
        cycles,
        confidence=mass,
        weight=weight,
        is_crowded=comb is IN_A_CROWD,
    )


def strayness(heard: Array) -> Array:
    """Return the nats against each rate, from how much the source was `heard` at each.

    Hum in a pause, or the hiss of a consonant, fits some comb far from the source's usual rates.
    """
    usual = ndimage.gaussian_filter1d(heard, _SPREAD[0] * COLUMNS, mode="constant")
    return (_STRAY * np.maximum(1 - usual / (_SPREAD[1] * usual.max()), 0)).astype(np.float32)


def unfaded(odds: Array, usual: float) -> Array:
    """Return the probability that a frame holds the source, and not only its edge or its echo."""
    return special.expit(_FADED[1] * (odds / max(usual, 1e-3) - _FADED[0]))


def _registers(
    pyramid: Pyramid, windows: list[int], comb: Comb
) -> Iterator[tuple[int, list[int], float]]:
    """Yield the two lengths of frame that match best, with their neighbours and their weight."""
    merits = np.zeros(len(windows))
    surveys: list[tuple[Array, Array]] = []
    for i, window in enumerate(windows):
        times = midpoints(min(2 * pyramid.n // window, _SAMPLED))
        loud = loudness(pyramid.power(window, min(window, comb.size), times))[0]
        found = loud @ _combs(loud.shape[1] - 1, comb.cycles)[_MIDDLE].T
        surveys.append((loud, found))
        # The cube favours a frame that is clearly right part of the time, as in speech.
        merits[i] = np.cbrt(np.mean(found.max(axis=1).clip(1e-6) ** 3))
    padded = np.pad(merits, 1)
    peaks = np.flatnonzero((merits >= padded[2:]) & (merits >= padded[:-2]))
    for i in peaks[np.argsort(-merits[peaks])][:2]:
        loud, found = surveys[i]
        overtones = _overtones(loud, found, comb.cycles) - _CHANCE / len(loud) ** 0.5
        share = np.interp(overtones, _OVERTONES, (0, 0.5, 1)) * (merits[i] / merits.max()) ** 2
        if share > 0.05:
            run = ndimage.label(merits >= _ALIKE * merits[i])[0]
            first, *_, last = np.flatnonzero(run == run[i]).repeat(2)
            near = pyramid.around(windows[min(first + 1, i)], windows[max(last - 1, i)])
            yield windows[i], near, float(WEIGHT * share)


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


def loudness(power: Array, loud: float | None = None) -> tuple[Array, Array]:
    """Return the fourth root of frames' power over their norms, and those norms.

    The root keeps one strong line from deciding. `power` has two bins for each cycle in the frame,
    and `loud` is the norm of a loud frame, if it is not to be taken from these.
    """
    magnitude = np.sqrt(power)
    norm = np.sqrt(magnitude @ _weights(power.shape[1]))
    quiet = _QUIET * (np.sort(norm)[4 * len(norm) // 5] if loud is None else loud) + 1e-20
    return np.sqrt(magnitude) / (norm[:, None] + quiet), norm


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
