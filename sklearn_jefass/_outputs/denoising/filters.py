"""Spectrogram filters in real time and in the source's time. Each proposes what to remove."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._model.noise import Noise
from ..._signal import stft
from ..._signal.resampling import fast_length, regrid, to_cosines
from ..._signal.warping import TimeMap
from ..._typing import Array
from .gains import lasting_share, passing_share

Rule = Callable[[Array], tuple[Array, Array]]

_SIZES = (16, 64, 256, 512, 1024, 2048, 4096)
_LASTING = (256,)
_WARPED = ((1, 0), (2, 0), (2, 1), (32, 1))
_FEWEST_FRAMES = 4  # a frame is at most this part of the signal, which leaves some to average


class Proposal(NamedTuple):
    """What one filter would remove from the lowest cosines, or from all."""

    removed: Array  # cosines
    slope: Array  # the mean derivative of each by the signal's own, on an even grid over them


def plain_proposals(samples: Array, noise: Noise) -> Iterator[Proposal]:
    """Yield the proposals of filters that take no account of the clock."""
    n = len(samples)
    longest = max(n // _FEWEST_FRAMES // 4 * 4, 4)
    for rule, sizes in [(passing_share, _SIZES), (lasting_share, _LASTING)]:
        for size in sorted({min(size, longest) for size in sizes}):
            removed, slope = _filter(samples, size, _density(noise, size), rule)
            yield Proposal(to_cosines(removed), slope.mean(axis=0))


def unwarped_proposals(
    cosines: Array, noise: Noise, warping: Array, window: float
) -> Iterator[Proposal]:
    """Yield the proposals of filters in the source's time, where its lines are sharp.

    `cosines` are the lowest of a signal that is as long as `warping`.
    """
    n, m = len(warping), len(cosines)
    warping = regrid(warping, m) / warping.mean()
    clock = TimeMap(warping)
    forward, back = clock.to_source(clock.source_length(m)), clock.to_real(fast_length(1.15 * m))
    samples = forward(cosines, 2)
    length = len(samples)
    rates = warping[np.minimum(forward.positions * m, m - 1).astype(int)].astype(np.float32)
    for windows, kind in _WARPED:
        rule = (passing_share, lasting_share)[kind]
        size = 4 * fast_length(min(windows * window / n, 1 / _FEWEST_FRAMES) * length / 4)
        # The noise stands still in real time, so here it moves against the clock.
        real_size = 2 * fast_length(size * n / length / 2)
        in_frames = np.pad(regrid(rates, -(-length * stft.OVERLAP // size)), (1, 2), "edge")
        bins = np.outer(in_frames, np.arange(size // 2 + 1, dtype=np.float32) * real_size / size)
        bins = np.minimum(bins * (length / n) + 0.5, real_size // 2).astype(np.intp)
        removed, slope = _filter(samples, size, _density(noise, real_size)[bins], rule)
        top = max(round(real_size / 2 * m / n), 1) + 1
        total, count = (np.bincount(bins.ravel(), w, top)[:top] for w in (slope.ravel(), None))
        seen = np.flatnonzero(count)
        slope = np.interp(np.arange(top), seen, total[seen] / count[seen])
        yield Proposal(to_cosines(back(to_cosines(removed), 2))[:m], slope)


def _density(noise: Noise, size: int) -> Array:
    """Return the noise's power in each bin. Its lines are no lower than they were measured."""
    power = np.maximum(noise.in_frames(size), noise.at(np.linspace(0, 0.5, size // 2 + 1)))
    return (power + 1e-7 * noise.variance).astype(np.float32)


def _filter(samples: Array, size: int, density: Array, rule: Rule) -> tuple[Array, Array]:
    """Return the samples that `rule` removes, and its slope in each cell."""
    spectra = stft.stft(samples, size)
    share, slope = rule(np.minimum(stft.power(spectra) / density, 1e8))
    spectra *= share
    return stft.istft(spectra, len(samples)), slope
