"""The likelihood of the unwarped signal, and its derivatives."""

import numpy as np
import pytest
from scipy import fft

from sklearn_jefass import datasets
from sklearn_jefass._fit.refinement import derivatives, whittle
from sklearn_jefass._model.clock import Clock
from sklearn_jefass._signal import stft
from sklearn_jefass._signal.resampling import midpoints, to_cosines

SIZE, PER_HOP, N_FRAMES = 256, 2, 19
BINS = np.arange(SIZE // 2 + 1)
SPECTRUM = 1 + 50 * np.exp(-0.5 * ((BINS - 20) / 4) ** 2)


def frames_of(spectra):
    variance = np.tile(SPECTRUM, (len(spectra), 1)).astype(np.float32)
    return whittle.Frames(spectra, variance, 0.0)


def test_score_matches_finite_differences():
    """One frame of sine waves is warped in closed form, window and all."""
    rng = np.random.default_rng(0)
    freqs, phases = rng.uniform(10, 30, 6) / SIZE, rng.random(6)
    direction, t = rng.standard_normal(4 * PER_HOP + 1), np.arange(SIZE) + 0.5
    direction[-1] = 0

    def spectrum(step):
        fine = np.linspace(0, SIZE, 20001)
        rate = np.exp(step * np.interp(fine, np.linspace(0, SIZE, len(direction)), direction))
        source = np.append(0, np.cumsum(rate[1:] + rate[:-1])) * fine[1] / 2
        real = np.interp(t, source - source[10000] + SIZE / 2, fine)
        wave = np.cos(2 * np.pi * (np.outer(real, freqs) + phases)).sum(axis=1)
        window = np.sin(np.pi * real / SIZE) ** 2
        return fft.rfft(wave * window / np.sqrt(np.interp(real, fine, rate)))

    spectra = np.zeros((N_FRAMES, len(BINS)), complex)
    empty = derivatives.score(frames_of(spectra.copy()), PER_HOP)
    spectra[7] = spectrum(0)
    score = derivatives.score(frames_of(spectra), PER_HOP) - empty
    up, down = (-np.sum(stft.power(spectrum(h)) / SPECTRUM) / 4 for h in (1e-4, -1e-4))
    found = score[4 * PER_HOP : 8 * PER_HOP + 1] @ direction
    assert found == pytest.approx((up - down) / 2e-4, rel=0.01)


def test_score_has_mean_zero_and_the_fisher_information_as_variance():
    rng, n = np.random.default_rng(1), 2**17
    gain = np.sqrt(np.interp(np.arange(n // 2 + 1) * SIZE / n, BINS, SPECTRUM))
    z = fft.irfft(gain * fft.rfft(rng.standard_normal(n)))
    frames = frames_of(fft.rfft(stft.frames(z, SIZE, SIZE // 4)))
    score, band = derivatives.score(frames, PER_HOP), derivatives.information(frames, PER_HOP)
    per_knot = band[0, 100] + 2 * band[1:, 100].sum()
    sums = score[: len(score) // 32 * 32].reshape(-1, 32).sum(axis=1)
    assert abs(sums.mean()) < 3 * sums.std() / np.sqrt(len(sums))
    assert sums.var() == pytest.approx(32 * per_knot, rel=0.3)


def test_likelihood_prefers_the_true_clock_and_not_a_mere_gain():
    def gain_of(y, rate):
        source = whittle.Source(to_cosines(y)[None])
        clocks = Clock.through(midpoints(4096), np.log(rate), 257), Clock(np.zeros(257))
        warped, still = (whittle.unwarped_frames(source, clock, 64)[0] for clock in clocks)
        return warped.log_likelihood - still.log_likelihood

    s = datasets.make_warped_noise(4096, random_state=0)
    assert gain_of(s.y, s.warping) > 500
    assert abs(gain_of(np.random.default_rng(0).standard_normal(4096), s.warping)) < 15
