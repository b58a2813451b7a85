"""From EM's parameters of one channel to its amplitude, noise and spectra in its own units."""

import numpy as np
from scipy import ndimage

from .._model.bank import Scales
from .._model.fitted import Row, Spectra, Timing
from .._model.noise import Noise
from .._model.settings import Settings
from .._model.variance import GRID, Variance
from .._signal import stft
from .._signal.resampling import fast_length, from_cosines, regrid
from .._signal.smoothing import denoise_spectrum
from .._signal.warping import TimeMap
from .._typing import Array
from .em import State
from .em.scales import make_scales
from .recording import Channel

_LINE = 30.0  # a bin this many times over its surroundings belongs to a line


def describe(
    channel: Channel, timing: Timing, state: State | None, settings: Settings
) -> tuple[Row, Spectra]:
    """Return the channel's own parameters, its amplitude having a mean square of 1."""
    n, unit = len(channel.cosines), channel.tidy.scale**2
    measured = channel.noise
    if state is not None and state.free.sigma2:
        measured = measured.with_variance(state.sigma2)
    floor = measured.variance * unit
    shape = Noise.white(1) if settings.is_white and settings.sigma2 is not None else measured
    noise = shape.with_variance(floor if settings.sigma2 is None else settings.sigma2)
    if state is None or not unit or not settings.describes:
        scales: Scales = make_scales(settings, channel.band, settings.quality or 3.0, n)
        nothing = np.zeros(len(GRID))
        return Row(timing, np.ones(n), noise, floor), Spectra(
            scales, nothing, nothing, np.zeros(2), 0.0
        )

    model, bank = state.model, state.solver.bank
    amplitude = regrid(np.sqrt(model.gain), n)
    power = float(np.mean(amplitude**2))
    density = _density(channel.cosines, bank.n_cosines, timing, model, measured) * unit
    spectra = Spectra(
        bank.scales, model.spectrum * unit * power, model.fixed * unit, density, floor
    )
    return Row(timing, amplitude / np.sqrt(power), noise, floor), spectra


def _density(cosines: Array, m: int, timing: Timing, model: Variance, noise: Noise) -> Array:
    """Return S in more detail than the wavelets have, from the first `m` cosines.

    It is Welch's estimate of the unwarped signal, less the noise and the spectrum that stays put.
    """
    n = len(cosines)
    size = min(2 * fast_length(max(timing.window, min(n / 4, 512)) / 2), n // 2 * 2)
    band = cosines[:m]
    if timing.evidence > 0:
        band = TimeMap(regrid(timing.rate, min(m, 2**16))).source_cosines(band, 2)[:n]
    # Frames of the same length in time, at the lowest rate that holds the band
    kept = min(2 * fast_length(size * len(band) / n / 2), size)
    samples = from_cosines(band, max(round(n * kept / size), kept))
    power = stft.spectrogram(samples, kept, max(kept // 3, 1))
    mean = power.mean(axis=0, dtype=float) + 1e-12
    smooth, _ = denoise_spectrum(mean, max(len(power) / 1.4, 1))
    # Smoothing works on logarithms, and would change the power of a line.
    lines = smooth > _LINE * ndimage.grey_opening(smooth, 7)
    smooth = np.where(ndimage.maximum_filter1d(lines, 5), mean, smooth)

    # Noise and fixed parts reach a frequency of the source only while it maps into the band.
    rates = np.exp(np.quantile(model.log_rate, np.linspace(0.02, 0.98, 25)))[:, None]
    heard = np.maximum(np.arange(len(mean)) / size * rates, 1e-12)
    interior = (heard > np.exp(model.log_freqs[1])) & (heard < np.exp(model.log_freqs[-2]))
    others = np.interp(np.log(heard), GRID, model.fixed) * interior + noise.at(heard)
    others = np.average(others * (heard <= m / (2 * n)), axis=0, weights=rates[:, 0])
    density = np.maximum(smooth * mean.sum() / smooth.sum() - others, 0)
    return np.pad(density, (0, (size - kept) // 2))
