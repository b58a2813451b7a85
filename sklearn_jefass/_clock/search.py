"""Choice of the window, the band and the start by evidence.

Each candidate is a window length. It looks at the lowest 256 bins only, so a longer window means
a narrower band and fewer samples. Its clock is tracked, polished by two scoring steps, and rated
by the evidence that it gains over no warping.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .._signal.resampling import fast_length, from_cosines, to_cosines
from .._signal.stft import OVERLAP
from .._typing import Array
from .background import fixed_tones, on_cosines, persistent_spectrum
from .curve import Clock
from .refinement import MIN_HOPS, Estimate, Refiner, evidence_of, stationary_evidence
from .tracking import track
from .whittle import Source

MIN_WINDOW = 32
MIN_SAMPLES = 4 * MIN_WINDOW
_MAX_FRAME = 512
_AUDITION_WINDOWS = 128  # longer signals audition on their strongest stretch
_WORTHWHILE = 20.0  # nats


@dataclass(frozen=True)
class Candidate:
    """A start for the clock, found with frames of `window` samples in the band of `cosines`."""

    window: int
    lines: bool
    cosines: Array
    tracked: Clock
    polished: Estimate
    gain: float
    whole: bool


def candidate_windows(n: int) -> list[int]:
    """Return the window lengths worth trying on `n` samples."""
    longest = max(n // 8, MIN_WINDOW)
    return [MIN_WINDOW << i for i in range((longest // MIN_WINDOW).bit_length())]


def best_start(cosines: Array, windows: list[int], refiner: Refiner, *, whiten: bool) -> Candidate:
    """Return the best tracked start. With `whiten`, lines over a fixed spectrum are tried too."""
    entries = [
        audition(cosines, window, refiner, lines=lines, excerpt=True)
        for window in windows
        for lines in (False, True)[: 1 + whiten]
    ]
    entries.sort(key=_gain, reverse=True)

    def in_full(entry: Candidate) -> Candidate:
        return entry if entry.whole else audition(cosines, entry.window, refiner, lines=entry.lines)

    best = in_full(entries[0])
    others = [entry for entry in entries[1:] if entry.gain > max(0.1 * best.gain, _WORTHWHILE)]
    if others and others[0].gain > best.gain:
        best = max(best, in_full(others[0]), key=_gain)

    # Short frames can mistake the pulses of a periodic source for a fast clock. A true clock
    # also holds in long frames.
    slow = next((entry for entry in others if entry.window >= 8 * best.window), None)
    if slow is not None:
        slow = in_full(slow)
        if _carry(best.polished, slow.polished, refiner).evidence < slow.polished.evidence:
            best = slow

    # Long frames gain the most, but slip where the clock moves fast; shorter ones do not.
    best = replace(best, polished=_carry(best.polished, best.polished, refiner))
    ground, band = best.polished, best.cosines
    for window in (best.window // 2, best.window // 4):
        rival = next((entry for entry in others if entry.window == window), None)
        if rival is None:
            continue
        if not rival.whole:
            rival = audition(
                band, window * band.shape[1] // cosines.shape[1], refiner, lines=rival.lines
            )
        polished = _carry(rival.polished, ground, refiner)
        if polished.evidence > best.polished.evidence:
            best = replace(best, tracked=rival.tracked, polished=polished, window=window)
    return best


def _carry(estimate: Estimate, ground: Estimate, refiner: Refiner) -> Estimate:
    """Return the clock of `estimate`, polished with the band and window of `ground`."""
    return refiner.climb(refiner.reframe(estimate, ground.n_hops, ground.source), 6)


def audition(
    cosines: Array,
    window: int,
    refiner: Refiner,
    *,
    lines: bool = False,
    excerpt: bool = False,
    clock: Clock | None = None,
) -> Candidate:
    """Rate one window, with `clock` or with the clock that it tracks."""
    n, size = cosines.shape[1], 2 * fast_length(min(window, _MAX_FRAME) / 2)
    cosines = cosines[:, : min(fast_length(n * size / window), n)]
    y, share = from_cosines(cosines), 1.0
    if excerpt and y.shape[1] > 1.5 * _AUDITION_WINDOWS * size:
        share = _AUDITION_WINDOWS * size / y.shape[1]
        y = _strongest_stretch(y, size)
        cosines = to_cosines(y)
    m = y.shape[1]
    source = Source(cosines, on_cosines(persistent_spectrum(y, size), m) if lines else 1.0)
    if clock is None:
        clock = track(from_cosines(source.cosines), size, lines=lines)
    n_hops = max(OVERLAP * m // size, MIN_HOPS)
    polished = refiner.climb(refiner.judge(source, clock, n_hops), 2)
    gain = (polished.evidence - stationary_evidence(source, n_hops)) / share
    return Candidate(window, lines, cosines, clock, polished, gain, share == 1)


def _strongest_stretch(y: Array, size: int) -> Array:
    blocks = y[:, : y.shape[1] // size * size].reshape(len(y), -1, size)
    level = np.sqrt(blocks.var(axis=2).sum(axis=0))
    totals = np.convolve(level, np.ones(_AUDITION_WINDOWS), "valid")
    first = int(np.argmax(totals))
    return y[:, first * size : (first + _AUDITION_WINDOWS) * size]


def _gain(candidate: Candidate) -> float:
    return candidate.gain


def best_background(start: Estimate, cosines: Array, refiner: Refiner) -> Estimate:
    """Judge the clock with no fixed spectrum, with fixed tones, and with a whole fixed spectrum."""
    m = cosines.shape[1]
    size = 2 * fast_length(min(max(2 * m / start.n_hops, _MAX_FRAME / 2), m / 16))
    spectrum = persistent_spectrum(from_cosines(cosines), size)
    tones = fixed_tones(spectrum)
    backgrounds = [np.ones_like(tones), spectrum] + ([tones] if tones.max() > 1 else [])
    trials = [
        refiner.judge(
            Source(cosines, on_cosines(background, m)),
            start.clock,
            start.n_hops,
            start.per_hop,
            start.smoothed.prior,
        )
        for background in backgrounds
    ]
    return max([start, *trials], key=evidence_of)


def unlock(best: Estimate, refiner: Refiner) -> Estimate:
    """Free a clock whose high harmonics have locked onto the wrong cycle.

    Low harmonics in short frames have a wider basin, so the clock is passed through them.
    """
    if not np.isfinite(best.max_knots):
        return best
    for divisor in (2, 4):
        low = Source(best.source.cosines[:, : best.source.n // divisor])
        if low.n < 16 * best.n_hops:
            break
        freed = refiner.climb(refiner.judge(low, best.clock, 2 * best.n_hops), 4)
        trial = _carry(freed, best, refiner)
        if trial.evidence <= best.evidence:
            break
        best = trial
    return best


def gain_over_stationary(estimate: Estimate) -> float:
    """Return the evidence gained over no warping, seen through this window or any longer one."""
    n_hops, best = estimate.n_hops, -np.inf
    while n_hops >= MIN_HOPS and (evidence := stationary_evidence(estimate.source, n_hops)) > best:
        n_hops, best = n_hops // 2, evidence
    return estimate.evidence - best
