"""No warping, or the clock that the phase of the clearest spectral peak shows.

The phase shows what no table of frames can: the mains drifting by 0.04%, or a swing within a frame.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..._signal import stft
from ..._signal.resampling import fast_length, from_cosines
from ..._signal.smoothing import blur
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track

WEIGHT = 1.0
STEADY = "constant"  # the name of a track that moves little or not at all

_LONGEST = 1 / 8  # share of the recording; it leaves enough frames to average
_SURROUNDINGS = 129  # bins on which a peak stands
_BINS_WIDE = 2.0  # the frame is so long that the clearest peak is about this wide
_FEWEST_CYCLES = 64  # of that peak in a frame; a broader one is for sliding spectra to follow
_TOP = 1.3  # the band ends this far over the peak, unless a track's usual bins are more
_LINE = 2.5  # times its surroundings: a peak that is high enough to have a phase
_BAND = 2.0  # times the peak's width on each side, from which that phase is read
_BROAD_BAND = 0.6  # or this share of a broad peak's frequency, which leaves out its harmonics
_SWINGING_CYCLES = 8  # of such a peak in a frame
_CELLS = 8  # of the curve, for each swing that this band can hold


@dataclass(frozen=True)
class Peak:
    """The clearest peak of a spectrum. Its place and width are in cycles over the recording."""

    cycles: float
    width: float
    height: float  # over its surroundings

    @classmethod
    def of(cls, cosines: Array) -> "Peak":
        """Return the peak that stands out most in the long frames of these channels."""
        size = 2 * fast_length(_LONGEST * cosines.shape[1] / 2)
        frames = stft.spectrogram(from_cosines(cosines), size, size // 2)
        # Dividing by each frame's loudness keeps a burst from hiding a faint line.
        loudness = frames.mean(axis=2, keepdims=True) + 1e-30
        power = np.mean(frames / (loudness + 0.1 * loudness.mean()), axis=(0, 1), dtype=float)
        power += 1e-6 * power.mean() + 1e-30
        level = np.log(power)
        peak = 3 + np.argmax((level - ndimage.uniform_filter1d(level, _SURROUNDINGS))[3:-1])
        near = power[max(peak - _SURROUNDINGS // 2, 0) : peak + _SURROUNDINGS // 2]
        around, step = np.median(near), cosines.shape[1] / size
        width = max(np.sum(np.maximum(near - 2 * around, 0)) / power[peak], _BINS_WIDE)
        return cls(float(peak * step), float(width * step), float(power[peak] / around))

    @property
    def span(self) -> float:
        """The frame that just resolves the peak, as a share of the recording."""
        return min(max(_BINS_WIDE / self.width, _FEWEST_CYCLES / self.cycles), _LONGEST)

    @property
    def bins(self) -> int:
        """The bins of that frame to read."""
        return max(Track.bins, int(_TOP * self.cycles * self.span))


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the clock that the phase of the clearest peak shows, and no warping if it is broad."""
    cosines, peak = recording.cosines, Peak.of(recording.cosines)
    if peak.height > _LINE and peak.width * _FEWEST_CYCLES < _BINS_WIDE * peak.cycles:
        drift = _drift(cosines, peak.cycles, _BAND * peak.width)
        yield Track(STEADY, drift, peak.span, peak.bins)
        return
    yield Track(STEADY, np.zeros(2), peak.span, peak.bins)
    if peak.height > _LINE:
        # A line that swings faster than any frame can follow shows as a broad peak.
        swing = _drift(cosines, peak.cycles, _BROAD_BAND * peak.cycles)
        log_rate = np.log1p(swing.clip(-_BROAD_BAND, _BROAD_BAND))
        yield Track("tracking", log_rate, min(_SWINGING_CYCLES / peak.cycles, _LONGEST))


def _drift(cosines: Array, cycles: float, band: float) -> Array:
    """Return the relative change of a line's frequency, from up to `band` cycles on each side."""
    # Padding to twice the length keeps the end from leaking into the start.
    centre, reach = round(2 * cycles), int(2 * band)
    m = fast_length(centre + reach + 1)
    spectra = fft.rfft(from_cosines(cosines[:, :m], m), 2 * m)
    offsets = np.arange(max(-reach, -centre), min(reach, spectra.shape[1] - centre))
    taper = np.sin(np.pi / 2 * np.minimum(2 - 2 * np.abs(offsets) / reach, 1)) ** 2
    count = fast_length(_CELLS * band)
    shifted = np.zeros((len(cosines), 2 * count), complex)
    shifted[:, offsets] = spectra[:, centre + offsets] * taper
    line = fft.ifft(shifted)[:, : count + 1]
    turns = np.sum(line[:, 1:] * line[:, :-1].conj(), axis=0)
    # Where the line is weak for a moment, its neighbours in time speak for it.
    turns = blur(turns.real, _CELLS // 2) + 1j * blur(turns.imag, _CELLS // 2)
    return np.angle(turns) * count / (2 * np.pi * cycles)
