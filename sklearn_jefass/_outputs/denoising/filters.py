"""Spectrogram filters in real time and in the source's time. Each proposes what to remove."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._model.noise import Noise
from ..._signal import stft
from ..._signal.resampling import fast_length, regrid, to_cosines
from ..._signal.warping import MAX_OVERSAMPLING, TimeMap
from ..._typing import Array
from .gains import brief_share, lasting_share

Rule = Callable[[Array], tuple[Array, Array]]

# Frames in samples: short ones for pulses and edges, and close together where voices need them.
_PLAIN = {brief_share: (32, 128, 512, 1024, 2048), lasting_share: (32,)}
# Frames in the clock's windows: for notes, for broad bands and for lines.
_UNWARPED = {brief_share: (1,), lasting_share: (0.5, 4)}
# Longer frames find fainter lines, but in a coloured noise they take its own detail for some.
_UNWARPED_IN_WHITE = {brief_share: (1, 4), lasting_share: (0.5, 64)}
_FEWEST_FRAMES = 3  # side by side, which leaves some to average


class Proposal(NamedTuple):
    """What one filter would remove from the lowest cosines, or from all."""

    removed: Array  # cosines
    slope: Array  # the mean derivative of each by the signal's own, on an even grid over them


def plain_proposals(samples: Array, noise: Noise) -> Iterator[Proposal]:
    """Yield the proposals of filters that take no account of the clock."""
    for rule, sizes in _PLAIN.items():
        for size in sorted({_frame(size, len(samples)) for size in sizes}):
            removed, slope = filtered(samples, size, _density(noise, size), rule)
            yield Proposal(to_cosines(removed), slope.mean(axis=0))


def unwarped_proposals(
    cosines: Array, noise: Noise, warping: Array, window: float
) -> Iterator[Proposal]:
    """Yield the proposals of filters in the source's time, where its lines are sharp.

    `cosines` are the first of a signal that is as long as `warping`.
    """
    n, m = len(warping), len(cosines)
    # Where the clock is slower than this, the source's time has too few samples for the noise.
    warping = regrid(np.maximum(warping, 1.2 * warping.mean() / MAX_OVERSAMPLING), m)
    warping = warping / warping.mean()
    clock = TimeMap(warping)
    forward = clock.to_source(clock.source_length(m))
    back = clock.to_real(fast_length(1.15 * m))  # the margin takes what would alias
    samples = forward(cosines, 2)
    step = n / len(samples)  # real samples to one of these, at γ′ = 1
    warping = warping[np.minimum(forward.positions * m, m - 1).astype(int)].astype(np.float32)
    for rule, spans in (_UNWARPED if np.ptp(noise.spectrum) else _UNWARPED_IN_WHITE).items():
        for size in sorted({_frame(span * window / step, len(samples)) for span in spans}):
            # The noise stands still in real time, so here it moves against the clock.
            real_size = 2 * fast_length(size * step / 2)
            bins = _real_bins(warping, size, real_size / (size * step)).clip(max=real_size // 2)
            removed, slope = filtered(samples, size, _density(noise, real_size)[bins], rule)
            slope = _mean_by_bin(slope, bins, round(real_size / 2 * m / n) + 1)
            yield Proposal(to_cosines(back(to_cosines(removed), 2))[:m].copy(), slope)


def filtered(samples: Array, size: int, density: Array, rule: Rule) -> tuple[Array, Array]:
    """Return the samples that `rule` removes, and its slope in each cell of the spectrogram."""
    spectra = stft.stft(samples, size)
    share, slope = rule(np.minimum(stft.power(spectra) / density, 1e8))
    slope[:, 0] += slope[:, 0] - share[:, 0]  # a real bin has all its power in one direction
    spectra *= share
    return stft.istft(spectra, len(samples)), slope


def _frame(size: float, n: int) -> int:
    return stft.OVERLAP * fast_length(min(size, n / _FEWEST_FRAMES) / stft.OVERLAP)


def _density(noise: Noise, size: int) -> Array:
    """Return the noise's power in each bin. Its lines are no lower than they were measured."""
    power = np.maximum(noise.in_frames(size), noise.at(np.linspace(0, 0.5, size // 2 + 1)))
    return (power + 1e-7 * noise.variance).astype(np.float32)


def _real_bins(warping: Array, size: int, stretch: float) -> Array:
    """Return the bin of real frequency in which each cell of an unwarped spectrogram lies."""
    n_hops = -(-len(warping) * stft.OVERLAP // size)
    in_frames = np.pad(regrid(warping, n_hops), (1, 2), "edge") * stretch
    return (np.outer(in_frames, np.arange(size // 2 + 1, dtype=np.float32)) + 0.5).astype(np.int32)


def _mean_by_bin(values: Array, bins: Array, n_bins: int) -> Array:
    total, count = np.bincount(bins.ravel(), values.ravel()), np.bincount(bins.ravel())
    seen = np.flatnonzero(count)
    return np.interp(np.arange(n_bins), seen, total[seen] / count[seen])
