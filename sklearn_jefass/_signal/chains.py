"""Forward and backward through two Markov chains: over a grid of rates, and over peaks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special
from scipy.linalg import lapack

from .._typing import Array

_FURTHEST = 6.0, 96  # nats and columns; a rate that moves further in one step has to leap
_SUREST = 30.0  # nats; odds are cut off here, which keeps all products within single precision
_RAREST = 250.0  # nats for a leap, likewise in double precision
_CHUNK = 48  # peaks between two rescalings, within which the sums stay in double precision


class RateChain:
    """A rate on a grid of `n_columns`, whose source is absent or present at each step.

    Moving costs `motion` nats a column. A leap to anywhere costs `leap` nats, and coming or going
    costs `switch`. An absent source keeps its rate, and so is expected back near where it left.
    Beliefs and likelihoods have the shape (..., n_columns, 2): absent, then present.
    """

    def __init__(self, n_columns: int, motion: float, leap: float, switch: float) -> None:
        dtype = np.float32 if leap <= _SUREST else np.float64
        reach = int(np.clip(_FURTHEST[0] / motion, 8, _FURTHEST[1]))
        self.n_columns, self._n_blocks = n_columns, -(-n_columns // reach)
        moves = np.abs(np.arange(-reach, 2 * reach)[:, None] - np.arange(reach))
        moving = np.exp(-motion * moves) * (moves <= min(reach, _SUREST / motion))
        change = special.expit(-switch)
        switching = [[1 - change, change], [change, 1 - change]]
        self._kernel = np.kron(moving / moving.sum(axis=0), switching).astype(dtype)
        self._leap = dtype(np.exp(-min(leap, _RAREST)) / (2 * n_columns))

    def _filter(self, likelihoods: Array, first: Array) -> Array:
        """Return the belief before each step and after the last, each up to a factor.

        `likelihoods` has the shape (n_steps, n, n_columns, 2), for n chains that run side by side.
        """
        (n_steps, n), dtype = likelihoods.shape[:2], self._kernel.dtype
        size, block = 2 * self.n_columns, self._kernel.shape[1]
        beliefs = np.empty((n_steps + 1, n * self._n_blocks, block), dtype)
        flat = beliefs.reshape(n_steps + 1, n, -1)[..., :size]
        flat[0] = first.reshape(n, size)
        # Each block of columns draws on itself and on its two neighbours.
        padded = np.zeros((n, (self._n_blocks + 2) * block), dtype)
        joint, ones = padded[:, block : block + size], np.ones((size, 1), dtype)
        around = sliding_window_view(padded, 3 * block, axis=1)[:, ::block]
        steps = zip(flat, likelihoods.reshape(n_steps, n, size), beliefs[1:], strict=False)
        for before, likelihood, after in steps:
            product = before * likelihood
            product /= product.dot(ones)
            np.add(product, self._leap, out=joint)
            np.dot(around.reshape(-1, 3 * block), self._kernel, out=after)
        return flat.reshape(n_steps + 1, n, -1, 2)

    def smooth(self, likelihoods: Array, first: Array | float = 1.0) -> tuple[Array, Array]:
        """Return the posterior at each step given all of them, and the belief before each.

        A stream passes one of those beliefs as the `first` of its next call.
        """
        ends = np.ones((2, self.n_columns, 2), self._kernel.dtype)
        ends[0] = first
        beliefs = self._filter(np.stack([likelihoods, likelihoods[::-1]], axis=1), ends)
        # The factor keeps a product of three small numbers within single precision.
        posterior = beliefs[:-1, 0] * np.float32(1e18) * likelihoods * beliefs[-2::-1, 1]
        posterior /= posterior.sum(axis=(1, 2), keepdims=True)
        return posterior, beliefs[:, 0]


def likelihoods(odds: Array, log_prior: Array | float = 0.0) -> Array:
    """Return what `RateChain` takes, from the log odds for a source at each step and rate."""
    both = np.empty((*odds.shape, 2), np.float32)
    both[..., 0], both[..., 1] = log_prior, odds + log_prior
    both -= both.max(axis=(-2, -1), keepdims=True)
    return np.exp(np.maximum(both, -_SUREST, out=both), out=both)


def presence(odds: Array, switch: float) -> Array:
    """Return the probability that a source is present at each step, from the log odds of each."""
    change, each = float(np.exp(-switch)), np.exp(np.clip(odds, -_SUREST, _SUREST))

    def carried(ratios: Array) -> Array:
        result = [1.0]
        for own in ratios[:-1].tolist():
            ratio = result[-1] * own
            result.append((ratio + change) / (1 + ratio * change))
        return np.array(result)

    total = each * carried(each) * carried(each[::-1])[::-1]
    return total / (1 + total)


def link_posterior(own: Array, joint: Array) -> Array:
    """Return the probability of each link in a chain through some of a row of peaks.

    Link (j, a) runs from peak j − a − 1 to peak j, and has the log weight `own[j, a]`, which is
    −inf if there is no such link. `joint[j, a, b]` is the log weight of its following the link
    (j − a − 1, b). The chain sets out from the first peak and ends on the last.
    """
    n, reach = own.shape
    back = np.arange(1, reach + 1)
    # In reversed time, the same links are found under their other peak.
    later = np.minimum(np.arange(n)[::-1, None] + back, n - 1)
    exists = back <= np.arange(n)[:, None]
    last = np.minimum(later[:, :, None] + back, n - 1)
    reverse = _forward(
        np.where(exists, own[later, back - 1], -np.inf), joint[last, back - 1, back[:, None] - 1]
    )
    after = np.full_like(own, -np.inf)
    after[later[exists], np.broadcast_to(back - 1, own.shape)[exists]] = reverse[exists]
    before = _forward(own, joint)
    total = before + after - np.where(np.isfinite(own), own, 0)
    return np.exp(np.minimum(total - special.logsumexp(before[-1]), 0))


def _forward(own: Array, joint: Array) -> Array:
    """Return the log of the summed weight of all chains that end on each link.

    The recursion is a triangular banded system, which LAPACK solves with no loop over the peaks.
    """
    n, reach = own.shape
    a, b = np.indices((reach, reach))
    width = reach * (reach + 1)
    places, weights = width - ((a + 1) * reach + a - b), np.exp(own[:, :, None] + joint)
    sums, scales = np.zeros((n, reach)), np.zeros((n, 1))
    result = np.empty((n, reach))
    for start in range(0, n, _CHUNK):
        first, stop = max(start - reach, 0), min(start + _CHUNK, n)
        band = np.zeros((stop - first, reach, width + 1))
        band[start - first :, a, places] = -weights[start:stop]
        known = np.zeros((stop - first, reach))
        if start:
            size = sums[first:start].max()
            known[:reach], scales[start:stop] = (
                sums[first:start] / size,
                scales[first] + np.log(size),
            )
        else:
            opening = np.arange(min(reach, n - 1))
            known[opening + 1, opening] = np.exp(own[opening + 1, opening])
        solved = lapack.dtbtrs(band.reshape(-1, width + 1).T, known.ravel(), trans="T", diag="U")[0]
        sums[start:stop] = solved.reshape(-1, reach)[start - first :]
        with np.errstate(divide="ignore"):
            result[start:stop] = np.log(sums[start:stop]) + scales[start:stop]
    return result
