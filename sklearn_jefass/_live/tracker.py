"""The posterior over the rate of a stream. Ages are samples before the present."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from .._fit import lines
from .._fit.candidate import odds_by_confidence
from .._fit.evidence import comb, pulses, waves
from .._fit.evidence.cycles import track_through
from .._fit.evidence.learned import BAND, Learned
from .._fit.posterior import ranked, undisputed
from .._fit.track import Track
from .._model.fitted import Spectra
from .._signal.resampling import fast_length, midpoints, to_cosines
from .._typing import Array
from .sliding import CombSlider, LearnedSlider, Slider

_HARMONICS = 10, 50  # that are kept, of the highest rate and of the middle of the range
_SLOW_CYCLES = 8  # of the lowest rate, over which cycles are timed and tracks are weighed
_FEWEST_CYCLES = 2.5  # of the middle of the range, before any is timed
_CELLS = 256  # on which the comb's track is weighed


class Lesson(NamedTuple):
    """A learned source, and the range of speeds at which it may run."""

    spectra: Spectra
    speeds: tuple[float, float]


class Tracker:
    """Follows a rate `delay` samples late, and takes at most `hop` samples at a time.

    The source is a comb between the `rates`, in cycles a sample, or else a learned spectrum, whose
    rate is its speed. With `times_cycles`, pulses and waves are timed as well.
    """

    def __init__(
        self,
        n_channels: int,
        rates: tuple[float, float],
        lesson: Lesson | None,
        delay: int,
        hop: int,
        times_cycles: bool,
    ) -> None:
        low, high = rates
        source = None if lesson is None else Learned(lesson.spectra.density)
        top = max(_HARMONICS[0] * high, _HARMONICS[1] * np.sqrt(low * high))
        top = top if source is None else 1.3 * BAND * source.middle
        self._step = step = max(min(int(0.5 / top), hop), 1)
        self._low, self._high = step * low, step * high
        self._sos = signal.butter(6, 0.8 / step, output="sos")
        self._state, self._phase = np.zeros((len(self._sos), n_channels, 2)), 0
        self._last = np.full((n_channels, 1), np.nan)
        self._offset = self._last.copy()

        most, late = hop // step + 1, delay // step
        self._span = fast_length(_SLOW_CYCLES / self._low + late) if times_cycles else 0
        memory = max(self._span, late + 2 * most)
        self._slider: Slider = (
            CombSlider(self._low, self._high, late, memory)
            if lesson is None or source is None
            else LearnedSlider(source, lesson.speeds, step, late, memory)
        )
        size = max(self._slider.window + 2 * self._slider.hop + most, self._span)
        self._samples, self._usable = np.zeros((n_channels, size)), np.zeros(size, bool)
        self._n_heard = 0  # of the samples that are held
        self._tracks: list[Track] = []
        self._weights, self._timed, self._since = np.ones(1), 0, 0

    def push(self, block: Array) -> None:
        """Take samples of shape (n_channels, n), of which NaN are missing."""
        filled, usable = self._filled(block)
        if self._step > 1:
            filled, self._state = signal.sosfilt(self._sos, filled, zi=self._state)
        kept = slice(self._step - 1 - self._phase, None, self._step)
        filled, usable = filled[:, kept], usable[kept]
        self._phase, count = (self._phase + block.shape[1]) % self._step, len(usable)
        self._samples = np.concatenate([self._samples[:, count:], filled], axis=1)
        self._usable = np.concatenate([self._usable[count:], usable])
        self._slider.advance(self._samples, self._usable, count)
        self._n_heard, self._since = min(self._n_heard + count, self._span), self._since + count
        if not self._span or self._since * self._high >= 1:  # no sooner can a new cycle end
            self._since = 0
            if self._n_heard * np.sqrt(self._low * self._high) > _FEWEST_CYCLES:
                self._weigh()

    def at(self, ages: Array) -> tuple[Array, Array]:
        """Return the rate, which is NaN until there is one, and its confidence at these ages."""
        ages = (ages - self._phase) / self._step
        unit = 1 if isinstance(self._slider, LearnedSlider) else self._step
        if not self._tracks:
            rate, confidence = self._slider.at(ages)
            return rate / unit, confidence
        (rate, confidence), *rivals = (self._read(track, ages) for track in self._tracks)
        heard = ((trust, np.nan_to_num(np.log(other / rate))) for other, trust in rivals)
        return rate / unit, confidence * undisputed(self._weights, heard)

    def _read(self, track: Track, ages: Array) -> tuple[Array, Array]:
        if not track.is_timed:
            return self._slider.at(ages)
        assert track.confidence is not None
        times = 1 - (ages - self._since) / self._timed
        scale = track.cycles / self._timed / np.exp(track.log_rate).mean()
        confidence = np.interp(times, midpoints(len(track.confidence)), track.confidence, left=0)
        return scale * np.exp(track.at(times)), confidence

    def _filled(self, block: Array) -> tuple[Array, Array]:
        """Return the block with each missing sample as the one before, and where there is sound."""
        joined = np.concatenate([self._last, block], axis=1)
        missing = np.isnan(joined)
        if missing.any():
            before = np.maximum.accumulate(np.arange(joined.shape[1]) * ~missing, axis=1)
            joined = np.take_along_axis(joined, before, axis=1)
        self._last = joined[:, -1:].copy()
        if np.isnan(self._offset).any():  # the filter would ring for a long time after an offset
            first = np.take_along_axis(joined, np.argmin(missing, axis=1)[:, None], axis=1)
            self._offset = np.where(np.isnan(self._offset), first, self._offset)
        filled = joined[:, 1:] - self._offset
        filled[np.isnan(filled)] = 0
        has_sound = np.ptp(filled, axis=1, keepdims=True) > 0
        return filled, np.any(~missing[:, 1:] & has_sound, axis=0)

    def _weigh(self) -> None:
        """Time the latest cycles, and weigh those tracks and the comb's as a whole row's are."""
        n = self._n_heard
        samples, unusable = signal.detrend(self._samples[:, -n:]), ~self._usable[-n:]
        self._tracks, self._timed = [], n
        if unusable.all() or not (size := np.abs(samples).max(axis=1, keepdims=True)).any():
            return
        samples /= np.maximum(size, 1e-300)
        cosines = to_cosines(samples / np.sqrt(np.mean(samples**2))).astype(np.float32)
        found = [kind.timed(cosines, self._low * n, self._high * n) for kind in (pulses, waves)]
        tracks = [track_through(cycles, unusable) for cycles in found if len(cycles.times)]
        powers = [track.power for track in tracks]
        rate, trust = self._slider.at(n * midpoints(_CELLS)[::-1])
        if not np.isnan(rate).all():
            rate = np.where(np.isnan(rate), np.nanmean(rate), rate)
            cycles = n * float(rate.mean())
            tracks.append(comb.track_of(np.log(rate), cycles, trust, comb.AGILE, comb.IN_RANGE))
            powers.append(lines.harmonic_power(cosines, tracks[-1]))
        odds = [odds_by_confidence(*pair, True) for pair in zip(tracks, powers, strict=True)]
        if any(odds):
            order, self._weights = ranked(tracks, np.log(np.add(odds, 1e-30)))
            self._tracks = [tracks[i] for i in order]
