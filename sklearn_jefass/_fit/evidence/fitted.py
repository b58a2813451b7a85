"""Sliding the spectrum that EM fitted, to see how sure its own clock is beside other rates."""

import numpy as np

from ..._model.frames import Frames
from ..._model.shifts import envelope, shift_table
from ..._signal import stft
from ..._signal.chains import likelihoods
from ..._signal.resampling import midpoints
from ..._signal.stft import OVERLAP
from ..._typing import Array
from ..em import Estimate
from .sliding import Motion, mass_near

_MOTION = Motion(glide=400.0, leap=10.0, switch=3.0)  # beside a clock, a source leaps or stays
_DOUBT = 0.7  # nats in a frame that are chance, since the clock was fitted to these frames
_DETAIL = 4.0  # and nats in all for each value of the spectrum, which was fitted to them too
_MOST_FITTED = 2.0  # nats in a frame; detail that gains more is no accident
_REACH = 0.8  # nepers that the table of a fitted spectrum spans each way; they include the octave
_CONTRAST = 0.4, 1.0  # of a frame that holds the source, beside that of the spectrum
_MEAN, _DEVIATION = 0.886, 0.463  # of the magnitude of noise whose mean power is 1


def confidence(estimate: Estimate) -> Array:
    """Return the posterior's mass near the estimate's clock, on even cells of time."""
    table, shifts = shift_odds(estimate.frames)
    detail = _DETAIL * sum(channel.freedom for channel in estimate.frames) * OVERLAP / len(table)
    odds, step = (table - _DOUBT - min(detail, _MOST_FITTED)) / OVERLAP, shifts[1] - shifts[0]
    present = _MOTION.chain(len(shifts), step).smooth(likelihoods(odds))[0][..., 1]
    mass = mass_near(present, np.full(len(odds), len(shifts) // 2), step)
    return np.interp(midpoints(OVERLAP * len(mass)), estimate.frame_times, mass)


def shift_odds(frames: list[Frames]) -> tuple[Array, Array]:
    """Return the nats that the spectrum gains in each frame at each shift, and the shifts."""
    tables = []
    for channel in frames:
        power = stft.power(channel.spectra) + np.float32(channel.floor)
        inside = (np.arange(power.shape[1]) <= channel.edges[:, None]).astype(np.float32)
        seen, expected = _detail(power, inside) * inside, _MEAN * _detail(channel.spectrum)
        match, variance, shifts = shift_table(seen, expected, channel.edges, _REACH)
        contrast = np.clip(match / variance, *_CONTRAST)
        tables.append(contrast * (match - contrast * variance / 2))
    return np.sum(tables, axis=0), shifts


def _detail(power: Array, inside: Array | None = None) -> Array:
    """Return the magnitudes over their envelope, of mean 0 and, for noise, of variance 1."""
    magnitude = np.sqrt(power)
    scale = _DEVIATION * np.sqrt(envelope(power, inside)) + 1e-20
    return (magnitude - envelope(magnitude, inside)) / scale
