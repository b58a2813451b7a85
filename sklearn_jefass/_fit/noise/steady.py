"""The spectrum of a steady background of any colour."""

import numpy as np
from scipy import ndimage

from ..._model.noise import Noise
from ..._signal.resampling import from_cosines, regrid, to_cosines
from ..._signal.smoothing import denoise_spectrum
from ..._typing import Array
from .floor import TINY, floor, frame_powers

_SILENT_RUN = 32  # this many equal samples are silence
_FEWEST_FRAMES = 8  # side by side; the longest frames that leave a few for the source to miss
_LONGEST_FRAME = 8192  # it parts the lines of hum at 48 kHz
_SHORTEST_FRAME = 16  # it fits between the pulses of any source that is sampled well
_DRAWS_OF_THREE = 2.8  # independent draws in three frames that overlap by half
_EFFICIENCY = 0.5  # a floor is as precise as the mean of this share of its frames
_SLACK = 1.2  # short frames read real noise too low, since they fall between its bursts
_LEAKY_BINS = 2  # in the lowest bins a frame holds less than two cycles, and measures nothing
_ABOVE_DRIFT = slice(4, None)  # the bins of the longest frames that drift does not reach
_PEAK_BINS = 15  # anything narrower is a peak
# Doubt turns to certainty between two values. Voices in hum 15 dB louder stay under the first.
_ALONE = (0.65, 0.8)  # the share of lasting peaks in all that stands above the valleys
_FLEETING = (0.06, 0.12)  # the share of the power that lasts in long frames but not in short ones
_EVEN = (0.3, 0.5)  # the median loudness of short frames over the mean; a heart's is under 0.2
# A heart's pulse is a cycle or two of its own sound, and a syllable is dozens. So over this many
# cycles a heart is evenly loud and a voice is not: the lower quartile over the mean tells which.
_CYCLES, _REGULAR = 32, (0.3, 0.55)
_BETWEEN_PULSES = 0.1  # of the valleys is noise; the rest is one pulse differing from the next
_WANDER = 0.5  # of the drift under a source that never pauses; nothing tells whose it is


def steady_noise(samples: Array, unusable: Array) -> Noise:
    """Return the noise that is there all the time, at each frequency."""
    size = _longest_frame(len(samples))
    power, _ = frame_powers(samples, unusable, size)
    lasting = capped = denoise_spectrum(background(power), _EFFICIENCY * len(power))[0]
    mean, evenness = power.mean(axis=0), 1.0
    while (size := size // 4) >= _SHORTEST_FRAME:
        power, _ = frame_powers(samples, unusable, size)
        capped = _capped(capped, _SLACK * floor(power, 1))
        loudness = power[:, _LEAKY_BINS:].sum(axis=1)
        evenness = min(evenness, np.median(loudness) / loudness.mean())
    # Lines that move fast last in long frames only, as pulses do, but their loudness is even.
    fleeting = np.maximum(lasting - 2 * capped, 0)
    pulsed = np.interp(fleeting.sum() / (mean[_ABOVE_DRIFT].sum() + TINY), _FLEETING, (0, 1))
    pulsed *= np.interp(evenness, _EVEN, (1, 0))
    if pulsed:
        pulsed *= np.interp(_regularity(samples, unusable, fleeting, lasting), _REGULAR, (0, 1))
    return Noise(np.minimum(capped, _without_source(lasting, mean, pulsed)))


def clip_noise(clip: Array) -> Noise:
    """Return the noise of which `clip` is a sample."""
    heard = without_silence(clip)
    clip = heard if len(heard) >= _SILENT_RUN else clip
    clip = (clip - clip.mean()).astype(np.float32)
    power, _ = frame_powers(clip, np.zeros(len(clip), bool), _longest_frame(len(clip)))
    return Noise(denoise_spectrum(power.mean(axis=0, dtype=float), len(power))[0])


def without_silence(clip: Array) -> Array:
    """Return the clip without its runs of equal samples, which an editor or a codec put there."""
    starts = np.flatnonzero(np.diff(clip, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(clip))
    return clip[np.repeat(lengths < _SILENT_RUN, lengths)]


def background(power: Array) -> Array:
    """Return the floor of each bin of a spectrogram."""
    if len(power) < 6:
        return floor(power, 1).astype(float)
    return floor((power[:-2] + power[1:-1] + power[2:]) / 3, _DRAWS_OF_THREE).astype(float)


def _longest_frame(n: int) -> int:
    return int(np.clip(2 ** int(np.log2(n / _FEWEST_FRAMES)), 2, _LONGEST_FRAME))


def _capped(spectrum: Array, allowed: Array) -> Array:
    """Lower `spectrum` to what shorter frames allow. They see the pauses between pulses."""
    share = np.minimum(allowed / (Noise(spectrum).in_frames(2 * len(allowed) - 2) + TINY), 1)
    share[:_LEAKY_BINS] = 1
    freqs = np.linspace(0, 0.5, len(spectrum))
    return np.clip(Noise(allowed).at(freqs), spectrum * Noise(share).at(freqs), spectrum)


def _regularity(samples: Array, unusable: Array, part: Array, whole: Array) -> float:
    """Return how evenly loud this `part` of the `whole` spectrum is, over many of its cycles."""
    n, total = len(samples), np.cumsum(part)
    energy = from_cosines(to_cosines(samples) * regrid(part / whole, n))[~unusable] ** 2
    middle = np.searchsorted(total, total[-1] / 2) / (2 * len(part) - 2)
    loudness = regrid(energy, max(int(len(energy) * middle / _CYCLES), 1))
    return float(np.quantile(loudness, 0.25) / (loudness.mean() + TINY))


def _without_source(lasting: Array, mean: Array, pulsed: float) -> Array:
    """Return the `lasting` spectrum without its peaks, if they are the source.

    Beside a source they are hum. They are the source if little else stands above the valleys, as
    with a machine, or if short frames show them to be made of pulses, as with a heart.
    """
    valleys = ndimage.grey_opening(lasting, _PEAK_BINS)
    # Amplitudes, not powers, so that one loud line does not outweigh a voice.
    peaks, everything = (
        np.maximum(np.sqrt(power) - np.sqrt(2 * valleys), 0)[_ABOVE_DRIFT].sum()
        for power in (np.minimum(lasting, mean), mean)
    )
    alone = np.interp(peaks / (everything + TINY), _ALONE, (0, 1))
    drift = np.minimum.accumulate(lasting)
    beneath = np.maximum(valleys * _BETWEEN_PULSES**pulsed, _WANDER * drift)
    return lasting * (beneath / lasting) ** max(alone, pulsed)
