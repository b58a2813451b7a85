"""The path of the spectrum that training rows taught, which finds a source too faint to learn."""

from collections.abc import Iterator

import numpy as np

from ..._model.noise import Noise
from ..._model.shifts import envelope, shift_table
from ..._signal import stft
from ..._signal.resampling import fast_length, from_cosines, midpoints
from ..._signal.stft import OVERLAP
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .sliding import Motion, follow

P = dict(k=2., c0=0., leap=30., sw=10., g=11.)

_REACH = 1.2  # nepers each way: the row may run three times as fast or as slowly
_CYCLES = 16, 44  # of the middle of the spectrum in a frame: for a fast clock, and a faint source
_BAND = 6  # times that frequency is read
_FAINT = 30.0  # times its mean density; what is stronger in the spectrum counts by its logarithm
_LOUD = 8.0  # times its envelope; what is stronger in a frame likewise
_REMAINDER = 0.2  # the share by which the part of the spectrum that has left the frame still counts
_MOTION_COST = 11.0  # standard deviations of the match that pay for moving by a neper
WEIGHT = 3.0


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the best path of the learned spectrum, in short frames and in long ones."""
    if prior.source is None or not prior.source.density.any():
        return
    n, source = recording.n, Noise(prior.source.density / prior.source.density.mean())
    weight = np.cumsum(np.log1p(source.spectrum / _FAINT))
    middle = max(np.searchsorted(weight, weight[-1] / 2), 1) / (2 * len(weight) - 2)
    for cycles in _CYCLES:
        window = min(cycles / middle, n / OVERLAP)
        size = min(2 * _BAND * cycles, window * recording.cosines.shape[1] / n)
        size = OVERLAP * fast_length(max(size / OVERLAP, 8))
        m = round(n * size / window)
        band = np.pad(from_cosines(recording.cosines[:, :m], m), ((0, 0), (3 * size // 8,) * 2))
        power = stft.spectrogram(band, size, size // OVERLAP).mean(axis=0)
        power += 1e-4 * power.mean() + 1e-30
        seen = _LOUD * np.log1p(power / (_LOUD * envelope(power)))
        expected = source.in_frames(2 * max(round(window / 2), size // 2))[: size // 2 + 1]
        expected = np.log1p(expected / _FAINT)
        match, variance, shifts = shift_table(
            seen - envelope(seen), expected - envelope(expected), np.array([size // 2]), _REACH
        )
        table, step = match / np.sqrt(variance + _REMAINDER * variance.max()), shifts[1] - shifts[0]
        motion = Motion(P["k"] * P["g"], P["leap"], P["sw"])
        path = shifts[0] + follow(P["k"] * (table - P["c0"]), step, motion)[0]
        times = (np.arange(len(power)) + 0.5) * size / OVERLAP / m
        log_rate = np.interp(midpoints(2 * len(path)), times, path)
        speed = float(np.exp(log_rate).mean())
        yield Track("learned", log_rate, window / n, size // 2, speed=speed, weight=WEIGHT)
