"""The fundamental of a source, read from the lines of its unwarped spectrum."""

import numpy as np
from scipy import ndimage, signal

from ..._signal import stft
from ..._signal.resampling import fast_length
from ..track import Track
from .whittle import Source

_CYCLES = 64  # of the strongest frequency in a frame; a band of noise is then wider than a line
_CONTRAST = 6.0  # of a line over its surroundings
_SURROUNDINGS = 21  # half bins
_NEAR = 0.04  # the start's fundamental is known to this share
_ON_HARMONICS = 0.6  # the least share of the lines' power that a fundamental must explain
_MANY = 6  # lines, whose spacing is then a candidate too
_HIGHEST = 4  # the strongest line may be up to this harmonic


def checked_cycles(source: Source, track: Track) -> float:
    """Return the cycles of the fundamental in the recording, or NaN if its lines have none."""
    freqs, powers, width = _lines(source, track)
    if not len(freqs):
        return track.cycles if track.kind == "harmonics" else np.nan
    # The highest candidate that explains the lines is taken, since all its subharmonics do too.
    orders = list(range(1, _HIGHEST + 1))
    if len(freqs) >= _MANY:
        orders.append(max(round(freqs[powers.argmax()] / np.median(np.diff(freqs))), 1))
    candidates = freqs[powers.argmax()] / np.array(orders)
    if track.kind == "harmonics":
        nearest = freqs[powers.argmax()] / max(round(freqs[powers.argmax()] / track.cycles), 1)
        return float(nearest if abs(nearest / track.cycles - 1) < _NEAR else track.cycles)
    weights, shares = np.sqrt(powers), []
    for cycles in candidates:
        on = (
            np.abs(freqs - np.maximum(np.round(freqs / cycles), 1) * cycles)
            < width / 2 + 0.002 * freqs
        )
        shares.append(weights @ on / weights.sum() - width / cycles)  # less what fits by chance
    if max(shares) < _ON_HARMONICS:
        return np.nan
    return float(candidates[int(np.argmax(np.array(shares) > 0.9 * max(shares)))])


def _lines(source: Source, track: Track) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the cycles and the power of each line, and the width of a bin in cycles."""
    n = source.n
    times, _ = track.clock(min(2 * len(track.log_rate) + 1, n)).sample_times(n)
    strongest = np.argmax(ndimage.uniform_filter1d(source.cosines[0] ** 2, 9)) / 2 + 1
    size = 2 * fast_length(n * min(max(track.span, _CYCLES / strongest), 0.45) / 2)
    unwarped = np.array([channel(times) for channel in source.channels])
    power = stft.spectrogram(unwarped, size, size // 2, 2 * size).mean(axis=(0, 1), dtype=float)
    level = np.log(power + 1e-4 * power.max() + 1e-30)
    around = ndimage.median_filter(level, _SURROUNDINGS)
    peaks, _ = signal.find_peaks(level, around + np.log(_CONTRAST), distance=4)
    peaks = peaks[peaks >= 5]
    left, top, right = (level[peaks + i] for i in (-1, 0, 1))
    bins = peaks + (right - left) / np.maximum(2 * (2 * top - left - right), 1e-9)
    return bins * n / (2 * size), power[peaks], n / size
