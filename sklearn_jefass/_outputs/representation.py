"""Time-scale representations of one row, and synthesis from them."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from .._model.bank import FilterBank
from .._model.fitted import Row
from .._signal import blocks
from .._signal.resampling import from_cosines, regrid, to_cosines
from .._typing import Array
from .model import Model
from .observation import Observation


def coefficients(model: Model, target: Array, row: Row, adapted: bool) -> Array:
    """Return the adapted representation, or else the wavelet transform: shape (n_freqs, n).

    The adapted one is the posterior mean of the coefficients given the denoised signal `target`.
    The sharp template first puts each line on the rows nearest to it. The wavelet transform of
    whatever the synthesis misses is added, so that the synthesis is exact.
    """
    seen = model.observe(target, slice(None), row)
    bank, n = seen.bank, len(target)
    result = np.zeros((len(bank.freqs), n), complex)
    if len(model.line_freqs):
        _place_lines(model, result, target, row)
        seen = model.observe(target - from_cosines(bank.from_rows(result)), slice(None), row)
    if adapted and seen.tidy.scale:
        weights, alpha = seen.coefficient_weights()
        for k, atoms in enumerate(bank.rows(alpha)):
            result[k] += seen.unit * (regrid(weights[k], n) * atoms).astype(complex)
    missed = to_cosines(target) - (bank.from_rows(result) if adapted else 0)
    for k, atoms in enumerate(bank.rows(missed)):
        result[k] += atoms
    return result


def at_full_rate(model: Model, decim: int) -> bool:
    """Return whether pooled magnitudes need the full-rate coefficients first."""
    return decim < 8 or len(model.line_freqs) > 0


def magnitudes(model: Model, target: Array, row: Row, decim: int, adapted: bool) -> Array:
    """Return the root mean square of the coefficients over each `decim` samples."""
    edges = np.append(np.arange(0, len(target), decim), len(target))
    if at_full_rate(model, decim):
        power = np.abs(coefficients(model, target, row, adapted)) ** 2
        return np.sqrt(np.add.reduceat(power, edges[:-1], axis=1) / np.diff(edges))
    spans = blocks.spans(len(target))
    cuts = [0, *((left.stop + right.start) // 2 for left, right in pairwise(spans)), len(target)]
    energy = np.zeros((model.spectra.scales.count + 2, len(edges) - 1))
    for span, (first, last) in zip(spans, pairwise(cuts), strict=True):
        where = (np.clip(edges, first, last) - span.start) / (span.stop - span.start)
        energy += np.diff(list(_energies(model.observe(target, span, row), where, adapted)))
    return np.sqrt(np.maximum(energy, 0) / np.diff(edges))


def synthesize(model: Model, pictures: Iterable[Array], n: int) -> list[Array]:
    """Return Re Σ Ψₙwₙ for each array of coefficients, of shape (n_freqs, n)."""
    bank = FilterBank(model.spectra.scales, n)
    return [from_cosines(bank.from_rows(picture)) for picture in pictures]


def _energies(seen: Observation, where: Array, adapted: bool) -> Iterator[Array]:
    """Yield each row's energy up to the times `where`, computed at the row's own rate."""
    bank, cosines = seen.bank, to_cosines(seen.y) / seen.unit
    groups = bank.analyze(cosines)
    if adapted and seen.tidy.scale:
        variance, alpha = seen.coefficient_weights()
        gains = bank.on_lattice(variance)
        means = [c * gain for c, gain in zip(bank.analyze(alpha), gains, strict=True)]
        missed = bank.analyze(cosines - bank.synthesize(means))
        groups = [mean + rest for mean, rest in zip(means, missed, strict=True)]
    for group in groups:
        for real, imag in zip(*group, strict=True):
            total = np.append(0, np.cumsum(real**2 + imag**2, dtype=float)) * seen.unit**2
            yield np.interp(where, np.linspace(0, 1, len(total)), total)


def _place_lines(model: Model, result: Array, denoised: Array, row: Row) -> None:
    """Share each line between the two rows around its instantaneous frequency."""
    scales, times = model.spectra.scales, np.arange(len(denoised))
    middle = scales.freqs[[(scales.count + 1) // 2]]
    squares = [scales.response(k, middle)[0] for k in range(scales.count + 2)]
    gain = np.sqrt(2 * max(squares[1:-1]) / sum(squares))
    for freq, line in zip(model.line_freqs, model.lines(denoised, row), strict=True):
        position = 1 + np.log(freq * row.speed * row.timing.rate / scales.low) / scales.step
        line *= ((position >= 1) & (position < scales.count)) / gain
        below = np.clip(position, 1, scales.count - 1).astype(int)
        result[below, times] += line * (below + 1 - position)
        result[below + 1, times] += line * (position - below)
