"""The clock of a periodic source whose timbre changes: a voice, an instrument.

Once the signal is unwarped, a glide no longer smears its upper harmonics, so all of them can be
read again. Each frame may have any envelope: only the places of the harmonics count.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from ..._signal import stft
from ..._signal.path import best_path
from ..._signal.resampling import Interpolant, fast_length, from_cosines, midpoints
from ..._signal.smoothing import blur
from ..._typing import Array
from ..recording import Recording
from ..track import Track

_HARMONICS = 10  # the higher ones add no precision on speech or music
_HOP = 12  # samples in half a cycle, which leaves room above the last harmonic
_LONGER = 1.2  # than the frames of the start, since a glide no longer limits them
_SHIFTS = np.linspace(-0.15, 0.15, 41)  # nepers
_MOTION_COST = 2.0  # for each neper at a match of 1; a weaker match is noisier, and pays more
# The power of the magnitude that is matched. In heavy noise, only the strong harmonics are sure.
_COMPRESSION, _COMPRESSION_IN_NOISE = 0.8, 1.2
_DECAY, _TILT = 0.9, 0.8  # powers of the order by which a lobe's weight and a frame's norm fall
_USUAL_CYCLES = 7  # in a frame, which sets the scale of that norm
_QUIET = 0.15  # frames under this share of a loud frame's norm are damped
_COAST = 0.08  # the floor under the table
_CLEAR = 0.12  # a frame with a lower match keeps the rate that it had
_TIMBRE = 28  # half cycles over which the timbre is averaged
# Noise and jitter leave under 0.4% of the harmonics' variation unexplained; voices over 2.5%.
_CHANGING = 0.01
_UNBROKEN, _GLIDE = 0.97, 0.015  # share of the time, and nepers in half a cycle
_COST = 3.0  # nats for each free value of a curve that has no prior of its own
_SMOOTHING = 0.7  # half cycles
_WINDOW = 8  # cycles over which such a source stays coherent
_ERROR = 0.005  # of ϑ at a perfect match, as found against laryngographs and labelled songs


def by_harmonics(recording: Recording, track: Track) -> tuple[Track, bool]:
    """Return the track moved onto the harmonics, and whether the source is a voice or the like.

    It is one if the shares of its harmonics change, and it also pauses or leaps. A machine's timbre
    may change too, but its speed glides.
    """
    n_hops = max(round(2 * track.cycles), 4)
    cycles = max(round(_LONGER * track.span * track.cycles), 4)
    clock, size = track.clock(n_hops + 1), 2 * cycles * _HOP
    times, _ = clock.sample_times(n_hops * _HOP)
    # The band follows the usual rate. Where the source is faster, fewer harmonics are left.
    band = recording.cosines[:, : fast_length(2.6 * _HARMONICS * track.cycles)]
    samples = np.pad([Interpolant(row, 2)(times) for row in band], ((0, 0), (size // 2,) * 2))
    power = stft.spectrogram(samples, size, _HOP, fast_length(2 * size)).sum(axis=0)
    loudness = np.power(power, (_COMPRESSION_IN_NOISE if recording.is_noisy else _COMPRESSION) / 2)
    combs, weight = _combs(loudness.shape[1])
    norm = np.sqrt(loudness**2 @ weight)
    loudness /= (norm + _QUIET * np.quantile(norm, 0.8) + 1e-20)[:, None]
    step = _SHIFTS[1] - _SHIFTS[0]
    table = np.maximum(loudness @ combs.T, _COAST)
    cost = _MOTION_COST / np.quantile(table.max(axis=1), 0.9) ** 2
    path = best_path(table, np.full(n_hops, cost * step), 3)
    knots = clock.knots + (_SHIFTS[0] + step * path.columns) * (path.values > _CLEAR)
    knots = ndimage.gaussian_filter1d(knots, _SMOOTHING, mode="nearest")

    cells, at = midpoints(2 * n_hops), clock.knot_times()
    # The knots count half cycles, so the new curve is known in cycles too.
    shifted = knots - clock.knots + np.log(clock.knot_rates() * n_hops / 2)
    rate = np.exp(np.interp(cells, at, shifted))
    std = np.hypot(_ERROR / np.maximum(path.values, 0.1), np.gradient(knots))
    moved = replace(
        track,
        log_rate=np.log(rate),
        std=np.interp(cells, at, std),
        span=min(_WINDOW / rate.mean(), 0.25),
        cycles=float(rate.mean()),
        freedom=float(np.mean(path.values > _CLEAR) * track.cycles / 2),
    )
    glides = (
        np.mean(track.confidence > 0.5) > _UNBROKEN
        and np.quantile(np.abs(np.diff(knots)), 0.995) < _GLIDE
    )
    return moved, not glides and _timbre_change(loudness, path.values) > _CHANGING


def weigh(cosines: Array, track: Track) -> Track:
    """Return the track with its evidence over no warping, each frame having its own envelope."""
    band = cosines[:, : fast_length(2 * _HARMONICS * track.cycles)]
    m = band.shape[1]
    size = 2 * fast_length(max(m * track.span / 2, 8))
    times, _ = track.clock(len(track.log_rate) + 1).sample_times(m)
    unwarped = np.array([Interpolant(row, 2)(times) for row in band])
    trusted = track.confidence >= np.quantile(track.confidence, 0.8)
    usual = np.median(track.warping(len(trusted))[trusted])
    gains = []
    for samples, cycles in ((unwarped, track.cycles), (from_cosines(band), track.cycles * usual)):
        power = stft.spectrogram(samples, size, size // 2)
        power += np.float32(1e-6 * power.mean() + 1e-30)
        spacing = size * cycles / m
        lines = np.mean(power / blur(power, round(2 * spacing)), axis=1)
        # The correlation of each cycle with the next gives the gain of predicting it.
        lobes = np.cos(2 * np.pi * np.arange(lines.shape[1]) / spacing)
        likeness = lines @ lobes / lines.sum(axis=1)
        gains.append(-m / 2 * np.log1p(-(likeness.clip(0, 0.99) ** 2)).sum())
    cost = track.cost or _COST * track.freedom
    return replace(track, evidence=float(gains[0] - gains[1]), cost=cost)


def _timbre_change(loudness: Array, match: Array) -> float:
    """Return the share of the harmonics' variation that one timbre leaves unexplained."""
    bins = np.round(np.arange(1, _HARMONICS) * (loudness.shape[1] - 1) / _HOP).astype(int)
    weight = match**2
    # Averaging over a few frames' lengths takes out the noise, and leaves what changes slowly.
    shares = ndimage.uniform_filter1d(loudness[:, bins] * weight[:, None], _TIMBRE, axis=0)
    strengths = np.linalg.eigvalsh(shares.T @ shares)
    return float(1 - strengths[-1] / (strengths.sum() + 1e-30))


@cache
def _combs(n_bins: int) -> tuple[Array, Array]:
    """Return cosine lobes at every harmonic for each shift, and the weights of a frame's norm."""
    unshifted = np.linspace(0, _HOP, n_bins)
    orders = np.maximum(unshifted / np.exp(_SHIFTS)[:, None], 1e-3)
    cover = np.clip(2 * orders - 0.5, 0, 1) * np.clip(2 * (_HARMONICS - orders) - 0.5, 0, 1)
    combs = cover * np.cos(2 * np.pi * orders) / orders**_DECAY
    combs /= np.sqrt(np.sum(combs.clip(0) ** 2 * orders**_TILT, axis=1, keepdims=True))
    return combs.astype(np.float32), (np.maximum(unshifted * _USUAL_CYCLES, 2) ** -_TILT).astype(
        np.float32
    )
