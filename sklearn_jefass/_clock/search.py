"""Choice of the window, the band and the start by evidence.

Each candidate is a window length. It looks at the lowest 256 bins only, so a longer window means
a narrower band and fewer samples. Its clock is tracked, polished by two scoring steps, and rated
by the evidence that it gains over no warping.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._signal.resampling import fast_length, from_cosines, to_cosines
from .._signal.stft import OVERLAP
from .._typing import Array
from .background import on_cosines, persistent_spectrum
from .curve import Clock
from .refinement import MIN_HOPS, Estimate, Refiner, stationary_evidence
from .tracking import track
from .whittle import Source

MIN_WINDOW = 32
MIN_SAMPLES = 4 * MIN_WINDOW
_MAX_FRAME = 512
_AUDITION_WINDOWS = 128  # longer signals audition on their strongest stretch
_WORTHWHILE = 20.0  # nats
CLEAR = 8.0  # a clock that gains this many nats for each free value is no artefact of pulses


@dataclass(frozen=True)
class Candidate:
    """A start for the clock, found with frames of `window` samples in the band of `cosines`."""

    window: int
    size: int  # the same window, in samples of the band
    lines: bool
    cosines: Array
    tracked: Clock
    polished: Estimate
    gain: float
    stretch: slice  # of the signal, which may be an excerpt
    share: float


def candidate_windows(n: int) -> list[int]:
    """Return the window lengths worth trying on `n` samples."""
    longest = max(n // 8, MIN_WINDOW)
    return [MIN_WINDOW << i for i in range((longest // MIN_WINDOW).bit_length())]


def best_start(cosines: Array, windows: list[int], refiner: Refiner, *, whiten: bool) -> Candidate:
    """Return the best tracked start. With `whiten`, lines over a fixed spectrum are tried too."""
    entries = _audition_all(cosines, windows, refiner, whiten)
    best = entries[0]
    others = [entry for entry in entries[1:] if entry.gain > max(0.1 * best.gain, _WORTHWHILE)]

    # Short frames can mistake the pulses of a periodic source for a fast clock. A true clock
    # also holds in long frames.
    longer = [entry for entry in others if entry.window >= 4 * best.window]
    longest = [entry for entry in longer[1:] if entry.window >= 4 * longer[0].window]
    for slow in longer[:1] + longest[:1]:
        if not _holds(best, slow, cosines, refiner):
            best = slow

    # Long frames gain the most, but slip where the clock moves fast; shorter ones do not.
    ground = best = replace(best, polished=refiner.carry(best.polished, best.polished))
    for divisor in (2, 4):
        rival = next((entry for entry in others if entry.window == ground.window // divisor), None)
        if rival is None:
            break
        if rival.share < 1:
            rival = audition(ground.cosines, ground.size // divisor, refiner, lines=rival.lines)
        polished = refiner.carry(rival.polished, ground.polished)
        # On an excerpt, a tie goes to the window that is less likely to slip elsewhere.
        tie = 0.02 * ground.gain * ground.share if ground.share < 1 and divisor == 2 else 0
        if polished.evidence + tie <= best.polished.evidence:
            break
        window = ground.window // divisor
        best = replace(
            best, window=window, lines=rival.lines, tracked=rival.tracked, polished=polished
        )
    return best if ground.share == 1 else _in_full(cosines, best, ground, refiner)


def _audition_all(
    cosines: Array, windows: list[int], refiner: Refiner, whiten: bool
) -> list[Candidate]:
    """Return the candidates by falling gain, from long windows down until they only get worse."""
    entries: list[Candidate] = []
    kinds = [False, True] if whiten else [False]
    for window in sorted(windows, reverse=True):
        found = [audition(cosines, window, refiner, lines=kind, excerpt=True) for kind in kinds]
        entries += found
        top = max(map(_gain, entries))
        # Under this length the band is already whole, so nothing new can come into view.
        if window < _MAX_FRAME and top > 2 * _WORTHWHILE:
            kinds = [entry.lines for entry in found if entry.gain > 0.75 * top]
    # A gain scaled up from the strongest stretch is an optimistic one.
    return sorted(entries, key=lambda entry: entry.gain * entry.share**0.25, reverse=True)


def _holds(fast: Candidate, slow: Candidate, cosines: Array, refiner: Refiner) -> bool:
    """Return whether a clock from short frames stands up to one from long frames."""
    if fast.share < 1:
        # The strongest stretch flatters a candidate, so both are rated on the same samples.
        stretch = to_cosines(from_cosines(cosines)[:, slow.stretch])
        fast = audition(stretch, fast.window, refiner, lines=fast.lines)
        if fast.gain < slow.gain * slow.share:
            return False
    freedom = fast.polished.freedom
    if fast.gain > CLEAR * freedom:
        return True
    if freedom > slow.polished.max_knots:
        return False  # it moves within the period that the slow frames reveal
    shortfall = slow.polished.evidence - refiner.carry(fast.polished, slow.polished).evidence
    return shortfall < 0.5 * slow.gain * slow.share


def _in_full(cosines: Array, best: Candidate, ground: Candidate, refiner: Refiner) -> Candidate:
    """Repeat on the whole signal what won on an excerpt."""
    band = _band(cosines, ground.window)
    size = ground.size * best.window // ground.window
    whole = audition(band, size, refiner, lines=best.lines)
    polished = whole.polished
    if size < ground.size or best.lines != ground.lines:
        n_hops = OVERLAP * band.shape[1] // ground.size
        source = _source(band, ground.size, ground.lines)
        polished = refiner.reframe(polished, n_hops, source)
    return replace(whole, window=best.window, polished=refiner.climb(polished, 4))


def audition(
    cosines: Array, window: int, refiner: Refiner, *, lines: bool, excerpt: bool = False
) -> Candidate:
    """Track the clock with one window, and rate it."""
    n, size, cosines = cosines.shape[1], _frame_size(window), _band(cosines, window)
    m, length = cosines.shape[1], _AUDITION_WINDOWS * size
    stretch, share = slice(0, n), 1.0
    if excerpt and m > 1.5 * length:
        y = from_cosines(cosines)
        first, share = _strongest_stretch(y, size), length / m
        stretch = slice(first * n // m, (first + length) * n // m)
        cosines = to_cosines(y[:, first : first + length])
    source = _source(cosines, size, lines)
    clock = track(from_cosines(source.cosines), size, lines=lines)
    n_hops = max(OVERLAP * source.n // size, MIN_HOPS)
    polished = refiner.climb(refiner.judge(source, clock, n_hops), 2)
    gain = (polished.evidence - stationary_evidence(source, n_hops)) / share
    return Candidate(window, size, lines, cosines, clock, polished, gain, stretch, share)


def _frame_size(window: int) -> int:
    return 2 * fast_length(min(window, _MAX_FRAME) / 2)


def _band(cosines: Array, window: int) -> Array:
    """Return the cosines that lie in the first bins of this window."""
    return cosines[:, : fast_length(cosines.shape[1] * _frame_size(window) / window)]


def _source(cosines: Array, size: int, whiten: bool) -> Source:
    if not whiten:
        return Source(cosines)
    spectrum = persistent_spectrum(from_cosines(cosines), size)
    return Source(cosines, on_cosines(spectrum, cosines.shape[1]))


def _strongest_stretch(y: Array, size: int) -> int:
    blocks = y[:, : y.shape[1] // size * size].reshape(len(y), -1, size)
    level = np.sqrt(blocks.var(axis=2).sum(axis=0))
    totals = np.convolve(level, np.ones(_AUDITION_WINDOWS), "valid")
    return size * int(np.argmax(totals))


def _gain(candidate: Candidate) -> float:
    return candidate.gain
