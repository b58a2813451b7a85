"""The Whittle likelihood of an unwarped signal, with its score and information in ϑ.

The unwarped signal is cut into frames. Frame t has the spectrum

    v[t] = sharp[t]·S + diffuse[t]·blur(S) + white[t],

where S is shared. The three gains absorb amplitude modulation, pauses, and stretches where the
clock is wrong or absent, which therefore carry little weight.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, linalg, ndimage, signal

from .._signal import stft
from .._signal.resampling import Interpolant, fast_length
from .._signal.smoothing import blur, denoise_spectrum
from .._signal.stft import OVERLAP
from .._typing import Array
from .curve import Clock

_MAX_OVERSAMPLING = 4.0
_DYNAMIC_RANGE = 1e-7
_OUTSIDE = OVERLAP - 1  # frames at each end that reach past the signal


class Source:
    """Channels on one clock, given by their cosines, shape (n_channels, n).

    They are divided by the square root of `background`, a spectrum that does not warp.
    `log_jacobian` turns a likelihood of the result into a likelihood of the original.
    """

    def __init__(self, cosines: Array, background: Array | float = 1.0) -> None:
        self.n, self.whitened = cosines.shape[1], bool(np.ptp(background))
        level = np.mean(cosines**2 / background, axis=1, keepdims=True) + 1e-30
        variance = np.broadcast_to(background * level, cosines.shape)
        self.log_jacobian = -0.5 * float(np.log(variance).sum(dtype=float))
        self.cosines = (cosines / np.sqrt(variance)).astype(np.float32)
        self.channels = [Interpolant(row) for row in self.cosines]


@dataclass(frozen=True)
class Frames:
    """One unwarped channel in frames, each array of shape (n_frames, n_bins)."""

    spectra: Array
    variance: Array
    inside: Array  # 1 under the frame's image of the Nyquist frequency, else 0
    log_likelihood: float


def unwarped_frames(source: Source, clock: Clock, n_hops: int) -> list[Frames]:
    """Unwarp each channel and fit its spectrum. The clock has a whole number of knots a hop."""
    per_hop = (len(clock.knots) - 1) // n_hops
    rates = clock.knot_rates()
    oversampling = min(1 / rates.min(), _MAX_OVERSAMPLING)
    hop = per_hop * fast_length(source.n * oversampling / (n_hops * per_hop))
    times, slowness = clock.sample_times(n_hops * hop)
    gain = np.sqrt(slowness * source.n / len(times)).astype(np.float32)

    padded = np.pad(rates, _OUTSIDE * per_hop, mode="edge")
    centres = slice(2 * per_hop, len(padded) - 2 * per_hop, per_hop)
    nyquist = OVERLAP * source.n / n_hops / 2
    edge = nyquist / ndimage.maximum_filter1d(padded, 2 * per_hop + 1)[centres]
    edge = np.clip(edge.astype(int) - 1, 2, OVERLAP * hop // 2)
    n_bins = nyquist * ndimage.uniform_filter1d(1 / padded, 2 * per_hop + 1)[centres]
    return [_fit(channel(times) * gain, hop, edge, n_bins, source.n) for channel in source.channels]


def _fit(z: Array, hop: int, edge: Array, n_bins: Array, n_samples: int) -> Frames:
    size = OVERLAP * hop
    spectra = fft.rfft(stft.frames(_extend(z, size, int(edge.min())), size, hop))
    power = stft.power(spectra)
    power += _DYNAMIC_RANGE * power.mean()
    inside = (np.arange(power.shape[1]) <= edge[:, None]).astype(np.float32)
    variance, freedom = fit_variance(power, inside)
    at_edge = variance[np.arange(len(edge)), edge]
    variance = np.where(inside > 0, variance, at_edge[:, None])

    relative = np.log(variance / at_edge[:, None])
    log_variance = _sum_bins(relative) + n_bins * np.log(at_edge)
    coverage = _coverage(len(edge))
    total = _sum_bins(power / variance).sum() + coverage @ log_variance
    cost = total * n_samples / (2 * coverage @ n_bins) + _COST_PER_VALUE * freedom
    return Frames(spectra, variance, inside, -float(cost))


_COST_PER_VALUE = 1.5


def _sum_bins(values: Array) -> Array:
    return values.sum(axis=1).astype(float) - 0.5 * (values[:, 0] + values[:, -1])


def _coverage(n_frames: int) -> Array:
    """Return the share of each frame's window that lies on the signal."""
    quarters = (stft.hann(64).astype(float) ** 2).reshape(OVERLAP, -1).sum(axis=1)
    return np.convolve(np.ones(n_frames - _OUTSIDE), quarters)


def _extend(z: Array, size: int, edge: int) -> Array:
    """Continue `z` past both ends by linear prediction, so that frames there see no cut."""
    margin, order = size - size // OVERLAP, min(size // 2, 128)
    ends = []
    for tail in (z[: 4 * size][::-1], z[-4 * size :]):
        spectrum = stft.spectrogram(tail, size, size // OVERLAP, 2 * size).mean(axis=0)
        spectrum = spectrum.astype(float) + 1e-6 * spectrum.mean() + 1e-30
        spectrum[2 * edge :] = np.maximum(spectrum[2 * edge :], spectrum[edge : 2 * edge].min())
        covariance = fft.irfft(spectrum)[: order + 1]
        weights = linalg.solve_toeplitz(covariance[:-1], covariance[1:], check_finite=False)
        state = np.convolve(weights, tail[-order:])[order - 1 :]
        ends.append(signal.lfilter([1], np.r_[1, -weights], np.zeros(margin), zi=state)[0])
    return np.concatenate([ends[0][::-1], z, ends[1]], dtype=np.float32)


def fit_variance(power: Array, inside: Array) -> tuple[Array, float]:
    """Return v fitted to the cells of `power` marked `inside`, and the free values in S."""
    n_frames, n_bins = power.shape
    observed = power * inside
    coverage = _coverage(n_frames).astype(np.float32)
    level = _over_time(observed.sum(axis=1)) / _over_time(coverage * inside.sum(axis=1))
    level, weight = level + 0.1 * level.mean(), coverage
    gains, background = None, 0.0
    for _ in range(2):
        count = (weight * coverage) @ inside
        last = np.flatnonzero(count >= 0.02 * count[0])[-1] + 1
        mean = ((weight / level) @ observed)[:last] / count[:last]
        n_averaged = count[:last] ** 2 / (weight**2 @ inside)[:last] / _FRAMES_PER_DRAW
        mean, freedom = denoise_spectrum(mean.astype(float), np.maximum(n_averaged, 1))
        sharp = mean - min(background, 0.9 * mean.min())
        shapes = np.ones((3, n_bins), np.float32)
        shapes[:2, :last] = sharp, blur(sharp, 9)
        shapes[:2, last:] = shapes[:2, last - 1 : last]
        if gains is None:
            gains = level[:, None] * np.float32([0.8, 0.05, 0.2 * sharp.min()])
        for _ in range(3):
            precision = inside / (gains @ shapes)
            expected = (precision @ shapes.T) * coverage[:, None]
            precision *= precision
            precision *= power
            gains *= _over_time(gains * (precision @ shapes.T)) / _over_time(gains * expected)
            gains = np.maximum(gains, 1e-12)
        level = gains[:, 0] + gains[:, 1]
        peaks = shapes[0] / (shapes[0] + sharp.min())
        share = gains[:, 0] * ((inside / (gains @ shapes)) @ (shapes[0] * peaks)) / (inside @ peaks)
        weight = coverage * (share / share.max()) ** 2
        background = float(weight @ (gains[:, 2] / level) / weight.sum())
    return gains @ shapes, freedom


_FRAMES_PER_DRAW = 1.9  # frames that overlap by 3/4 are this much less than independent


def _over_time(values: Array) -> Array:
    padded = np.concatenate([values[:1], values, values[-1:]])
    return values + 0.5 * (padded[2:] + padded[:-2])


def line_spacing(frames: Frames) -> float:
    """Return the usual distance in bins between spectral lines; infinite under four lines."""
    level = np.log(frames.variance[:: 1 + len(frames.variance) // 32]).mean(axis=0)
    peaks, _ = signal.find_peaks(level, prominence=0.7, wlen=9)
    return float(np.median(np.diff(peaks))) if len(peaks) >= 4 else np.inf


def score(frames: Frames, per_hop: int) -> Array:
    """Return the gradient of the log-likelihood at each knot, less its expected value.

    Each frame is warped together with its window. A frame is then unchanged by a delay, so the
    gradient at a knot involves only the frames over it, however long the signal is.
    """
    n_frames, n_bins = frames.spectra.shape
    size = 2 * (n_bins - 1)
    filtered = fft.irfft(frames.spectra / frames.variance)
    omega = np.arange(n_bins, dtype=np.float32) * np.complex64(2j * np.pi / size)
    force = filtered * fft.irfft(frames.spectra * omega)
    density = (filtered * fft.irfft(frames.spectra) + force) / 2 - np.cumsum(force, axis=1)
    expected = _sum_bins(np.log(frames.variance / frames.variance[:, -1:]))
    hats = _hats(size, OVERLAP * per_hop)
    local = size * (density @ hats) + np.outer(expected, stft.hann(size) ** 2 @ hats)
    total = stft.overlap_add(local[:, :-1])[_OUTSIDE * per_hop :]
    return total[: (n_frames - _OUTSIDE) * per_hop + 1] / OVERLAP


@lru_cache(maxsize=16)
def _hats(size: int, n_steps: int) -> Array:
    position = (np.arange(size) + 0.5) * n_steps / size
    return np.maximum(1 - np.abs(position[:, None] - np.arange(n_steps + 1)), 0).astype(np.float32)


def information(frames: Frames, per_hop: int) -> Array:
    """Return the Fisher information between knots, as a band.

    An oscillation of ϑ at ν bins moves power between bins ν apart. Its information is
    Σ (f/ν)²·(v[f+ν/2] − v[f−ν/2])² / (v[f+ν/2]·v[f−ν/2]) in each frame.
    """
    n_frames, n_bins = frames.variance.shape
    width = OVERLAP * per_hop
    lags, kernel, window = _lag_kernel(width, n_bins)
    variance, precision = frames.variance, 1 / frames.variance
    per_lag = np.empty((n_frames, len(lags)))
    for i, lag in enumerate(lags):
        contrast = variance[:, lag:] - variance[:, :-lag]
        contrast *= precision[:, :-lag] - precision[:, lag:]
        per_lag[:, i] = contrast @ (np.arange(n_bins - lag, dtype=np.float32) / lag + 0.5) ** 2
    # At a lag of one bin the steep sides of a line call for the derivative itself.
    per_lag[:, 0] = np.diff(np.log(variance)) ** 2 @ (np.arange(n_bins - 1) + 0.5) ** 2
    covariance = per_lag @ kernel
    band = stft.overlap_add(covariance.T[:, :, None] * window[:, None, :])[:, _OUTSIDE * per_hop :]
    return np.asfortranarray(band[:, : (n_frames - _OUTSIDE) * per_hop + 1]) / OVERLAP


@lru_cache(maxsize=64)
def _lag_kernel(width: int, n_bins: int) -> tuple[Array, Array, Array]:
    """Return the lags to measure, the map from them to a Toeplitz row, and window products."""
    lags = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
    lags = lags[lags <= min(width // 2, n_bins - 2)]
    nu = np.arange(width // 2 + 1)
    spread = np.array([np.interp(nu, lags, unit) for unit in np.eye(len(lags))])
    kernel = fft.irfft(spread, width)
    taper = np.sin(np.pi * np.arange(2 * width).clip(max=width) / width) ** 2
    taper /= np.linalg.norm(taper)
    window = np.array([taper[:width] * taper[d : d + width] for d in range(width)])
    return lags, kernel, window
