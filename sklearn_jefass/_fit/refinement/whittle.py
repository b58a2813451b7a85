"""The Whittle likelihood of the unwarped signal, frame by frame."""

from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, ndimage, signal

from ..._model.clock import Clock
from ..._signal import stft
from ..._signal.resampling import Interpolant, fast_length
from ..._signal.stft import OVERLAP
from ..._signal.warping import MAX_OVERSAMPLING
from ..._typing import Array
from .frame_spectra import OUTSIDE, fit_variance, window_coverage

# Beside a signal of unit variance. A sine wave at the very centre of a bin leaks into no other, and
# with no floor over the window's side lobes the likelihood would bend the clock to put it there.
# The floor also keeps the skirts of strong lines, which no real source holds steady, from deciding.
_FLOOR = 1e-2
_MOST_LAGS = 128  # of the prediction past the ends
_COST_PER_VALUE = 1.5  # nats for each free value in the spectrum


class Source:
    """Channels on one clock, given by their cosines, shape (n_channels, n).

    They are divided by the square root of `background`, a spectrum that does not warp.
    `log_jacobian` turns a likelihood of the result into a likelihood of the original.
    """

    def __init__(self, cosines: Array, background: Array | float = 1.0) -> None:
        self.n, self.floor = cosines.shape[1], _FLOOR
        level = np.mean(cosines**2 / background, axis=1, keepdims=True) + 1e-30
        variance = np.broadcast_to(background * level, cosines.shape)
        self.log_jacobian = -0.5 * float(np.log(variance).sum(dtype=float))
        self.cosines = (cosines / np.sqrt(variance)).astype(np.float32)
        self.channels = [Interpolant(row) for row in self.cosines]

    def with_floor(self, floor: float) -> "Source":
        """Return the same channels under another floor."""
        source = copy(self)
        source.floor = floor
        return source


@dataclass(frozen=True)
class Frames:
    """One unwarped channel in frames, each array of shape (n_frames, n_bins)."""

    spectra: Array
    variance: Array
    log_likelihood: float


def unwarped_frames(source: Source, clock: Clock, n_hops: int) -> list[Frames]:
    """Unwarp each channel and fit its spectrum. The clock has a whole number of knots a hop."""
    per_hop = (len(clock.knots) - 1) // n_hops
    rates = clock.knot_rates()
    oversampling = min(1 / rates.min(), MAX_OVERSAMPLING)
    hop = per_hop * fast_length(source.n * oversampling / (n_hops * per_hop))
    times, slowness = clock.sample_times(n_hops * hop)
    gain = np.sqrt(slowness * source.n / len(times)).astype(np.float32)

    padded = np.pad(rates, OUTSIDE * per_hop, mode="edge")
    centres = slice(2 * per_hop, len(padded) - 2 * per_hop, per_hop)
    nyquist = OVERLAP * source.n / n_hops / 2
    edge = nyquist / ndimage.maximum_filter1d(padded, 2 * per_hop + 1)[centres]
    edge = np.clip(edge.astype(int) - 1, 2, OVERLAP * hop // 2)
    n_bins = nyquist * ndimage.uniform_filter1d(1 / padded, 2 * per_hop + 1)[centres]
    return [_fit(channel(times) * gain, hop, edge, n_bins, source) for channel in source.channels]


def log_likelihood(source: Source, clock: Clock, n_hops: int) -> float:
    """Return the log-likelihood of the original channels under this clock."""
    return (
        sum(f.log_likelihood for f in unwarped_frames(source, clock, n_hops)) + source.log_jacobian
    )


def _fit(z: Array, hop: int, edge: Array, n_bins: Array, source: Source) -> Frames:
    size = OVERLAP * hop
    spectra = fft.rfft(stft.frames(_extend(z, size, int(edge.min())), size, hop))
    power = stft.power(spectra)
    # Past its image of the Nyquist frequency, a frame keeps the variance that it has there.
    inside = (np.arange(power.shape[1]) <= edge[:, None]).astype(np.float32)
    power += np.float32(source.floor) * inside
    variance, freedom = fit_variance(power, inside)
    at_edge = variance[np.arange(len(edge)), edge]
    variance = np.where(inside > 0, variance, at_edge[:, None])

    relative = np.log(variance / at_edge[:, None])
    log_variance = sum_bins(relative) + n_bins * np.log(at_edge)
    coverage = window_coverage(len(edge))
    costs = sum_bins(power / variance) + coverage * log_variance
    costs *= source.n / (2 * coverage @ n_bins)
    return Frames(spectra, variance, -float(costs.sum() + _COST_PER_VALUE * freedom))


def sum_bins(values: Array) -> Array:
    """Sum over frequency. The two outer bins are real, and count for half."""
    return values.sum(axis=1).astype(float) - 0.5 * (values[:, 0] + values[:, -1])


def _extend(z: Array, size: int, edge: int) -> Array:
    """Continue `z` past both ends by linear prediction, so that frames there see no cut."""
    margin, order = size - size // OVERLAP, min(size // 2, _MOST_LAGS)
    short = min(size, 4 * _MOST_LAGS)
    edge = max(edge * short // size, 2)
    ends = []
    for tail in (z[: 8 * short][: 4 * size][::-1], z[-8 * short :][-4 * size :]):
        spectrum = stft.spectrogram(tail, short, short // OVERLAP, 2 * short).mean(axis=0)
        spectrum = spectrum.astype(float) + 1e-6 * spectrum.mean() + 1e-30
        spectrum[2 * edge :] = np.maximum(spectrum[2 * edge :], spectrum[edge : 2 * edge].min())
        covariance = fft.irfft(spectrum)[: order + 1]
        weights = linalg.solve_toeplitz(covariance[:-1], covariance[1:], check_finite=False)
        state = np.convolve(weights, tail[-order:])[order - 1 :]
        ends.append(signal.lfilter([1], np.r_[1, -weights], np.zeros(margin), zi=state)[0])
    return np.concatenate([ends[0][::-1], z, ends[1]], dtype=np.float32)


def line_spacing(frames: Frames) -> float:
    """Return the usual distance in bins between spectral lines; infinite under four lines."""
    level = np.log(frames.variance[:: 1 + len(frames.variance) // 32]).mean(axis=0)
    level = level + 1e-9 * np.arange(len(level))  # a flat top has no prominence
    peaks, _ = signal.find_peaks(level, prominence=0.7, wlen=9)
    return float(np.median(np.diff(peaks))) if len(peaks) >= 4 else np.inf
