"""Cycles that are sharp pulses, of any shape and sign: heartbeats, knocks, heart sounds."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage, signal

from ..._signal import stft
from ..._signal.chains import presence
from ..._signal.path import vertices
from ..._signal.resampling import fast_length, regrid
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .cycles import Rhythm, band, chain, track_through

WEIGHT = 40.0
P = dict(hum=4., b0=4, te=.3, pw=8, re=.1, wi=.025, w=40., hv=2., irr=4., wd=3, hp=2., mx=.35, half=.3, lam=.7, iso=2.3, ki=4., sw=5., inc=.01, rho=.9, wide=2.6, lo=1.5)
_RESOLUTION = 100  # samples of the view in a usual cycle
_WIDTH = 0.022  # of a cycle; it joins the lobes of one pulse
_LOWEST = 4  # the harmonic from which a band counts in full; the lower ones hold slow waves
_SHAPING = 2, 50  # the harmonics that shape a pulse: no baseline, and all of a QRS complex
_REACH = 0.06  # share of a cycle within which a pulse's extreme is sought
_SHARPNESS = 6  # power of the energy that weighs times: a maximum, which two equal tops share


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the clock through the pulses."""
    cosines = without_hum(recording.cosines)
    centres, energies = _octaves(cosines)
    if prior.rates is None:
        count = _count(centres, energies)
        low, high = count / P["wide"], count * P["wide"]
    else:
        low, high = (rate * recording.n for rate in prior.rates)
    if centres[-1] < _LOWEST * np.sqrt(low * high):
        return
    times, trust, power = timed(cosines, low, high, prior.mixed, (centres, energies))
    if len(times) > 2:
        yield track_through(times, trust, power, P["w"] * power / (power + 0.03), recording.seen(recording.n))


def timed(
    cosines: Array, low: float, high: float, mixed: bool, octaves: tuple[Array, list[Array]]
) -> tuple[Array, Array, float]:
    """Return the times of the pulses, the trust in each interval, and the power that repeats."""
    usual = float(np.sqrt(low * high))
    view, power = _view(*octaves, low, usual)
    times, links = chain(view, low, high, Rhythm(P["half"], 3 if mixed else P["lam"]))
    if len(times) < 3:
        return times, links, 0.0
    peaks = (times * len(view)).astype(int)
    inside = np.log(view[(peaks[:-1, None] + np.outer(np.diff(peaks), np.linspace(.3, .8, 24))).astype(int)])
    between = inside.mean(axis=1) * (1 - P["mx"]) + P["mx"] * inside.max(axis=1)
    isolation = np.log(np.minimum(view[peaks[1:]], view[peaks[:-1]]) / P["iso"]) - between
    jumps = _unforeseen(np.log(view[peaks]))
    jumps, change = jumps[1:] + jumps[:-1], _unforeseen(np.log(np.diff(times)))
    trust = links * presence(P["ki"] * isolation - P["hv"] * jumps - P["irr"] * change, P["sw"])
    times, repeated = _by_waveform(cosines, times, usual)
    kept = np.diff(times, prepend=-1) > 0
    return times[kept], trust[kept[1:]], float(repeated[1:] @ trust + P["inc"] * power * trust.mean())


def without_hum(cosines: Array) -> Array:
    """Return the cosines with steady lines cut down to the level of the octave around them."""
    cosines = cosines.copy()
    for start in 2 ** np.arange(7, int(np.log2(cosines.shape[1] - 1)) + 1):
        part = cosines[:, start : 2 * start]
        limit = P["hum"] * np.quantile(np.abs(part[:, :: 1 + start // 1024]), 0.9, axis=1)[:, None]
        part /= 1 + (part / (limit + 1e-20)) ** 4
    return cosines


def _unforeseen(values: Array) -> Array:
    """Return how far each value lies from the nearest that comes one or two before or after it."""
    padded = np.pad(values, 2, constant_values=np.inf)
    apart = np.abs([padded[lag : lag + len(values)] - values for lag in (0, 1, 3, 4)])
    return np.sort(apart, axis=0)[1].clip(max=1)


def _octaves(cosines: Array) -> tuple[Array, list[Array]]:
    """Return the centres of bands an octave apart, in cycles, and the power of each over time."""
    n = cosines.shape[1]
    centres, energies = 2 ** np.arange(3, int(np.log2(n / 2) + 0.25) + 1), []
    for centre in centres.tolist():
        part, m = cosines[:, centre : 4 * centre], 3 * centre
        index = np.arange(part.shape[1], dtype=np.float32)
        gain = np.cos(np.float32(np.pi / 2) * np.log2((centre + index) / (2 * centre)))
        energies.append(stft.power(fft.ifft(part * gain, 2 * m, norm="forward")[:, :m]).sum(0) / n)
    return centres, energies


def _count(centres: Array, energies: list[Array]) -> int:
    """Return about how many pulses there are, from the band whose slope holds most in bursts."""

    def in_bursts(energy: Array) -> float:
        parts = energy.reshape(4, -1)[:, :: 1 + len(energy) // 4096]
        return float(np.median(parts.mean(axis=1) - np.median(parts, axis=1) / 0.6))

    best = 2 + np.argmax(centres[2:] * [*map(in_bursts, energies[2:])])
    level = np.sqrt(ndimage.gaussian_filter1d(energies[best], 1.0))
    return max(len(signal.find_peaks(level, prominence=0.3 * np.quantile(level, 0.98), wlen=33)[0]), 2)


def _view(centres: Array, energies: list[Array], low: float, usual: float) -> tuple[Array, float]:
    """Return the envelope, in which a band counts as far as pulses stand out of it, and their power."""
    m, shares = fast_length(_RESOLUTION * usual), np.log2(2 * centres / (P["b0"] * usual)).clip(0, 1)
    bands = [regrid(energy, m) for energy, share in zip(energies, shares, strict=True) if share]
    bands = ndimage.gaussian_filter1d(bands, P["wi"] * m / usual) + 1e-20
    count = max(int(low), 1)  # stretches, each of which holds a pulse
    tops = np.median(bands[:, : m // count * count].reshape(len(bands), count, -1).max(axis=2), 1)
    floors = np.median(bands[:, ::5], axis=1)
    clear = np.maximum(1 - 3 * floors / tops, 0.1) ** P["pw"] * shares[shares > 0]
    return clear * tops**-P["te"] @ np.sqrt(bands), float(clear @ (bands.mean(axis=1) - floors).clip(0))


def _by_waveform(cosines: Array, times: Array, usual: float) -> tuple[Array, Array]:
    """Return the times to a fraction of a sample, and the power of each pulse that repeats.

    A pulse of the usual shape is laid over that shape. Any other is timed by its extreme.
    """
    m = fast_length(2 * _RESOLUTION * usual)
    wd = int(P['wd'])
    reach = round(P["re"] * m / usual)
    wave = band(cosines, P["hp"] * usual, _SHAPING[1] * usual, m)
    wave, lags = np.pad(wave, ((0, 0), ((wd + 2) * reach + 1,) * 2)), np.arange(-reach, reach + 1)
    near = (times * m).astype(int)[:, None] + lags + (wd + 2) * reach + 1
    energy = np.sum(wave[:, near].astype(float) ** 2, axis=0) + 1e-30
    extremes = np.average(near, 1, (energy / energy.max(axis=1, keepdims=True)) ** _SHARPNESS)
    index = np.round(extremes).astype(int)
    wide = wave[:, index[:, None] + np.arange(-(wd + 1) * reach, (wd + 1) * reach + 1)].swapaxes(0, 1)
    shapes = wide[:, :, reach:-reach]
    norms = np.linalg.norm(shapes, axis=(1, 2)) + 1e-15
    units = (shapes / norms[:, None, None]).reshape(len(times), -1)
    shape = np.median(units, axis=0).reshape(len(wave), -1)
    shape /= np.linalg.norm(shape) + 1e-15
    windows = np.lib.stride_tricks.sliding_window_view(wide, shape.shape[1], axis=2)
    match = np.einsum("pclk,ck->pl", windows, shape) / norms[:, None]
    best, firsts = match[:, 1:-1].argmax(axis=1) + 1, np.arange(len(match)) * match.shape[1]
    laid = index + vertices(match.ravel(), firsts + best) - firsts - reach
    places = np.where(match.max(axis=1) > P["rho"], laid, extremes)
    # Beats of two or three shapes may take turns, so each is compared with a few before it.
    alike = np.zeros(len(times))
    for lag in range(1, min(4, len(times))):
        product = np.sum(units[lag:] * units[:-lag], axis=1)
        alike[lag:] = np.maximum(alike[lag:], product)
        alike[:-lag] = np.maximum(alike[:-lag], product)
    return (places - (wd + 2) * reach - 0.5) / m, alike**4 * norms**2 / m / len(wave)
