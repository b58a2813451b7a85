"""A start for ϑ: follow the shift of short-time spectra along a log-frequency axis."""

import numpy as np
from scipy import fft, ndimage

from .._signal import stft
from .._signal.resampling import fast_length
from .._signal.smoothing import blur
from .._typing import Array
from .curve import Clock

_LOWEST_BIN = 1.5
_MAX_SHIFT = 3.0  # in nepers each way from the first frame: a rate ratio of 20
_MOTION_COST = 12.0  # nats for each neper that the path travels
_SEED_FRAMES = 256
_CLEAR = 0.2  # frames under this share of a good frame's confidence are bridged


def track(y: Array, size: int, *, lines: bool) -> Clock:
    """Track channels `y`, shape (n_channels, n), with frames of `size` samples.

    With `lines`, each frame's envelope is divided out and only its peaks are followed.
    """
    hop = size // 2
    power = stft.spectrogram(y.astype(np.float32), size, hop, 2 * size)
    features, weight, step = _log_frequency(_compress(power, lines).mean(axis=0))
    aligner = _Aligner(features, weight, step, size)
    template = aligner.grow_template()
    for _ in range(2):
        table = aligner.table(template)
        path = viterbi(table, _MOTION_COST * step)
        confidence = table[np.arange(len(path)), path]
        template = aligner.average(path, confidence)
    times = (np.arange(len(path)) + 1) * hop / y.shape[1]
    log_rate = -step * (path + _vertex(table, path))
    clear = confidence >= _CLEAR * np.quantile(confidence, 0.8)
    return Clock.through(times, np.interp(times, times[clear], log_rate[clear]))


def _compress(power: Array, lines: bool) -> Array:
    power += 1e-6 * power.mean(axis=(1, 2), keepdims=True) + 1e-30
    if lines:
        envelope = np.exp(blur(np.log(power), 25))
        features = np.log1p(power / (2 * envelope))
        return features - blur(features, 25)
    floor = np.quantile(power.mean(axis=1, keepdims=True), 0.2, axis=2, keepdims=True)
    floor = np.maximum(floor, 1e-4 * power.mean(axis=2, keepdims=True))
    return np.log1p(power / floor)


def _log_frequency(features: Array) -> tuple[Array, Array, float]:
    """Return centred features on an even grid of log frequency, its weights, and its step."""
    top = features.shape[1] - 1
    step = min(2 / top, 0.03)
    bins = np.exp(np.arange(np.log(2 * _LOWEST_BIN), np.log(top), step))
    left = bins.astype(int)
    share = (bins - left).astype(np.float32)
    features = features[:, left] * (1 - share) + features[:, left + 1] * share
    weight = (np.sqrt(bins) / np.sqrt(bins).sum()).astype(np.float32)
    return features - (features @ weight)[:, None], weight, step


class _Aligner:
    """Correlates frames with a template, which is longer than a frame by all possible shifts."""

    def __init__(self, features: Array, weight: Array, step: float, size: int) -> None:
        self.features, self.weight, self.step = features, weight, step
        self.n_shifts = 2 * int(_MAX_SHIFT / step) + 1
        self.length = len(weight) + self.n_shifts - 1
        self.n_fft = fast_length(self.length)
        self.energy = features**2 @ weight + 1e-12
        self.spectra = fft.rfft(features * weight, self.n_fft).conj()
        self.weight_spectrum = fft.rfft(weight, self.n_fft).conj()
        self.n_draws = size / 8

    def table(self, template: Array, frames: slice = slice(None)) -> Array:
        """Return the nats by which the template explains each frame at each shift."""
        spectra = fft.rfft(np.stack([template, template**2]), self.n_fft)
        mean, square = fft.irfft(spectra * self.weight_spectrum, self.n_fft)[:, : self.n_shifts]
        variance = square - mean**2
        variance += 0.1 * variance.max() + 1e-12
        product = fft.irfft(self.spectra[frames] * spectra[0], self.n_fft)[:, : self.n_shifts]
        explained = np.maximum(product, 0) ** 2 / variance / self.energy[frames, None]
        return -self.n_draws * np.log1p(-0.9 * np.minimum(explained, 1))

    def grow_template(self) -> Array:
        """Align frames one by one, outward from the clearest, with the mean of those before."""
        n_frames, width = self.features.shape
        likeness = (self.features[2:] * self.features[:-2]) @ self.weight
        first = 1 + int(np.argmax(ndimage.uniform_filter1d(likeness, 5)))
        total, count = np.zeros((2, self.length), np.float32)
        distance = _MOTION_COST * self.step * np.abs(np.arange(-self.n_shifts, self.n_shifts))
        shifts: dict[int, int] = {}
        previous = self.n_shifts // 2
        for t in sorted(range(n_frames), key=lambda t: abs(t - first))[:_SEED_FRAMES]:
            confidence = 1.0
            if shifts:
                previous = shifts[t - 1 if t > first else t + 1]
                row = self.table(total / (count + 0.2 * count.max()), slice(t, t + 1))[0]
                previous = int(np.argmax(row - distance[self.n_shifts - previous :][: len(row)]))
                confidence = row[previous]
            shifts[t] = previous
            total[previous : previous + width] += confidence * self.features[t]
            count[previous : previous + width] += confidence
        return total / (count + 0.2 * count.max())

    def average(self, path: Array, confidence: Array) -> Array:
        """Return the template that the frames give when aligned along `path`."""
        index = (path[:, None] + np.arange(len(self.weight))).ravel()
        total = np.bincount(index, (self.features * confidence[:, None]).ravel(), self.length)
        count = np.bincount(index, np.repeat(confidence, len(self.weight)), self.length)
        return (total / (count + 0.2 * count.max() + 1e-12)).astype(np.float32)


def viterbi(table: Array, step_cost: float) -> Array:
    """Return the path that maximises the sum of `table` less `step_cost` for each step moved."""
    ramp = (step_cost * np.arange(table.shape[1])).astype(table.dtype)
    best = table.copy()
    for t in range(1, len(best)):
        last = best[t - 1] - best[t - 1].max()
        rising = np.maximum.accumulate(last + ramp) - ramp
        falling = np.maximum.accumulate((last - ramp)[::-1])[::-1] + ramp
        best[t] += np.maximum(rising, falling)
    path = np.empty(len(best), int)
    path[-1] = best[-1].argmax()
    for t in range(len(best) - 2, -1, -1):
        path[t] = np.argmax(best[t] - np.abs(ramp - ramp[path[t + 1]]))
    return path


def _vertex(table: Array, path: Array) -> Array:
    """Return the offset of the parabola's top through each point of the path."""
    rows, centre = np.arange(len(path)), np.clip(path, 1, table.shape[1] - 2)
    left, middle, right = (table[rows, centre + i] for i in (-1, 0, 1))
    return np.clip((right - left) / np.maximum(2 * (2 * middle - left - right), 1e-9), -0.5, 0.5)
