"""Cycles that are sharp pulses, of any shape and sign: heartbeats, knocks, impacts."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from ..._signal import stft
from ..._signal.chains import presence
from ..._signal.path import vertices
from ..._signal.resampling import fast_length, regrid
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .cycles import Cycles, Rhythm, band, chain, track_through

# Pulses also own the slow waves that follow them, which are not counted in their power. And beats
# in pairs are truly periodic at half their rate, though people mean the beats.
WEIGHT = 70.0
_FAINT = 0.035  # share of the power, under which pulses are more likely an intruder on a slow wave
_RHYTHM = Rhythm(change=0.7, abrupt=0.35)  # a beat may come at any time
_SPREAD = 2.6  # with no range, rates lie within this factor of a first count
_HUM = 2.5  # times the amplitude of the usual peak in its octave; a cosine over this is hum

_RESOLUTION = 100  # samples of the view in a usual cycle
_WIDTH = 0.025  # of a cycle; it joins the lobes of one pulse
_LOWEST = 4  # the harmonic from which a band counts in full; the lower ones hold slow waves
_CLUTTER = 0.6  # times the floor of the view

# The log odds that an interval lies between two pulses of a source: nats for each neper by which
# they stand over this many times what lies between them, less nats for each neper by which their
# heights and the interval differ from those around. Coming or going costs the last.
_ISOLATION, _CLEAR, _UNEVEN_HEIGHT, _UNEVEN_TIME, _SWITCH = 4.0, 1.9, 3.5, 7.0, 5.0
_WILDEST = 1.1  # nepers; intervals that change by more are those within and between bursts
_ISOLATED = 0.9  # nepers; pulses that stand out further still need not belong to a rhythm

_SHAPING = 2, 50  # the harmonics that shape a pulse: no baseline, and all of a QRS complex
_REACH = 0.1  # share of a cycle within which a pulse's extreme is sought
_SHARPNESS = 6  # power of the energy that weighs times: a maximum, which two equal tops share
_SAME_SHAPE = 0.9  # the correlation from which a pulse has the usual shape
_UNLIKE = 0.01  # the share by which pulses count whose waveform does not repeat, as syllables do


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the clock through the pulses."""
    octaves = Octaves(recording.cosines)
    if prior.rates is None:
        low, high = octaves.count / _SPREAD, octaves.count * _SPREAD
    else:
        low, high = (rate * recording.n for rate in prior.rates)
    if len((found := octaves.timed(low, high, prior.mixed)).times):
        yield track_through(found, recording.unusable)


def timed(cosines: Array, low: float, high: float) -> Cycles:
    """Return the pulses of a row, whose number is between `low` and `high`."""
    return Octaves(cosines).timed(low, high, False)


class Octaves:
    """The power over time in bands an octave apart, from cosines of shape (n_channels, n)."""

    def __init__(self, cosines: Array) -> None:
        n = cosines.shape[1]
        self._cosines = _without_hum(cosines)
        self._centres = 2 ** np.arange(3, int(np.log2(n / 2) + 0.25) + 1)  # in cycles
        self._energies = []
        for centre in self._centres.tolist():
            part, m = self._cosines[:, centre : 4 * centre], 3 * centre
            octaves = np.log2((centre + np.arange(part.shape[1], dtype=np.float32)) / (2 * centre))
            analytic = fft.ifft(part * np.cos(np.pi / 2 * octaves), 2 * m, norm="forward")[:, :m]
            self._energies.append(stft.power(analytic).sum(axis=0) / cosines.size)

    @cached_property
    def count(self) -> int:
        """About how many pulses there are, from the band whose slope holds the most in bursts."""

        def in_bursts(energy: Array) -> float:
            quarters = np.sort(energy.reshape(4, -1)[:, :: 1 + len(energy) // 4096])
            # A steady noise has a median of ln 2 times its mean, or by chance a little less.
            excess = np.sort(quarters.mean(axis=1) - quarters[:, quarters.shape[1] // 2] / 0.6)
            return float(excess[1] + excess[2])

        best = 2 + np.argmax(self._centres[2:] * [*map(in_bursts, self._energies[2:])])
        level = np.sqrt(ndimage.gaussian_filter1d(self._energies[best], 1.0))
        high = np.quantile(level[:: 1 + len(level) // 8192], 0.98)
        return max(len(signal.find_peaks(level, prominence=0.3 * high, wlen=33)[0]), 2)

    def timed(self, low: float, high: float, mixed: bool) -> Cycles:
        """Return the pulses, whose number is between `low` and `high`."""
        usual = float(np.sqrt(low * high))
        if self._centres[-1] < _LOWEST * usual:
            return Cycles.none()
        view, in_bursts = self._view(low, usual)
        floor = ndimage.median_filter(view[::16], int(len(view) / low / 8) | 1).repeat(16)
        times, links = chain(view, low, high, _RHYTHM.among_others(mixed), _CLUTTER * floor)
        if len(times) < 3:
            return Cycles.none()
        trust = links * presence(_odds(np.log(view), times), _SWITCH)
        times, repeated = _by_waveform(self._cosines, times, usual)
        kept = times > np.maximum.accumulate(np.append(-1, times[:-1]))
        power = float(repeated[1:] @ trust + _UNLIKE * in_bursts * trust.mean())
        weight = WEIGHT * (power / (power + _FAINT)) ** 2
        found = Cycles(times[kept], trust[kept[1:]], power, weight)
        return found if kept.sum() > 2 else Cycles.none()

    def _view(self, low: float, usual: float) -> tuple[Array, float]:
        """Return the envelope, whose bands count as far as pulses stand out, and their power."""
        m = fast_length(_RESOLUTION * usual)
        shares = np.log2(2 * self._centres / (_LOWEST * usual)).clip(0, 1)
        used = [regrid(self._energies[i], m) for i in np.flatnonzero(shares)]
        bands = ndimage.gaussian_filter1d(used, _WIDTH * m / usual, truncate=3) + 1e-20
        count = max(int(low), 1)  # stretches, each of which holds a pulse
        stretches = bands[:, : m // count * count].reshape(len(bands), count, -1)
        tops, floors = np.median(stretches.max(axis=2), axis=1), np.median(bands[:, ::5], axis=1)
        # In noise, the top of a stretch is about three times its floor.
        clear = np.maximum(1 - 3 * floors / tops, 0.1) ** 8 * shares[shares > 0]
        power = float(clear @ (bands.mean(axis=1) - floors).clip(0))
        return clear * tops**-0.3 @ np.sqrt(bands), power


def _without_hum(cosines: Array) -> Array:
    """Return the cosines with steady lines cut down to the level of the octave around them."""
    cosines = cosines.copy()
    for start in 2 ** np.arange(7, int(np.log2(cosines.shape[1] - 1)) + 1):
        part = cosines[:, start : 2 * start]
        # A train of pulses has a line in most eighths of an octave, and hum in one or two.
        eighths = np.abs(part[:, : part.shape[1] // 8 * 8]).reshape(len(part), 8, -1)
        usual = np.sort(eighths.max(axis=2, initial=0))[:, [4]]
        ratio = np.minimum((part / (_HUM * usual + 1e-12)) ** 2, 1e6)
        part /= 1 + ratio * ratio
    return cosines


def _odds(level: Array, times: Array) -> Array:
    """Return the log odds that each interval is a cycle, from the logarithm of the view."""
    peaks, lengths = times * len(level), np.diff(times) * len(level)
    inside = level[(peaks[:-1, None] + np.outer(lengths, np.linspace(0.3, 0.8, 24))).astype(int)]
    between, heights = (2 * inside.mean(axis=1) + inside.max(axis=1)) / 3, level[peaks.astype(int)]
    isolation = np.minimum(heights[1:], heights[:-1]) - between - np.log(_CLEAR)
    uneven = _UNEVEN_HEIGHT * _unforeseen(heights)
    uneven = uneven[1:] + uneven[:-1] + _UNEVEN_TIME * _unforeseen(np.log(lengths))
    jumps = np.pad(np.abs(np.diff(np.log(lengths))) - _WILDEST, 1).clip(0)
    uneven += _UNEVEN_TIME * (jumps[1:] + jumps[:-1])
    return _ISOLATION * isolation.clip(max=_ISOLATED) - uneven


def _unforeseen(values: Array) -> Array:
    """Return how far each value is from the second nearest of the three before and the three after.

    Beats in pairs or in threes are then as even as any.
    """
    padded = np.pad(values, 3, constant_values=np.inf)
    apart = np.abs([padded[lag : lag + len(values)] - values for lag in (0, 1, 2, 4, 5, 6)])
    return np.sort(apart, axis=0)[1].clip(max=1)


def _by_waveform(cosines: Array, times: Array, usual: float) -> tuple[Array, Array]:
    """Return the times to a fraction of a sample, and the power of each pulse that repeats.

    A pulse of the usual shape is laid over that shape. Any other is timed by its extreme.
    """
    m = fast_length(2 * _RESOLUTION * usual)
    reach = round(_REACH * m / usual)
    margin = 5 * reach + 1
    wave = band(cosines, _SHAPING[0] * usual, _SHAPING[1] * usual, m)
    wave = np.pad(wave, ((0, 0), (margin, margin)))
    near = (times * m).astype(int)[:, None] + np.arange(-reach, reach + 1) + margin
    energy = np.sum(wave[:, near].astype(float) ** 2, axis=0) + 1e-30
    extremes = np.average(near, 1, (energy / energy.max(axis=1, keepdims=True)) ** _SHARPNESS)

    index = np.round(extremes).astype(int)
    wide = wave[:, index[:, None] + np.arange(-4 * reach, 4 * reach + 1)].swapaxes(0, 1)
    norms = np.linalg.norm(wide[:, :, reach:-reach], axis=(1, 2)) + 1e-15
    units = wide[:, :, reach:-reach] / norms[:, None, None]
    shape = np.median(units[:: 1 + len(units) // 128], axis=0)
    shape /= np.linalg.norm(shape) + 1e-15
    shifted = sliding_window_view(wide, shape.shape[1], axis=2)
    match = np.einsum("pclk,ck->pl", shifted, shape) / norms[:, None]
    best, firsts = match[:, 1:-1].argmax(axis=1) + 1, np.arange(len(match)) * match.shape[1]
    laid = index + vertices(match.ravel(), firsts + best) - firsts - reach
    places = np.where(match.max(axis=1) > _SAME_SHAPE, laid, extremes)

    # Beats of two or three shapes may take turns, so each is compared with a few around it.
    alike = np.zeros(len(times))
    for lag in range(1, min(4, len(times))):
        product = np.einsum("pck,pck->p", units[lag:], units[:-lag])
        alike[lag:] = np.maximum(alike[lag:], product)
        alike[:-lag] = np.maximum(alike[:-lag], product)
    return (places - margin + 0.5) / m, alike**4 * norms**2 / m / len(wave)
