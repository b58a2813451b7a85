"""The spectrum of a steady background of any colour."""

import numpy as np
from scipy import ndimage

from ..._model.noise import Noise
from ..._signal.smoothing import denoise_spectrum
from ..._typing import Array
from .floor import TINY, floor, frame_powers

_FEWEST_FRAMES = 8  # side by side; the longest frames that leave a few for the source to miss
_LONGEST_FRAME = 8192  # it parts the lines of hum at 48 kHz
_SHORTEST_FRAME = 16
_DRAWS_OF_THREE = 2.8  # independent draws in three frames that overlap by half
_EFFICIENCY = 0.5  # a floor is as precise as the mean of this share of its frames
_SLACK = 1.5  # short frames read real noise too low, since they fall between its bursts
_LEAKY_BINS = 2  # in the lowest bins a frame holds less than two cycles, and measures nothing
_PEAK_BINS = 15  # anything narrower is a peak
_SOURCE_SHARE = (0.55, 0.75)
_POW = 1


def steady_noise(samples: Array, unusable: Array) -> Noise:
    """Return the noise that is there all the time, at each frequency."""
    size = _longest_frame(len(samples))
    power, _ = frame_powers(samples, unusable, size)
    spectrum = denoise_spectrum(background(power), _EFFICIENCY * len(power))[0]
    spectrum = _without_source(spectrum, power.mean(axis=0))
    while (size := size // 4) >= _SHORTEST_FRAME:
        spectrum = _capped(spectrum, _SLACK * background(frame_powers(samples, unusable, size)[0]))
    return Noise(spectrum)


def clip_noise(clip: Array) -> Noise:
    """Return the noise of which `clip` is a sample."""
    power, _ = frame_powers(clip, np.zeros(len(clip), bool), _longest_frame(len(clip)))
    return Noise(denoise_spectrum(power.mean(axis=0, dtype=float), len(power))[0])


def background(power: Array) -> Array:
    """Return the floor of each bin of a spectrogram."""
    if len(power) < 6:
        return floor(power, 1).astype(float)
    return floor((power[:-2] + power[1:-1] + power[2:]) / 3, _DRAWS_OF_THREE).astype(float)


def _longest_frame(n: int) -> int:
    return int(np.clip(2 ** int(np.log2(n / _FEWEST_FRAMES)), 2, _LONGEST_FRAME))


def _without_source(spectrum: Array, mean: Array) -> Array:
    """Cut the peaks off `spectrum` if little else stands above its valleys.

    Steady lines beside a source are hum. With nothing beside them, they are the source.
    """
    valleys = ndimage.grey_opening(spectrum, _PEAK_BINS, mode="nearest")
    peaks, everything = (
        np.sum(np.maximum(power**_POW - (2 * valleys) ** _POW, 0)[2 * _LEAKY_BINS :])
        for power in (spectrum, mean)
    )
    kept = np.interp(peaks / (everything + TINY), _SOURCE_SHARE, (1, 0))
    return valleys * (spectrum / valleys) ** kept


def _capped(spectrum: Array, allowed: Array) -> Array:
    """Lower `spectrum` to what shorter frames allow. They see the pauses between pulses."""
    share = np.minimum(allowed / (Noise(spectrum).in_frames(2 * len(allowed) - 2) + TINY), 1)
    share[:_LEAKY_BINS] = 1
    freqs = np.linspace(0, 0.5, len(spectrum))
    return np.clip(Noise(allowed).at(freqs), spectrum * Noise(share).at(freqs), spectrum)
