"""Sliding a spectrum that is learned from the row itself, by aligning its frames along log frequency."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import fft, ndimage

from ..._signal.path import best_totals
from ..._signal.pyramid import SHORTEST, Pyramid
from ..._signal.resampling import fast_length
from ..._signal.smoothing import blur
from ..._typing import Array
from ..prior import Prior
from ..recording import Recording
from ..track import Track
from .sliding import Motion, follow, tabulate, with_trend_at_ends

WEIGHT = 1.0
_NATS = 0.08  # for a perfect match, in each row of the table and for each sample of the frame
_CLEAR = 0.2  # frames under this share of a good match are bridged
_LEAP = 25.0  # nats; a template fits at many rates, so no leap is cheaper than a glide
_SIZE = 256  # samples kept in a frame
_LOWEST_BIN = 3  # one and a half cycles in a frame
_ENVELOPE = 25  # bins; whatever is smoother than this is timbre, and may change freely
_LEAKAGE = 1e-6  # of the mean power: a floor over the window's side lobes
# Among other sources the floor is so high that only loud lines count. The template is then the
# loudest source's, and tells that source from the others where they cross. A floor that is
# higher still hides the overtones of a pulse.
_CROWD = 0.3
_SKIRTS = 3e-4  # of the power nearby
_REMAINDER = 0.5  # the share by which the part of a template that has left the frame still counts
_ALL_STEADY = 1e-4  # share of the power that changes from frame to frame
_PERSISTENT = 0.3  # the quantile over time that gives the spectrum that stays put
_RANGE = 3  # octaves each way over which one length of frame is aligned
_FEWEST = 6  # frames that do not overlap, from which a spectrum can be learned
_SAMPLED, _BURST = 128, 8  # frames from which a spectrum is learned, in runs of this many
_MOTION_COST = 85.0  # samples of a frame that pay for moving by a neper to the next
_CALM = 0.03  # nepers a frame; a clock that moves less pays more, and one that moves more pays less
_STIFFNESS = 0.4, 3.0  # but within these factors

# The merit of a template, whose terms were chosen on machines and on generated signals.
_CHANCE = 5.5  # over the frame's size: the match that is found in anything
_STEADY_WORTH = 0.3  # of a spectrum that stays put, so that it wins over one fitted to chance
_JUMPINESS = 8.0  # the merit falls by e for each eighth of a neper moved in a frame
_WHITENED = 1.5  # whitening dims the source too, but frees it from hum and from bursts of rumble
# With no steady tone to remove it only bends a strong source, whose gain then counts for this much
# plus a constant. A bin holds a tone if it keeps this share of its mean power; noise keeps 0.36.
_BENT, _TONE = (0.7, 0.03), 0.75
_RESOLUTION = 0.35, 0.1  # powers of the frame's size and length: a finer one says more

# Times the cost of moving, among other sources. A template that is any stiffer slides from one
# harmonic to the next rather than follow a climb.
_GLIDING = 5.0


@dataclass(frozen=True)
class Template:
    """Peaks on a grid of log frequency that is `_RANGE` octaves wider than a frame on each side.

    With `whitened`, the spectrum that stays put is first divided out of every frame.
    """

    values: Array
    window: int
    whitened: bool
    floor: float  # added to the frames, as a share of their mean power
    gain: float  # about the square of the share of unseen frames that moving it explains
    match: float  # the share of the frames that it was learned from that it explains
    motion: float  # the usual move from one frame to the next, in nepers

    blend, hops = 2, 4

    @property
    def motion_cost(self) -> float:
        """What a path pays for each neper. Rows overlap, so the same move meets more of them."""
        return 2.5 * _motion_cost(self.size, self.match, self.motion)

    @property
    def size(self) -> int:
        """The samples kept in a frame."""
        return min(self.window, _SIZE)

    @property
    def columns(self) -> int:
        """The shifts to the octave: about one bin at the top of the frame."""
        return _columns(self.size)

    def rate(self, pyramid: Pyramid, window: int, times: Array) -> Array:
        """Return the share of each frame's peaks that the template explains at each shift."""
        power = pyramid.power(window, min(window, _SIZE), times)
        shares = _Peaks(power, self.whitened, self.floor, self.columns).match(self.values)
        margin = (_RANGE - self.blend) * self.columns
        # A smaller frame has less to explain, and says less.
        return shares[:, margin : -margin - 1] * min(window / self.size, 1) ** 0.5


def tracks(recording: Recording, prior: Prior) -> Iterator[Track]:
    """Yield the path of the best template."""
    pyramid = recording.pyramid
    template = best_template(pyramid, recording.windows(prior.window), prior)
    window, step = template.window, np.log(2) / template.columns
    n_rows, windows = max(template.hops * pyramid.n // window, 2), pyramid.around(window, window)
    table = tabulate(pyramid, partial(template.rate, pyramid), windows, n_rows, template.columns)
    table *= recording.seen(n_rows)[:, None]
    nats = _NATS * max(template.size, _SIZE // 2)
    glide = nats * template.motion_cost * (_GLIDING if prior.crowded else 1)
    least = _CLEAR * np.quantile(table.max(axis=1), 0.8)

    def trust(columns: Array, mass: Array) -> Array:
        return 1.0 * (table[np.arange(n_rows), columns] >= least)

    # A match says little of whether the source is there, since the template was learned from it.
    motion = Motion(glide, max(glide, _LEAP), switch=_LEAP)
    log_rate = follow(nats * table + 1, step, motion, trust=trust)[0]
    log_rate += np.log(window / windows[-1]) - template.blend * np.log(2)
    log_rate = with_trend_at_ends(log_rate, template.hops * np.exp(-log_rate[[0, -1]]))
    if np.std(log_rate) > step / 2:  # else the phase of a line tells more
        yield Track("tracking", log_rate, window / pyramid.n)


def best_template(pyramid: Pyramid, windows: list[int], prior: Prior) -> Template:
    """Return the template of highest merit: of every second length of frame, then beside that."""
    longest = max([SHORTEST, *(w for w in pyramid.windows if pyramid.n >= _FEWEST * w)])
    windows = sorted({min(w, longest) for w in windows})
    whiten = prior.fixed_spectrum and not prior.crowded
    floor, kinds = _CROWD if prior.crowded else _LEAKAGE, (False, True)[: 1 + whiten]
    first = windows[1::2] if len(windows) > 3 else windows
    rated = [pair for window in first for pair in _rated(pyramid, window, kinds, floor)]
    best = max(rated, key=lambda pair: pair[0])[1]
    for window in {best.window // 2, best.window * 2} & set(windows) - set(first):
        rated += _rated(pyramid, window, (best.whitened,), floor)
    return max(rated, key=lambda pair: pair[0])[1]


def _rated(
    pyramid: Pyramid, window: int, kinds: tuple[bool, ...], floor: float
) -> Iterator[tuple[float, Template]]:
    """Yield the merit and the template of frames of one length, whitened or not as `kinds` say."""
    size, count = min(window, _SIZE), 2 * pyramid.n // window
    index = np.arange(1, count)
    if len(index) > _SAMPLED:
        firsts = np.linspace(1, count - _BURST, _SAMPLED // _BURST).astype(int)
        index = (firsts[:, None] + np.arange(_BURST)).ravel()
    power = pyramid.power(window, size, index / count)
    # Whitening a signal that is nothing but steady tones would leave only their leakage.
    changes = np.sqrt(power).var(axis=0).sum() > _ALL_STEADY * power.mean(axis=0).sum()
    for whitened in kinds if changes else (False,):
        values, *facts = _learn(
            _Peaks(power, whitened, floor, _columns(size)), np.diff(index), size
        )
        template = Template(values, window, whitened, floor, *facts)
        yield _merit(template, power), template


def _merit(template: Template, power: Array) -> float:
    gain = template.gain * (_WHITENED if template.whitened else 1)
    steady = np.sort(power, axis=0)[int(_PERSISTENT * len(power))] > _TONE * power.mean(axis=0)
    if template.whitened and not steady[_LOWEST_BIN:].any():
        gain = min(gain, _BENT[0] * template.gain + _BENT[1])
    return gain * template.size ** _RESOLUTION[0] * template.window ** _RESOLUTION[1]


def _motion_cost(size: int, match: float, motion: float) -> float:
    """Return the cost of a neper, in units of match, which large, clean frames make dearer."""
    stiffness = np.clip(_CALM / (motion + 1e-9), *_STIFFNESS)
    return float(_MOTION_COST * stiffness * (1 - 0.9 * match) / size)


def _columns(size: int) -> int:
    return max(3 * size // 8, 24)


class _Peaks:
    """What stands out of each frame's envelope, on an even grid of log frequency."""

    def __init__(self, power: Array, whitened: bool, floor: float, columns: int) -> None:
        power = power + np.float32(floor * power.mean() + 1e-30)
        # Taking out a frame's mean leaves a hole, which would drag the envelope down around it.
        power[:, :_LOWEST_BIN] = power[:, _LOWEST_BIN, None]
        if whitened:
            some = np.sort(power[:: 1 + len(power) // _SAMPLED], axis=0)
            persistent = some[int(_PERSISTENT * len(some))]
            # The side lobes of a steady line flicker with its phase.
            skirts = _SKIRTS * blur(persistent, _ENVELOPE)
            power = (power + skirts) / (persistent + skirts)
        peaks = np.log1p(power / (2 * np.exp(blur(np.log(power), _ENVELOPE))))
        peaks -= blur(peaks, _ENVELOPE)
        left, share, self.weight = _log_grid(power.shape[1] - 1, columns)
        self.values = peaks[:, left] * (1 - share) + peaks[:, left + 1] * share
        self.values -= (self.values @ self.weight)[:, None]
        self.n_shifts = 2 * _RANGE * columns + 1
        self.length = len(left) + self.n_shifts - 1
        self._n_fft = fast_length(self.length)
        norm = np.sqrt(self.values**2 @ self.weight + 1e-9)[:, None]
        self._spectra = fft.rfft(self.values * self.weight / norm, self._n_fft).conj()
        self._weights = fft.rfft(self.weight, self._n_fft).conj()

    def match(self, template: Array, frames: slice | Array = slice(None)) -> Array:
        """Return the squared correlation of frames with the template, by rising shift."""
        spectra = fft.rfft(np.stack([template, template**2])[:, : self.length], self._n_fft)
        rising = slice(self.n_shifts - 1, None, -1)
        norm = fft.irfft(spectra[1] * self._weights, self._n_fft)[rising]
        # A template that has mostly left the frame must not match by its remainder.
        norm += _REMAINDER * (norm.max() - norm) + 1e-12
        product = fft.irfft(self._spectra[frames] * spectra[0], self._n_fft)[:, rising]
        return np.maximum(product, 0) ** 2 / norm

    def average(self, frames: slice | Array, columns: Array, weights: Array) -> Array:
        """Return the template that these frames give, each moved back by its shift."""
        width = len(self.weight)
        index = ((self.n_shifts - 1 - columns)[:, None] + np.arange(width)).ravel()
        total = np.bincount(index, (self.values[frames] * weights[:, None]).ravel(), self.length)
        count = np.bincount(index, np.repeat(weights, width), self.length)
        # What few frames have seen is shrunk.
        return (total / (count + 0.2 * count.max() + 1e-12)).astype(np.float32)


@cache
def _log_grid(top: int, columns: int) -> tuple[Array, Array, Array]:
    """Return the bin to the left of each point, the distance from it, and the point's weight."""
    bins = _LOWEST_BIN * 2 ** np.arange(0, np.log2(top / _LOWEST_BIN), 1 / columns)
    # Half way between counting each bin and each octave alike
    weight = np.sqrt(bins) / np.sqrt(bins).sum()
    return bins.astype(int), (bins % 1).astype(np.float32), weight.astype(np.float32)


def _learn(peaks: _Peaks, gaps: Array, size: int) -> tuple[Array, float, float, float]:
    """Grow a template outward from the clearest frame. Return it, its gain, match and motion."""
    step = np.log(2) / _columns(size)
    likeness = (peaks.values[2:] * peaks.values[:-2]) @ peaks.weight
    first = 1 + int(np.argmax(ndimage.uniform_filter1d(likeness, 5)))
    frames, columns, weights = slice(first, first + 1), np.array([peaks.n_shifts // 2]), np.ones(1)
    for reach in (4, 24, _SAMPLED):
        template = peaks.average(frames, columns, weights)
        frames = slice(max(first - reach, 0), min(first + reach + 1, len(peaks.values)))
        table = peaks.match(template, frames)
        cost = step * _motion_cost(size, table.max(axis=1).mean(), _CALM)
        columns = best_totals(table, cost / np.sqrt(gaps[frames.start : frames.stop - 1])).argmax(
            axis=1
        )
        weights = table[np.arange(len(table)), columns]
    moves = step * np.abs(np.diff(columns))[gaps == 1]
    centre = int(np.median(columns))
    columns = np.clip(columns - centre + peaks.n_shifts // 2, 0, peaks.n_shifts - 1)
    gain = _gain(peaks, size, columns, weights) * np.exp(-_JUMPINESS * moves.sum() / len(gaps))
    return (
        peaks.average(frames, columns, weights),
        gain,
        float(weights.mean()),
        float(np.median(moves)),
    )


def _gain(peaks: _Peaks, size: int, columns: Array, weights: Array) -> float:
    """Return by how much a template predicts unseen frames better when moved than when still."""
    index, scores = np.arange(len(columns)), []
    even = index // (_BURST // 2) % 2 == 0
    for path, weight in ((columns, weights), (0 * columns + peaks.n_shifts // 2, 0 * weights + 1)):
        total = 0.0
        for seen in (even, ~even):
            table = peaks.match(peaks.average(seen, path[seen], weight[seen]), ~seen)
            total += table[np.arange(len(table)), path[~seen]].sum()
        scores.append(max(total / len(index) - _CHANCE / size, 0))
    return scores[0] ** 2 - scores[1] ** 2 + _STEADY_WORTH * scores[1] ** 4
