"""The start: one table of time by shift, and one path through it.

The table rates a spectrum against each frame at each shift along log frequency. The spectrum is a
comb if the recording shows harmonics, and is otherwise learned from the recording itself.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._model.fitted import TRUSTED
from ..._model.settings import Settings
from ..._signal.path import Path, best_path
from ..._signal.pulses import pulse_envelope
from ..._signal.resampling import midpoints, regrid
from ..._typing import Array
from ..recording import Recording
from ..track import Kind, Track
from . import comb
from .frames import Pyramid
from .table import Table, tabulate
from .template import Template, best_template

_RIVAL = 0.07  # nepers; a path further away than this is another answer
_WIDTHS = 2.5  # and so is one that is this many widths of the match away
_NARROW = 0.025  # nepers; the wavelets cannot resolve a match that is sharper than this
_LEAP = 0.25  # nepers in one row, over twice the width of the match
# Times the cost of moving, for a source that is known not to leap. A template that is any stiffer
# slides from one harmonic to the next rather than follow a climb.
_COMB_GLIDING, _TEMPLATE_GLIDING = 10.0, 5.0
_COMB_ERROR, _TEMPLATE_ERROR = 0.01, 1 / 3  # in nepers, and in widths of the match
_BEYOND_A_LEAP = 0.6  # likely, but not to be trusted
_OFTEN, _MOSTLY = 0.15, 0.5  # shares of the time; even slow speech is voiced more often than that
_NO_PAUSE = 0.95  # share of the time
# The gain of a template that explains 40% of every frame's peaks, or in heavy noise 25%
_ONE_SPECTRUM, _ONE_SPECTRUM_IN_NOISE = 0.16, 0.06
_DISSENT = 0.026  # share of the time in which two tracks must differ to be two answers
_IN_A_PAUSE = 0.3  # the weight of such a difference where the comb has no confidence

# Shares of a typical match
_COAST = 0.1  # the floor under the comb's table, on which the path coasts through pauses
_CLEAR = 0.2  # frames under this are bridged
_STRAY = 0.3  # what is lost far from the rates of the clear frames
_RANGE = 0.4, 0.15  # octaves over which those rates are spread, and the share that counts as usual


def find_start(recording: Recording, settings: Settings) -> tuple[Track, Recording]:
    """Return a first track, and the recording that it was read from: this one, or its envelope."""
    cycles = comb.CYCLES_IN_NOISE if recording.is_noisy else comb.CYCLES
    cycles = comb.CYCLES_IN_A_CROWD if settings.crowded else cycles
    pyramid = Pyramid(recording.cosines)
    windows = pyramid.windows
    if settings.window is not None:
        wanted = settings.window * pyramid.n / recording.n
        windows = [min(windows, key=lambda window: abs(np.log(window / wanted)))]
    spectrum = comb.best_comb(pyramid, windows, cycles, recording.n)
    if spectrum is None:
        template = best_template(pyramid, windows, settings)
        track, strong = _follow_template(pyramid, template, settings), template.gain > _ONE_SPECTRUM
    else:
        track = _harmonic_track(pyramid, spectrum, windows, recording, settings)
        strong = bool(np.mean(track.confidence >= TRUSTED) > _OFTEN)

    if settings.window is not None:
        track = replace(track, span=min(settings.window / recording.n, 0.25))
    if settings.init not in ("auto", "tracking"):
        # The paper's starts set out from no warping, and need only the length of a frame.
        return replace(track, log_rate=np.zeros(1), kind="broad", cycles=np.nan), recording
    # Pulses whose shape changes from one to the next are periodic only in their envelope.
    pulses = None if strong or settings.init != "auto" else pulse_envelope(recording.cosines)
    if pulses is not None:
        envelope = Pyramid(pulses)
        spectrum = comb.best_comb(envelope, windows, comb.CYCLES, recording.n)
        if (
            spectrum
            and spectrum.overtones
            and (beats := _follow_comb(envelope, spectrum, settings)).confidence.mean() > _MOSTLY
        ):
            return beats, replace(recording, cosines=pulses, is_envelope=True)
    return track, recording


def _harmonic_track(
    pyramid: Pyramid,
    spectrum: comb.Comb,
    windows: list[int],
    recording: Recording,
    settings: Settings,
) -> Track:
    """Return the comb's track, unless the source keeps one spectrum and that goes another way.

    A resonance or a hum can draw the comb away from a source that has weak overtones or never
    pauses, such as a machine.
    """
    track = _follow_comb(pyramid, spectrum, settings)
    windows = [w for w in windows if spectrum.window < w <= 4 * spectrum.window]
    doubtful = spectrum.overtones < comb.PLAIN or np.mean(track.confidence > 0.5) > _NO_PAUSE
    if not (windows and doubtful and spectrum.overtones):
        return track
    template = best_template(pyramid, windows, settings)
    if template.gain < (_ONE_SPECTRUM_IN_NOISE if recording.is_noisy else _ONE_SPECTRUM):
        return track
    rival = _follow_template(pyramid, template, settings)
    return rival if _disagree(track, rival) else track


def _disagree(track: Track, rival: Track) -> bool:
    n = len(rival.log_rate)
    apart = np.log(track.warping(n) / rival.warping(n))
    # Where the comb hears a pause, the template may be following a breath or the room.
    weight = rival.confidence * np.maximum(regrid(track.confidence, n), _IN_A_PAUSE)
    return bool(np.mean(weight * (np.abs(apart - np.median(apart)) > _RIVAL)) > _DISSENT)


def _follow_comb(pyramid: Pyramid, spectrum: comb.Comb, settings: Settings) -> Track:
    table = tabulate(pyramid, spectrum, spectrum.window, spectrum.windows)
    tops = table.values.max(axis=1).clip(1e-6)
    typical = np.average(tops, weights=tops**3)
    # Hum in a pause, or the hiss of a consonant, fits some comb far from the source's range.
    usual = np.bincount(table.values.argmax(axis=1), tops**4, table.values.shape[1])
    usual = ndimage.gaussian_filter1d(usual, _RANGE[0] * spectrum.columns, mode="constant")
    stray = _STRAY * typical * np.maximum(1 - usual / (_RANGE[1] * usual.max()), 0)
    values = np.maximum(table.values - stray.astype(np.float32), np.float32(_COAST * typical))
    cost = spectrum.motion_cost * (_COMB_GLIDING if settings.crowded else 1)
    path = _path(replace(table, values=values), cost, _RIVAL)
    match = table.values[np.arange(len(values)), np.round(path.columns).astype(int)]
    clear = match >= min(_CLEAR * typical, match.max())
    log_rate = _bridged(table.shift(path.columns), clear)
    cycles = spectrum.cycles * pyramid.n / spectrum.window * np.exp(log_rate).mean()
    confidence = comb.confidence(match, path.lead) * clear
    span = spectrum.cycles / cycles
    kind: Kind = "harmonics" if spectrum.overtones else "broad"
    return Track(log_rate, np.array([_COMB_ERROR]), confidence, span, kind, cycles)


def _follow_template(pyramid: Pyramid, template: Template, settings: Settings) -> Track:
    window = template.window
    table = tabulate(pyramid, template, window, pyramid.around(window, window))
    width = template.peak_width()
    cost = template.motion_cost * (_TEMPLATE_GLIDING if settings.crowded else 1)
    path = _path(table, cost, max(_RIVAL, _WIDTHS * width))
    good = np.quantile(path.values, 0.8)
    log_rate = _bridged(table.shift(path.columns), path.values >= _CLEAR * good)
    # Within half a window of an end the frames stand still, so the trend is carried on instead.
    for end in (log_rate, log_rate[::-1]):
        half = min(template.hops // 2, (len(end) - 1) // 3)
        slope = (end[half] - end[3 * half]) / max(2 * half, 1)
        end[:half] = end[half] + slope * np.arange(half, 0, -1)
    confidence = template.confidence(path.values, path.lead) * _unbroken(log_rate, width)
    return Track(
        log_rate,
        np.array([_TEMPLATE_ERROR * width]),
        confidence,
        template.window / pyramid.n,
        "lines" if width < _NARROW else "broad",
        template.fundamental() * pyramid.n / template.window * np.exp(log_rate).mean(),
        template.whitened,
    )


def _unbroken(log_rate: Array, width: float) -> Array:
    """Return a factor on the confidence, which is low beyond a leap of the path.

    With no comb to say which line is which, a leap of the source looks like a slip from one line
    to another. Only a stretch that holds most of the recording is safe.
    """
    stretch = np.append(0, np.cumsum(np.abs(np.diff(log_rate)) > _LEAP + 2 * width))
    return np.where(np.bincount(stretch)[stretch] > 0.5 * len(stretch), 1.0, _BEYOND_A_LEAP)


def _path(table: Table, motion_cost: float, apart: float) -> Path:
    costs = np.full(len(table.values) - 1, motion_cost * table.step)
    return best_path(table.values, costs, round(apart / table.step))


def _bridged(shifts: Array, clear: Array) -> Array:
    times = midpoints(len(shifts))
    return np.interp(times, times[clear], shifts[clear])
