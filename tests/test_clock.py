"""The parts that find the clock."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import fft

from sklearn_jefass import datasets
from sklearn_jefass._clock import derivatives, whittle
from sklearn_jefass._clock.curve import Clock
from sklearn_jefass._clock.jitter import without_jitter
from sklearn_jefass._clock.prior import Quadratic, Smoothness
from sklearn_jefass._clock.tracking import viterbi
from sklearn_jefass._signal import stft
from sklearn_jefass._signal.noise import white_floor
from sklearn_jefass._signal.resampling import midpoints, to_cosines

SIZE, PER_HOP, N_FRAMES = 256, 2, 19
BINS = np.arange(SIZE // 2 + 1)
SPECTRUM = 1 + 50 * np.exp(-0.5 * ((BINS - 20) / 4) ** 2)


def frames_of(spectra):
    variance = np.tile(SPECTRUM, (len(spectra), 1)).astype(np.float32)
    return whittle.Frames(spectra, variance, 0.0, np.zeros(len(spectra)))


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


@pytest.mark.parametrize("order", [1, 2, 3])
def test_smoothing_matches_dense_gaussian_algebra(order):
    rng, n = np.random.default_rng(order), 40
    weight, observed = rng.uniform(1, 50, n), rng.standard_normal(n)
    prior = Smoothness.from_scales(order, 0.1, 0.5)
    differences = np.diff(np.eye(n), order, axis=0)
    stiffness = np.exp(prior.log_stiffness) * n ** (2 * order - 1)
    precision = stiffness * differences.T @ differences + np.exp(prior.log_ridge) / n * np.eye(n)
    assert np.linalg.inv(precision)[n // 2, n // 2] == pytest.approx(0.25, rel=0.1)

    found = Quadratic(weight[None], weight * observed).smooth(prior)
    posterior = np.linalg.inv(precision + np.diag(weight))
    assert_allclose(found.mean, posterior @ (weight * observed))
    assert_allclose(found.std() ** 2, np.diag(posterior))
    marginal = np.linalg.inv(precision) + np.diag(1 / weight)
    ratio = observed @ (weight * observed - np.linalg.solve(marginal, observed))
    assert found.evidence == pytest.approx((ratio - np.linalg.slogdet(marginal * weight)[1]) / 2)


def test_a_given_period_is_halved():
    wave, weight = np.cos(2 * np.pi * np.arange(1000) / 50), np.full(1000, 100.0)
    smooth = Quadratic(weight[None], weight * wave).choose(0.05).mean
    assert_allclose(smooth[200:-200], wave[200:-200] / 2, atol=0.01)


@given(st.integers(0, 2**16), st.floats(0, 2))
def test_viterbi_finds_the_best_path(seed, cost):
    table = np.random.default_rng(seed).standard_normal((4, 5))

    def value(path):
        return table[range(4), path].sum() - cost * np.abs(np.diff(path)).sum()

    assert value(viterbi(table, cost)) == pytest.approx(
        max(map(value, product(range(5), repeat=4)))
    )


@given(st.integers(0, 2**16))
def test_clock_returns_the_curve_that_it_was_given(seed):
    rate = datasets.make_curve(2000, period=600, depth=0.3, random_state=seed)
    assert_allclose(Clock.through(midpoints(2000), np.log(rate)).warping(2000), rate, rtol=3e-3)


def test_only_slight_jitter_is_left_out():
    smooth = Clock(np.log(datasets.make_curve(1000, period=200, random_state=0)))
    noise = np.random.default_rng(0).standard_normal(1000)
    assert without_jitter(smooth)[0] is smooth
    steady, jitter = without_jitter(replace(smooth, knots=smooth.knots + 0.003 * noise))
    assert jitter == pytest.approx(0.003, rel=0.4)
    assert np.diff(steady.knots, 2).std() < 0.002
    heartbeat = Clock(0.02 * noise)
    assert without_jitter(heartbeat)[0] is heartbeat


@pytest.mark.parametrize(("snr_db", "seed"), list(product([0, 30], range(4))))
def test_white_floor_of_a_short_signal(snr_db, seed):
    s = datasets.make_warped_noise(2048, snr_db=snr_db, random_state=seed)
    assert white_floor(s.y, np.zeros(2048, bool)) == pytest.approx(s.sigma2, rel=0.25)


def test_white_floor_is_found_in_pauses():
    y = np.random.default_rng(0).standard_normal(8192) * np.tile(np.repeat([1, 30], 1024), 4)
    assert white_floor(y, np.zeros(8192, bool)) == pytest.approx(1, rel=0.15)
