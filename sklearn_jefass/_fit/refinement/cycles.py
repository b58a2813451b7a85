"""The clock of a source that repeats one waveform at uneven times: a heartbeat, a breath.

Frames of several cycles round off a premature beat. Here each cycle is timed alone, by a filter
matched to the median cycle, and the best chain of its peaks is found by dynamic programming.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal, special

from ..._signal import banded
from ..._signal.resampling import fast_length, from_cosines, midpoints, quadrature, regrid
from ..._typing import Array
from ..recording import Recording
from ..track import Track, is_slow_wave

_HARMONICS = 32  # enough for the QRS complex of a slow heart
_SAMPLES = 80  # in a cycle
_WHITENING = 0.2  # power of the spectrum that is divided out: edges count, and noise does not grow
_ENVELOPE = 0.5  # the weight of the envelope, which finds a beat of another shape or sign
_WIDTH = 1.2  # of the template, in cycles
_CLOSEST = 0.25  # two beats are at least this share of a cycle apart
_EVEN = 2.5  # the most that the large cycles may be over the small ones; a voice has far more
_WORTH = 0.25  # a peak counts for its height over this share of a usual beat
_SURPRISE = 0.7  # and an interval costs this for each neper that it is off the usual one
_BEHIND = 8  # candidates that may come before a beat
_PASSES = 3  # of finding the beats and averaging them into the template
_GAP = 2.5  # an interval of more usual cycles than this is a gap in the recording
_ALIKE = 0.85  # the correlation with the template that most cycles must have
_SHARP, _ROUGHLY_ALIKE = 0.006, 0.7  # pulses timed to this share of a cycle need less
# Beside the variance of a time: the least that the bends of the true times may have, and the
# square of a bend that is a change of rhythm and no error.
_LEAST_BEND, _SUDDEN = 0.3, 30.0
_CELLS = 8  # of the curve, in a cycle
_WINDOW = 12  # cycles over which such a source stays coherent
_FEWEST = 12  # cycles
_VERY_ALIKE = 0.93  # what a slow wave needs, since bands of noise come close
_UNEVEN = 1.5  # one beat in ten is further than this many errors from where a smooth clock has it
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_FINEST = 1e-3  # of a cycle; less unevenness than this is left to the spectrum's method


@dataclass(frozen=True)
class Beats:
    """The time of each beat, from 0 to 1, its likeness to the rest, and the error of a time."""

    times: Array
    likeness: Array
    std: float


def uneven_beats(recording: Recording, track: Track, crowded: bool) -> Beats | None:
    """Return the beats, if the cycles are alike and come more unevenly than noise explains."""
    periodic = track.kind == "harmonics" or is_slow_wave(track.cycles, recording.n)
    if not (periodic and track.cycles >= _FEWEST):
        return None
    beats = _find_beats(recording.cosines, track)
    if beats is None:
        return None
    alike = _ALIKE if track.kind == "harmonics" else _VERY_ALIKE
    if beats.std * track.cycles < _SHARP and track.kind == "harmonics":
        alike = _ROUGHLY_ALIKE
    elif crowded:
        return None  # a blunt cycle is moved by whatever other source overlaps it
    if np.median(beats.likeness) < alike:
        return None
    # A fourth difference leaves nothing of a smooth clock, and has 70 times the variance of a time.
    # Beats in a pause or beside a gap are uneven for another reason.
    lost = regrid(recording.unusable.astype(float), len(beats.times)) > 0
    lost = ndimage.maximum_filter1d(lost, 3)[
        (beats.times * len(lost)).astype(int).clip(max=len(lost) - 1)
    ]
    sound = sliding_window_view(~lost & (beats.likeness > _ROUGHLY_ALIKE), 5).all(axis=1)
    unevenness = np.abs(np.diff(beats.times, 4))[sound]
    chance = _UNEVEN * np.sqrt(70) * np.hypot(beats.std, _FINEST / track.cycles)
    return beats if sound.any() and np.quantile(unevenness, 0.9) > chance else None


def _find_beats(cosines: Array, track: Track) -> Beats | None:
    views = _views(cosines, track.cycles)
    m = views.shape[1]
    cycles = regrid(ndimage.median_filter(track.warping(len(track.log_rate)), 9), m // 8)
    cycles = np.cumsum(cycles) * track.cycles / cycles.sum()
    sizes = np.abs(views[0, : m // _SAMPLES * _SAMPLES]).reshape(-1, _SAMPLES).max(axis=1)
    low, usual, high = np.quantile(ndimage.median_filter(sizes, 5), [0.2, 0.5, 0.9])
    if high >= _EVEN * low:
        return None

    half = int(_WIDTH * _SAMPLES / 2)
    padded, taper = np.pad(views, ((0, 0), (half, half))), np.sqrt(np.hanning(2 * half + 1))
    response = (np.sign(np.sum(views[0] ** 3)) * views[0] + views[-1]) / usual
    for _ in range(_PASSES):
        peaks = _chain(response, cycles)
        if len(peaks) < _FEWEST // 2:
            return None
        pieces = sliding_window_view(padded, len(taper), axis=1)[:, peaks] * taper
        template = np.median(pieces[:, :: 1 + len(peaks) // 256], axis=1)
        energy = np.sum(template**2) + 1e-30
        kernel = (template * taper / energy)[:, ::-1].astype(np.float32)
        timed, response = response, signal.oaconvolve(padded, kernel, "valid", axes=1).sum(axis=0)

    likeness = np.einsum("vbt,vt->b", pieces, template)
    likeness /= np.sqrt(energy * np.sum(pieces**2, axis=(0, 2))) + 1e-30
    left, top, right = (timed[peaks + i] for i in (-1, 0, 1))
    bend, top = np.maximum(2 * top - left - right, 1e-6), np.maximum(top, 1e-3)
    times = (peaks + (right - left) / (2 * bend) + 0.5) / m
    # What is not the template in a cycle moves its peak. So does whatever changes the height of the
    # peaks from one to the next.
    flicker = np.median(np.diff(np.log(top)) ** 2) / (2 * _MEDIAN_SQUARE)
    std = np.sqrt((np.median(1 - likeness**2) / 8 + flicker + 1e-9) / np.median(bend / top)) / m
    return Beats(times, likeness, float(std))


def through_beats(beats: Beats, track: Track) -> Track:
    """Return the track that runs one cycle from each beat to the next."""
    times = _smoothed(beats)
    middles, lengths = (times[1:] + times[:-1]) / 2, np.diff(times)
    usual = ndimage.median_filter(lengths, 7, mode="reflect")
    counts = np.where(lengths > _GAP * usual, np.round(lengths / usual), 1)
    cells = midpoints(int(_CELLS * track.cycles))
    edges = np.linspace(0, 1, len(cells) + 1)
    nodes = np.log(counts / lengths)
    for _ in range(8):
        rate = np.exp(np.interp(cells, middles, nodes))
        run = np.interp(times, edges, np.append(0, np.cumsum(rate))) / len(cells)
        nodes += np.log(counts / np.diff(run))

    clear = special.expit(12 * (beats.likeness / np.median(beats.likeness) - 0.55))
    sure = np.minimum(clear[1:], clear[:-1]) * np.where(lengths > 1.75 * usual, 0.3, 1)
    confidence = np.concatenate([[0.5], sure, [0.5]])[np.searchsorted(times, cells)]
    confidence[(cells < times[0] - 1.5 * usual[0]) | (cells > times[-1] + 1.5 * usual[-1])] = 0
    # Between two beats, the rate is known only to a part of its change from cycle to cycle.
    change = np.abs(np.gradient(np.log(lengths / counts)))
    std = np.hypot(np.sqrt(2) * beats.std / lengths, 0.1 * change)
    return replace(
        track,
        log_rate=np.log(rate),
        std=np.interp(cells, middles, std),
        confidence=confidence,
        span=min(_WINDOW / rate.mean(), 0.25),
        kind="harmonics",
        cycles=float(rate.mean()),
        freedom=float(len(lengths)),
    )


def _smoothed(beats: Beats) -> Array:
    """Return the times less their error, under a prior that lets a sudden change through."""
    n, variance, bends = len(beats.times), beats.std**2, np.diff(beats.times, 2)
    usual = max(np.median(bends**2) / _MEDIAN_SQUARE - 6 * variance, _LEAST_BEND * variance)
    weights = 1 / np.maximum(usual, bends**2 - _SUDDEN * variance)
    band = banded.differences(2, weights, n)
    band[0] += 1 / variance
    return np.maximum.accumulate(
        banded.Cholesky(band).solve(beats.times / variance)
    ) + 1e-12 * np.arange(n)


def _views(cosines: Array, cycles: float) -> Array:
    """Return the channels without their baseline, and under them their envelope."""
    cosines = cosines[:, : int(2 * _HARMONICS * cycles)]
    passed = np.clip(4 * (np.arange(cosines.shape[1]) / (2 * cycles) - 0.5), 0, 1)
    power = ndimage.uniform_filter1d((passed * cosines) ** 2, int(2 * cycles))
    gain = passed * (power + 1e-6 * power.mean() + 1e-30) ** -_WHITENING
    m = fast_length(_SAMPLES * cycles)
    cosines = np.pad(cosines * gain, ((0, 0), (0, m - cosines.shape[1]))).astype(np.float32)
    waves = from_cosines(cosines)
    envelope = np.sqrt(np.sum(waves**2, axis=0) + sum(quadrature(row) ** 2 for row in cosines))
    envelope -= ndimage.uniform_filter1d(envelope, 2 * _SAMPLES)
    return np.vstack([waves, _ENVELOPE * envelope]) / (waves.std() + 1e-30)


def _chain(response: Array, cycles: Array) -> Array:
    """Return the peaks that make the best sequence of beats, given the usual count of `cycles`."""
    peaks = signal.find_peaks(response, distance=int(_CLOSEST * _SAMPLES))[0]
    if len(peaks) < 2:
        return peaks
    heights = response[peaks]
    usual = ndimage.median_filter(ndimage.maximum_filter1d(heights, 3), 15, mode="reflect")
    worth = np.clip(heights / np.maximum(usual, 0.3 * np.median(usual) + 1e-9), 0, 1.2) - _WORTH
    phase = np.interp(peaks / len(response), midpoints(len(cycles)), cycles)
    before = (np.arange(len(peaks))[:, None] - np.arange(1, _BEHIND + 1)).clip(0)
    costs = _SURPRISE * np.abs(np.log(np.maximum(phase[:, None] - phase[before], 1e-3)))
    totals: list[float] = []
    links: list[int] = []
    opening = phase < phase[0] + 1.5
    for k, (gain, row, opens) in enumerate(
        zip(worth.tolist(), costs.tolist(), opening, strict=True)
    ):
        best, link = 0.0 if opens else -np.inf, -1
        for j, cost in zip(range(k - 1, -1, -1), row, strict=False):
            if totals[j] - cost > best:
                best, link = totals[j] - cost, j
        totals.append(best + gain)
        links.append(link)
    chain = [int(np.argmax(np.where(phase > phase[-1] - 1.5, totals, -np.inf)))]
    while links[chain[-1]] >= 0:
        chain.append(links[chain[-1]])
    return peaks[chain[::-1]]
