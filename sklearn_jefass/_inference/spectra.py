"""The amplitude and the spectra of one channel, once its clock is known."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._model.bank import FilterBank
from .._model.solvers import Scalogram
from .._model.variance import GRID, Variance
from .._signal import stft
from .._signal.resampling import fast_length, from_cosines, regrid, to_cosines
from .._signal.smoothing import denoise_spectrum
from .._signal.tidying import Tidy
from .._signal.warping import TimeMap
from .._typing import Array
from .results import Row, Spectra, Timing
from .scales import make_scales, occupied_band
from .settings import Settings
from .updates import Free, fit_both

LOWEST_FLOOR = 1e-7  # beside a signal of unit variance: the reach of single precision


def describe(
    channel: Tidy, timing: Timing, quality: float, settings: Settings
) -> tuple[Row, Spectra]:
    """Return the channel's own amplitude, with a mean square of 1, and its spectra."""
    n, floor = len(channel.samples), max(channel.floor, LOWEST_FLOOR)
    cosines = to_cosines(channel.with_noise(channel.floor)).astype(np.float32)
    scales = make_scales(settings, occupied_band(cosines[None], [floor]), quality, n)
    row = Row(timing, np.ones(n))
    if channel.scale == 0:
        return row, Spectra(scales, np.zeros(len(GRID)), np.zeros(len(GRID)), np.zeros(2), 0.0)

    log_rate, _ = row.cells(slice(None))
    blocks = min(4 * n // timing.window, n // 64) if settings.amplitude_modulation else 1
    free = Free(max(blocks, 1), fixed=settings.fixed_spectrum and timing.evidence > 0)
    scalogram = Scalogram(FilterBank(scales, n), cosines, len(log_rate))
    model, _ = fit_both(scalogram, log_rate, floor, free)
    amplitude = _amplitude(model.gain, channel.missing, len(model.gain) // free.amplitude_blocks)
    power = float(np.mean(amplitude**2))

    unit = channel.scale**2
    density = _density(cosines, timing, model, channel.floor) * unit * power
    warped, fixed = model.spectrum * unit * power, model.fixed * unit
    spectra = Spectra(scales, warped, fixed, density, channel.floor * unit)
    return replace(row, amplitude=amplitude / np.sqrt(power)), spectra


def _amplitude(gain: Array, missing: Array, reach: int) -> Array:
    """Return a(t), bridged where samples are missing, since nothing says that it drops there."""
    lost = regrid(missing.astype(float), len(gain))
    lost = np.convolve(lost, np.ones(2 * reach + 1) / (2 * reach + 1))[reach : reach + len(gain)]
    seen = np.flatnonzero(lost <= np.median(lost) + 0.1)
    return regrid(np.sqrt(np.interp(np.arange(len(gain)), seen, gain[seen])), len(missing))


def _density(cosines: Array, timing: Timing, model: Variance, floor: float) -> Array:
    """Return Welch's estimate of the unwarped signal, less the floor and the fixed spectrum."""
    n = len(cosines)
    if timing.evidence > 0:
        cosines = TimeMap(timing.rate).source_cosines(cosines)[:n]
    size = min(2 * fast_length(max(timing.window, min(n / 4, 512)) / 2), n // 2 * 2)
    power = stft.spectrogram(from_cosines(cosines), size, max(size // 4, 1))
    mean = power.mean(axis=0, dtype=float) + 1e-12
    smooth, _ = denoise_spectrum(mean, max(len(power) / stft.FRAMES_PER_DRAW, 1))
    # Smoothing works on logarithms, and would change the power of a line.
    lines = smooth > 30 * ndimage.grey_opening(smooth, 7)
    smooth = np.where(ndimage.maximum_filter1d(lines, 5), mean, smooth)

    # Noise and fixed parts reach a frequency of the source only while it maps under Nyquist.
    rates = np.exp(np.quantile(model.log_rate, np.linspace(0.02, 0.98, 25)))[:, None]
    heard = np.maximum(np.linspace(0, 0.5, len(mean)) * rates, 1e-12)
    interior = (heard > np.exp(model.log_freqs[1])) & (heard < np.exp(model.log_freqs[-2]))
    fixed = np.interp(np.log(heard), GRID, model.fixed) * interior
    others = np.average((fixed + floor) * (heard <= 0.5), axis=0, weights=rates[:, 0])
    return np.maximum(smooth * mean.sum() / smooth.sum() - others, 0)
