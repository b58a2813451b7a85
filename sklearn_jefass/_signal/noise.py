"""The white floor of a signal, and dither where it has none."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from .._typing import Array
from . import stft


def white_floor(y: Array, unusable: Array) -> float:
    """Return the largest variance that white noise in `y` can have.

    It is the level of the quietest part of the spectrogram, be that a band, a pause or both.
    Tiles are ranked on half of the frames and measured on the other half, so that picking the
    quietest does not bias the level. The set with the lowest upper bound wins.
    """
    bounds = [(np.inf, 0.0)]
    for size in (32, 256, 2048):
        if len(y) < 6 * size:
            break
        lost = sliding_window_view(unusable, size)[:: size // 2].mean(axis=1)
        kept = lost <= min(np.median(lost), 0.3)
        power = stft.spectrogram(y, size, size // 2)[kept, 2:-1] / (1 - lost[kept, None])
        pairs = power[: len(power) // 2 * 2].reshape(-1, 2, power.shape[1])
        if len(pairs) >= 2:
            n_pairs, n_bins = len(pairs), power.shape[1]
            shapes = [(1, min(n_bins, 64)), (min(n_pairs, 1024), 2), (min(n_pairs, 24), 7)]
            bounds += [_quietest(pairs, *shape) for shape in shapes]
    return min(bounds)[1]


def _quietest(pairs: Array, n_rows: int, n_columns: int) -> tuple[float, float]:
    """Return an upper bound on the quietest level among these tiles, and the level itself."""
    tiles, counts = pairs, []
    for axis, n_tiles in ((0, n_rows), (2, n_columns)):
        starts = np.arange(n_tiles) * pairs.shape[axis] // n_tiles
        tiles = np.add.reduceat(tiles, starts, axis=axis)
        counts.append(np.diff(starts, append=pairs.shape[axis]))
    count = np.outer(*counts).ravel()
    halves = tiles.transpose(1, 0, 2).reshape(2, -1)
    order = np.argsort(halves / count, axis=1)
    total = np.cumsum(halves[1, order[0]] + halves[0, order[1]])
    n_cells = np.cumsum(count[order].sum(axis=0))
    level = total / n_cells
    # Neighbouring bins are correlated, so two cells make one draw.
    # The bound is five standard deviations out on a gamma law, by Wilson and Hilferty's formula.
    draws = n_cells / 2
    upper = level / np.maximum(1 - 1 / (9 * draws) - 5 / (3 * np.sqrt(draws)), 1e-3) ** 3
    best = np.argmin(upper)
    return float(upper[best]), float(level[best])


def dithered(y: Array) -> Array:
    """Return `y`, of unit variance, with noise 30 dB down if its peaks are purer than that.

    A sine wave at the very centre of a frequency bin leaks into no other. With no noise to cover
    the leakage, a likelihood would bend the clock to put it there.
    """
    size = 256
    if len(y) < 2 * size:
        return y
    power = stft.spectrogram(y, size, max(size, len(y) // 256))
    around = ndimage.percentile_filter(power, 25, (1, 33))
    peaks = np.arange(len(power)), power.argmax(axis=1)
    # The peak of a slow signal in a fast recording says nothing about its purity.
    pure = (power[peaks] > 1e5 * around[peaks]) & (peaks[1] >= 4)
    if pure.mean() < 0.5:
        return y
    return y + 0.03 * np.random.default_rng(3).standard_normal(len(y))
