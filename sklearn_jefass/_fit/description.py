"""The last M-step: a(t) and the spectra of one channel, on its whole band and in its own units."""

import numpy as np
from scipy import ndimage, signal

from .._model.bank import Scales
from .._model.fitted import Row, Spectra, Timing
from .._model.noise import Noise
from .._model.settings import Settings
from .._model.variance import GRID, by_row, tabulate
from .._signal import stft
from .._signal.resampling import fast_length, from_cosines, midpoints, regrid
from .._signal.smoothing import blur, denoise_spectrum, smooth_gain
from .._signal.warping import TimeMap
from .._typing import Array
from .candidate import Candidate
from .recording import Channel
from .scales import for_lines, line_quality, make_scales, matching_quality

_LINE = 30.0  # a bin this many times over its surroundings belongs to a line
_TONE, _AROUND = 6.0, 15  # a tone that stays put stands this many times over this many bins
_STRONG = 0.1  # a(t) is read from what has this share of the peak of S; the rest is skirts
# The share of S that a wavelet sees as skirts, and their width over the quality times the glide
_SKIRTS = 0.1, 1.0
_BLOCKS = 4  # of a(t), in a frame of the start
_FEWEST_SAMPLES = 64  # in such a block


def describe(
    channel: Channel, timing: Timing, best: Candidate | None, settings: Settings
) -> tuple[Row, Spectra]:
    """Return the channel's own parameters, its amplitude having a mean square of 1."""
    n, unit = len(channel.cosines), channel.tidy.scale**2
    noise, floor = noise_in_use(channel, channel.noise, settings)
    if best is None or not unit or not settings.describes:
        scales = make_scales(settings, channel.band, settings.quality or 3.0, n)
        nothing = np.zeros(len(GRID))
        spectra = Spectra(scales, nothing, nothing, np.zeros(2), floor)
        return Row(timing, np.ones(n), noise, floor), spectra

    span = stft.OVERLAP / best.first.n_hops
    draws_lines = best.has_lines and not settings.solves
    quality = settings.quality or (
        line_quality(channel.cosines, timing.rate, span)
        if draws_lines
        else matching_quality(channel.cosines, timing.rate, span, best.has_lines)
    )
    scales = make_scales(settings, channel.band, quality, n)
    if draws_lines and settings.n_scales is None:
        scales = for_lines(scales)
    band = channel.cosines[: fast_length(2.5 * n * scales.high)]
    tones = fixed_tones(channel, len(band)) if best.is_levelled else Noise.white(0)
    source = Unwarped(band, n, timing)
    density, others = source.spectrum(channel.noise, tones)
    gain = np.ones(1)
    if settings.amplitude_modulation and density.any():
        gain = source.gain(density, others, span, channel.tidy.missing)
    amplitude = regrid(np.sqrt(gain), n)
    seen = _with_skirts(density, timing.rate, span, quality)
    warped, fixed = _on_wavelets(scales, Noise(seen), tones, channel)
    spectra = Spectra(scales, warped * unit, fixed * unit, density * unit, floor)
    return Row(timing, amplitude / np.sqrt(np.mean(amplitude**2)), noise, floor), spectra


def noise_in_use(channel: Channel, measured: Noise, settings: Settings) -> tuple[Noise, float]:
    """Return the noise to remove and the variance as measured, in the units of the signal."""
    floor = measured.variance * channel.tidy.scale**2
    shape = Noise.white(1) if settings.is_white and settings.sigma2 is not None else measured
    return shape.with_variance(floor if settings.sigma2 is None else settings.sigma2), floor


class Unwarped:
    """The lowest cosines of a signal of `n` samples, in the source's time."""

    def __init__(self, band: Array, n: int, timing: Timing) -> None:
        self._n, self._m, self._window = n, len(band), timing.window
        self._rate = regrid(timing.rate, min(len(band), 2**16))
        moves = timing.evidence > 0
        self._cosines = TimeMap(self._rate).source_cosines(band, 2)[:n] if moves else band

    def spectrum(self, noise: Noise, fixed: Noise) -> tuple[Array, Array]:
        """Return S from 0 to Nyquist, by Welch's method, and what else lies in its bins."""
        n = self._n
        size = min(2 * fast_length(max(self._window, min(n / 4, 512)) / 2), n // 2 * 2)
        # Frames of the same length in time, at the lowest rate that holds the band
        kept = min(2 * fast_length(size * len(self._cosines) / n / 2), size)
        samples = from_cosines(self._cosines, max(round(n * kept / size), kept))
        power = stft.spectrogram(samples, kept, max(kept // 3, 1))
        mean = power.mean(axis=0, dtype=float) + 1e-12
        smooth, _ = denoise_spectrum(mean, max(len(power) / 1.4, 1))
        # Smoothing works on logarithms, and would change the power of a line.
        lines = smooth > _LINE * ndimage.grey_opening(smooth, 7)
        smooth = np.where(ndimage.maximum_filter1d(lines, 5), mean, smooth)

        # Noise and fixed parts reach a frequency of the source only while it maps into the band.
        rates = np.sort(self._rate)[(midpoints(25) * len(self._rate)).astype(int), None]
        real = np.arange(len(mean)) / size * rates
        others = (noise.at(real) + fixed.at(real)) * (real <= self._m / (2 * n))
        others = np.average(others, axis=0, weights=rates[:, 0])
        density = np.maximum(smooth * mean.sum() / smooth.sum() - others, 0)
        return np.pad(density, (0, (size - kept) // 2)), np.pad(others, (0, (size - kept) // 2))

    def gain(self, density: Array, others: Array, span: float, missing: Array) -> Array:
        """Return a² on even cells of real time, from the power under the strong parts of S."""
        # The filter has to be wide enough to pass changes within a frame of the start.
        wide = blur(density, max(round(2 * len(density) / (span * self._n)), 1) * 3)
        weight = wide / (wide + others + _STRONG * wide.max()) ** 2
        freqs = np.arange(len(self._cosines)) / (2 * self._n)
        passed = self._cosines * np.sqrt(Noise(weight).at(freqs), dtype=np.float32)
        energy = np.append(0, np.cumsum(from_cosines(passed) ** 2, dtype=float))
        count = max(int(min(_BLOCKS / span, self._m / _FEWEST_SAMPLES)), 1)
        edges = np.append(0, np.cumsum(regrid(self._rate, count)))
        edges /= edges[-1]
        energy = np.diff(np.interp(edges, np.linspace(0, 1, len(energy)), energy))
        seen = 1 - regrid(missing.astype(np.float32), count)
        level = smooth_gain(energy * seen + 1e-30, np.diff(edges) * seen + 1e-30, count)
        share = float(weight @ others / (weight @ (density + others)))
        return np.maximum(level / energy.sum() - share, 0.01 * level / energy.sum())


def fixed_tones(channel: Channel, m: int) -> Noise:
    """Return the narrow peaks that are there most of the time, and are not part of the noise.

    They are sought in the first `m` cosines.
    """
    band, n, noise = channel.cosines[:m], len(channel.cosines), channel.noise
    size = 2 * fast_length(min(len(band) / 32, 512))
    power = stft.spectrogram(from_cosines(band), size, max(size // 2, len(band) // 128))
    lasting = np.median(power, axis=0)
    around = ndimage.median_filter(lasting, _AROUND)
    freqs = np.linspace(0, len(band) / (2 * n), len(lasting))
    tones = (lasting - np.maximum(around, noise.at(freqs))).clip(0)
    tones *= ndimage.maximum_filter1d(lasting > _TONE * around, 5)
    return Noise(np.interp(np.arange(0, 0.5 + freqs[1] / 2, freqs[1]), freqs, tones, right=0))


def _with_skirts(density: Array, warping: Array, span: float, quality: float) -> Array:
    """Return S with the skirts that a gliding clock gives it within the length of a wavelet."""
    rate = regrid(warping, max(round(2 / span), 2))
    glide = np.sqrt(np.mean(np.diff(np.log(rate)) ** 2)) * len(rate) / len(warping)
    bins = np.arange(1 - len(density), len(density))
    kernel = (1 + (bins / max(_SKIRTS[1] * quality * glide * 2 * len(density), 1)) ** 2) ** -2
    skirts = signal.fftconvolve(density, kernel / kernel.sum(), "same").clip(0)
    return (1 - _SKIRTS[0]) * density + _SKIRTS[0] * skirts


def _on_wavelets(
    scales: Scales, source: Noise, tones: Noise, channel: Channel
) -> tuple[Array, Array]:
    """Return S and F as the wavelets see them. Their outer two rows hold all that lies beyond."""
    logs = np.arange(np.log(scales.low) - 3, np.log(0.5) + scales.step / 2, scales.step / 2)
    warped = tabulate(logs[1:] - scales.step / 4, source.between(np.exp(logs).clip(max=0.5)))
    inner = scales.low * np.exp(scales.step * (np.arange(scales.count + 1) - 0.5))
    edges = np.concatenate([[0], inner.clip(max=0.5), [0.5]])
    fixed, noise, n = tones.between(edges), channel.noise.between(edges), len(channel.cosines)
    under, over = (2 * n * edges[[1, -2]]).astype(int).clip(1, n - 1)
    for row, cosines in ((0, channel.cosines[:under]), (-1, channel.cosines[over:])):
        power = float(np.mean(cosines**2))
        fixed[row] = max(power - noise[row], 0.01 * power)
    return warped, by_row(np.log(scales.freqs), fixed)
