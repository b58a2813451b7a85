"""The variance that the source is expected to have in each cell, over that of the noise.

It is a product: a spectrum, a loudness for each frame, and an envelope that is smooth over a few
bins. Each factor starts from what was fitted, and the cells correct it as far as they can tell.
"""

from collections.abc import Callable

import numpy as np

from ..._signal.stft import FRAMES_PER_DRAW
from ..._typing import Array

_CHANCE = 0.7  # times log(n_bins): the surprise, in nats, at which a bin is half believed
_UNSEEN = 0.08  # of what chance alone gives: the power that any bin may hold without showing it
# The precision of each factor's prior, whose mean is 1. A voice's envelope is almost free.
_LOUDNESS_PRECISION = 3.0
_ENVELOPE_PRECISION = 0.06


def spectrum(ratio: Array, noise: Array, fitted: Array | None = None) -> Array:
    """Return the source's mean power in each bin, from the `ratio` of the cells' to the noise's.

    Its prior is centred on the `fitted` spectrum, or else on silence, and has heavy tails: a bin
    keeps that value unless its own power differs by more than chance.
    """
    usual = 1 / np.mean(1 / noise, axis=0)
    weights = usual / noise  # frames in which a bin is less noisy count for more
    squares = weights * weights
    total = squares.mean(axis=0)
    draws = 2 * len(ratio) / FRAMES_PER_DRAW * total**2 / np.mean(squares * squares, axis=0)
    excess = np.mean((ratio - 1) * weights, axis=0) / total
    surprise = _CHANCE * float(np.log(ratio.shape[1])) / draws
    by_chance = (2 * surprise) ** 0.5 + surprise  # the tail of a gamma law
    centre = np.zeros_like(excess) if fitted is None else _at_level(fitted / usual, excess)
    excess = np.maximum(excess, 0)
    centre = np.minimum(centre, excess + by_chance)
    # A fitted line that is too low must not hide what the row would have shown alone.
    departure = np.where(excess > centre, excess, (centre - excess) / (1 + centre))
    odds = np.minimum(departure / by_chance, 100) ** 4
    snr = centre + (excess - centre) * odds / (1 + odds) + _UNSEEN * by_chance
    return (snr * usual).astype(np.float32)


def _at_level(shape: Array, excess: Array) -> Array:
    """Return `shape`, lowered if the row holds less of it, as a row of another source does."""
    weights = shape / (1 + shape)
    found, expected = np.sum(weights * excess, dtype=float), np.sum(weights * shape, dtype=float)
    return shape * np.clip(found / (expected + 1e-30), 0, 1)


def modulated(snr: Array, ratio: Array) -> Array:
    """Return `snr` with the loudness and the envelope that the powers over the noise show.

    Each frame is on its own, with its bins along the last axis.
    """
    excess = ratio - 1
    snr = snr * _factor(snr, excess, _over_all_bins, _LOUDNESS_PRECISION)
    return snr * _factor(snr, excess, _over_a_line, _ENVELOPE_PRECISION)


def _factor(snr: Array, excess: Array, total: Callable[[Array], Array], precision: float) -> Array:
    """Return the factor on `snr` that some bins share, by one step of Fisher scoring."""
    share = 1 / (1 + snr)
    gain = snr * share
    score = np.maximum(total(gain * share * excess), 0)
    return (score + precision) / (total(gain * gain) + precision)


def _over_all_bins(values: Array) -> Array:
    return values.sum(axis=-1, keepdims=True)


def _over_a_line(values: Array) -> Array:
    """Return the sum over three bins, about the width of a line, and half of three on each side."""
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + 8), values.dtype)
    padded[..., 4:-4] = values
    threes = padded[..., :-2] + padded[..., 2:]
    threes += padded[..., 1:-1]
    return threes[..., 3:-3] + (threes[..., :-6] + threes[..., 6:]) / 2
