"""Sliding the spectrum that training rows taught, which finds a source too faint to learn."""

from collections.abc import Iterator

import numpy as np

from ..._model.noise import Noise
from ..._model.shifts import envelope, shift_table
from ..._signal import stft
from ..._signal.resampling import fast_length, from_cosines, midpoints
from ..._signal.stft import OVERLAP
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .sliding import Motion, follow

WEIGHT = 3.0
CYCLES = 16, 44  # of the middle of the spectrum in a frame: for a fast clock, and a faint source
BAND = 6  # times that frequency is read
MOTION = Motion(glide=34.0, leap=30.0, switch=10.0)
CHANCE = 3.0  # the log odds that the best of the shifts finds in a frame of noise
REACH = 1.2  # nepers each way: the row may run three times as fast or as slowly
_FAINT = 30.0  # times its mean density; what is stronger in the spectrum counts by its logarithm
_LOUD = 8.0  # times its envelope; what is stronger in a frame likewise
_REMAINDER = 0.2  # the share by which the part of the spectrum that has left the frame still counts
_NATS = 2.0  # for each standard deviation of the match, in each row of the table


class Learned:
    """A learned spectrum, given as its density from 0 to the Nyquist frequency."""

    def __init__(self, density: Array) -> None:
        self._source = Noise(density / density.mean())
        weight = np.cumsum(np.log1p(self._source.spectrum / _FAINT))
        self.middle = max(np.searchsorted(weight, weight[-1] / 2), 1) / (2 * len(weight) - 2)

    def detail(self, window: float, n_bins: int) -> Array:
        """Return what stands out of it in the lowest bins of a frame of `window` samples."""
        expected = self._source.in_frames(2 * max(round(window / 2), n_bins - 1))[:n_bins]
        expected = np.log1p(expected / _FAINT)
        return expected - envelope(expected)


def odds(power: Array, detail: Array) -> tuple[Array, Array]:
    """Return the log odds of a spectrum's `detail` in each frame at each shift, and the shifts."""
    power = power + (1e-4 * power.mean() + 1e-30)
    seen = _LOUD * np.log1p(power / (_LOUD * envelope(power)))
    edges = np.array([len(detail) - 1])
    match, variance, shifts = shift_table(seen - envelope(seen), detail, edges, REACH)
    return _NATS * match / np.sqrt(variance + _REMAINDER * variance.max()), shifts


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the path of the learned spectrum, in short frames and in long ones."""
    if prior.source is None or not prior.source.density.any():
        return
    n, source = recording.n, Learned(prior.source.density)
    for cycles in CYCLES:
        window = min(cycles / source.middle, n / OVERLAP)
        size = min(2 * BAND * cycles, window * recording.cosines.shape[1] / n)
        size = OVERLAP * fast_length(max(size / OVERLAP, 8))
        m = round(n * size / window)
        band = np.pad(from_cosines(recording.cosines[:, :m], m), ((0, 0), (3 * size // 8,) * 2))
        power = stft.spectrogram(band, size, size // OVERLAP).mean(axis=0)
        table, shifts = odds(power, source.detail(window, size // 2 + 1))
        path = shifts[0] + follow(table, shifts[1] - shifts[0], MOTION)[0]
        times = (np.arange(len(power)) + 0.5) * size / OVERLAP / m
        log_rate = np.interp(midpoints(2 * len(path)), times, path)
        speed = float(np.exp(log_rate).mean())
        yield Track("learned", log_rate, window / n, size // 2, speed=speed, weight=WEIGHT)
