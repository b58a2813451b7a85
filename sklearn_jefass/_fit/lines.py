"""The lines of a source on its clock: the power that they hold, and their fundamental."""

import numpy as np
from scipy import ndimage, signal

from .._model.clock import Clock
from .._model.frames import View
from .._signal import stft
from .._signal.path import vertices
from .._signal.resampling import fast_length, from_cosines, midpoints, to_cosines
from .._signal.warping import MAX_OVERSAMPLING
from .._typing import Array
from .track import Track

_FEWEST = 128  # cosines from which a power is measured
_SAMPLED = 8192  # times that are enough for it
_DRIFT = 0.4  # of the mean fundamental; what is slower would repeat without being periodic

_CYCLES = 64  # of the strongest frequency in a frame; a band of noise is then wider than a line
_CONTRAST = 6.0  # of a line over its surroundings
_SURROUNDINGS = 21  # half bins
_NEAR = 0.04  # a track's fundamental is known to this share
_ON_HARMONICS = 0.6  # the least share of the lines' power that a fundamental must explain
_FEW = 3  # lines, which show the fundamental better than a faint comb does
_MANY = 6  # lines, whose spacing is then a candidate too
_HIGHEST = 4  # the strongest line may be up to this harmonic

_RANGE_CYCLES = 128  # of a rate in the user's range, in a frame: it parts a shaft from the mains
_ORDERS = np.arange(1, 7)  # that tell such a rate; with more, a bearing's defects join in
_DECAY = 0.5  # an order's weight falls as this power of it
# Sources at these multiples of such a rate share some of its orders. It is as likely only their
# shadow as not if their own orders stand out this many times as far.
_RIVALS, _SHADOW = np.array([1 / 2, 2 / 3, 3 / 4, 4 / 3, 3 / 2, 5 / 3, 5 / 2]), 2.0
_PADDING = 4  # points of the spectrum to a bin
_TOP = 0.98  # share of the band that is read; its edge would pass for a line
_STEP = 5e-4  # nepers between the rates that are tried
_SURPRISE = 6.0  # nats by which a line has to beat the best of the noise's peaks


def harmonic_power(cosines: Array, track: Track) -> float:
    """Return the share of the power that comes again one cycle later, without the drift."""
    m = min(max(fast_length(2 * track.bins / track.span), _FEWEST), cosines.shape[1])
    band = cosines[:, :m].copy()
    band[:, : int(2 * _DRIFT * track.cycles)] = 0
    y, size = from_cosines(band, 3 * m), 3 * m
    first = (midpoints(min(m, _SAMPLED)) * size).astype(int)
    period = size / track.cycles / track.rate(len(first))
    # The period is that of the time half way through it.
    period = np.interp(first + period / 2, first, period)
    later = np.round(first + period).astype(int)
    product = np.mean(y[:, first[later < size]] * y[:, later[later < size]], dtype=float)
    return max(3 * m * len(y) * float(product) / (float(np.sum(cosines**2)) + 1e-30), 0.0)


def line_power(cosines: Array, track: Track) -> float:
    """Return the share of the power that stands out of the spectrum on the track's clock."""
    view = View(cosines[:, : max(fast_length(2 * track.bins / track.span), _FEWEST)])
    clock = Clock.through(midpoints(len(track.log_rate)), track.log_rate)
    n = fast_length(view.n * min(1 / clock.knot_rates().min(), 2))
    size = max(min(int(n * track.span), n) // 2 * 2, 8)
    power = stft.spectrogram(view.unwarped(clock, n), size, size // 2, 2 * size).sum(axis=(0, 1))
    power *= np.sum(cosines[:, : view.n] ** 2) / (np.sum(cosines**2) * power.sum() + 1e-30)
    around = ndimage.median_filter(power, 31, mode="nearest")
    return float(np.sum((power - 2 * around)[6:].clip(0)))


def of_lines(unwarped: Array, span: float, near: float, is_sure: bool) -> float:
    """Return the cycles of the fundamental in the recording, or NaN if its lines have none.

    `near` is the count that a track found, or NaN. Unless it `is_sure`, a few lines overrule it.
    """
    freqs, powers, width = _lines(unwarped, span)
    if not len(freqs):
        return near
    strongest = freqs[powers.argmax()]
    if near > 0 and (is_sure or len(freqs) < _FEW):
        nearest = strongest / max(round(strongest / near), 1)
        return float(nearest if abs(nearest / near - 1) < _NEAR else near)
    # The highest candidate that explains the lines is taken, since all its subharmonics do too.
    orders = list(range(1, _HIGHEST + 1))
    if len(freqs) >= _MANY:
        orders.append(max(round(strongest / np.median(np.diff(freqs))), 1))
    candidates, weights = strongest / np.array(orders), np.sqrt(powers)
    harmonics = np.maximum(np.round(freqs / candidates[:, None]), 1) * candidates[:, None]
    on = np.abs(freqs - harmonics) < width / 2 + 0.002 * freqs
    shares = on @ weights / weights.sum() - width / candidates  # less what fits by chance
    if shares.max() < _ON_HARMONICS:
        return near
    return float(candidates[np.argmax(shares > 0.9 * shares.max())])


def in_range(
    cosines: Array, clock: Clock, span: float, low: float, high: float
) -> tuple[float, float, float]:
    """Return the cycles between `low` and `high` whose first orders stand out most, and how far.

    The third value is the probability that they are a source's own. If none of those orders is a
    line, the result is NaN, 0 and 0.
    """
    if low > high or 2 * low >= cosines.shape[1]:
        return np.nan, 0.0, 0.0
    rates, usual = clock.knot_rates(), np.sqrt(low * high)
    view = View(cosines[:, : fast_length(2 * (len(_ORDERS) + 4) * high * rates.max())])
    n = fast_length(view.n * min(1 / rates.min(), MAX_OVERSAMPLING))
    size = min(int(n * max(span, _RANGE_CYCLES / usual)), n)
    frames = stft.spectrogram(view.unwarped(clock, n), size, max(size // 2, 1), _PADDING * size)
    power, width = frames.mean(axis=(0, 1), dtype=float), n / size
    power += 1e-5 * power.mean() + 1e-30
    freqs = np.arange(len(power)) * width / _PADDING
    around = ndimage.median_filter(power[::_PADDING], int(np.clip(usual / width, 15, 61)))
    ratio = np.maximum(power / np.repeat(around, _PADDING)[: len(power)], 1)
    ratio[freqs > _TOP * view.n / 2 / rates.max()] = 1

    candidates = np.exp(np.arange(np.log(low), np.log(high) + _STEP, _STEP))
    contrast = np.log(ratio) - np.log(ratio).mean()
    found = np.interp(np.outer(candidates, _ORDERS), freqs, contrast, right=0)
    scores = found @ _ORDERS**-_DECAY
    cycles = float(candidates[np.argmax(scores)])

    draws = frames.shape[0] * frames.shape[1]
    highest = np.interp(cycles * _ORDERS, freqs, ndimage.maximum_filter1d(ratio, _PADDING)).max()
    highest = max(highest * (1 - 0.3 / draws), 1)  # from the median of the noise to its mean
    if draws * (highest - 1 - np.log(highest)) < np.log(len(around)) + _SURPRISE:
        return np.nan, 0.0, 0.0
    shared = np.interp(np.outer(cycles * _RIVALS, _ORDERS), freqs, contrast, right=0)
    own, rival = max(float(scores.max()), 1e-3), max(np.max(shared @ _ORDERS**-_DECAY), 0)
    return cycles, own, float(1 / (1 + (rival / own / _SHADOW) ** 4))


def _lines(unwarped: Array, span: float) -> tuple[Array, Array, float]:
    """Return the cycles and the power of each line, and the width of a bin in cycles."""
    n = unwarped.shape[1]
    strongest = np.argmax(ndimage.uniform_filter1d(to_cosines(unwarped[0]) ** 2, 9)) / 2 + 1
    size = 2 * fast_length(n * min(max(span, _CYCLES / strongest), 0.45) / 2)
    power = stft.spectrogram(unwarped, size, size // 2, 2 * size).mean(axis=(0, 1), dtype=float)
    level = np.log(power + 1e-4 * power.max() + 1e-30)
    around = ndimage.median_filter(level, _SURROUNDINGS)
    peaks, _ = signal.find_peaks(level, around + np.log(_CONTRAST), distance=4)
    peaks = peaks[peaks >= 5]
    return vertices(level, peaks) * n / (2 * size), power[peaks], n / size
