"""What EM reads a start's clock from: its band, at an even level, without what stays put."""

import numpy as np

from .._model.frames import View
from .._model.settings import Settings
from .._model.taught import Taught
from .._signal import stft
from .._signal.resampling import fast_length, from_cosines, midpoints, to_cosines
from .._signal.smoothing import blur, denoise_spectrum
from .._typing import Array
from .recording import MIN_SAMPLES, Recording
from .track import Track

_FRAMES = 128  # are enough to find the spectrum that stays put
_FRAME_SIZES = 32, 256  # samples in them: the fewest that show a spectrum, and what parts tones
_DEEPEST = 0.08  # of the mean power; a band that is emptier than this is not lifted any further
_TONE, _AROUND = 2.5, 9  # a tone that stays put is this many times the mean of so many bins
_FAST = 0.7  # share of a start's bins that the band still holds when the clock is at its fastest
_LEAST_SWING = 0.004  # nepers; a source that moves less stays put itself
_LEVEL_SPAN = 0.25  # share of the frame over which the level is measured
_QUIET = 0.1  # share of the mean power under which a pause is not lifted any further
_UNEVEN = 0.3, 0.8  # nats by which the level varies, from left alone to evened out in full


def views_of(recording: Recording, start: Track, settings: Settings) -> list[View]:
    """Return the band as it is, and also with the spectrum that stays put divided out."""
    rate = np.exp(start.log_rate - start.log_rate.max())
    fastest = max(_FAST * np.quantile(rate, 0.98) / rate.mean(), 1)
    m = max(fast_length(2 * start.bins * fastest / start.span), MIN_SAMPLES)
    cosines = recording.cosines[:, :m]
    taught = None
    if settings.source is not None and start.speed > 0:
        taught = Taught(settings.source.density, recording.n, start.speed)
    if settings.crowded or start.is_crowded:
        return [View(cosines, is_crowded=True)]
    views, m = [View(_evened(cosines, start.span), taught=taught)], cosines.shape[1]
    size = 2 * fast_length(min(max(m * start.span, _FRAME_SIZES[1]), m / 16))
    moves = np.std(start.log_rate) > _LEAST_SWING and not start.is_timed
    if settings.fixed_spectrum and moves and size >= _FRAME_SIZES[0]:
        lasting = _lasting_spectrum(cosines, size)
        # A harmonic source's changes of timbre are larger than any smooth spectrum that stays put.
        if start.cycles > 0 and np.all(lasting < _TONE * blur(lasting, _AROUND)):
            return views
        bins = np.linspace(0, 1, lasting.shape[1])
        fixed = np.exp([np.interp(midpoints(m), bins, np.log(row)) for row in lasting])
        levelled = cosines / np.sqrt(fixed, dtype=np.float32)
        views.append(View(_evened(levelled, start.span), is_levelled=True, taught=taught))
    return views


def _lasting_spectrum(cosines: Array, size: int) -> Array:
    """Return each channel's median spectrum over time."""
    m = cosines.shape[1]
    power = stft.spectrogram(from_cosines(cosines), size, max(size // 2, m // _FRAMES))
    lasting = np.median(power, axis=1) + _DEEPEST * power.mean() + 1e-30
    return np.array([denoise_spectrum(row, power.shape[1] / 3)[0] for row in lasting])


def _evened(cosines: Array, span: float) -> Array:
    """Return the cosines with large, fast changes of a(t) divided out.

    A clock that races through each pulse spreads its energy, and would get the credit for that.
    """
    y = from_cosines(cosines)
    power = blur(y * y, max(round(_LEVEL_SPAN * span * y.shape[1]), 9))
    power = (power / (power.mean(axis=1, keepdims=True) + 1e-30) + _QUIET) / (1 + _QUIET)
    exponent = np.interp(-np.log(power).mean(axis=1, keepdims=True), _UNEVEN, (0, 0.5))
    return to_cosines(y * power ** -exponent.astype(np.float32)) if exponent.any() else cosines
