import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import hilbert, welch

from sklearn_jefass import datasets, metrics, operators


def test_noise_has_the_spectrum_and_the_snr_asked_for():
    def density(f):
        return np.exp(-(((f - 100) / 30) ** 2))

    s = datasets.make_warped_noise(2**16, fs=1000, spectrum=density, snr_db=7, random_state=0)
    freqs, found = welch(operators.unwarp(s.clean, s.warping), 1000, nperseg=256)
    assert_allclose(found, density(freqs), atol=0.15)
    assert metrics.snr_db(s.clean, s.y) == pytest.approx(7, abs=0.1)


def test_a_tone_follows_the_warping():
    s = datasets.make_warped_tones(4096, fs=100, freqs=[10], random_state=0)
    found = np.gradient(np.unwrap(np.angle(hilbert(s.clean)))) * 100 / (2 * np.pi)
    assert_allclose(found[200:-200], 10 * s.warping[200:-200], rtol=0.01)


def test_curves_are_seeded_with_the_depth_asked_for():
    first, second = (datasets.make_curve(999, depth=0.3, random_state=4) for _ in range(2))
    assert_array_equal(first, second)
    assert (first.mean(), np.log(first).std()) == pytest.approx((1, 0.3))


def test_metrics_ignore_the_free_factor():
    assert metrics.warping_error([1, 1], [5.5, 4.5]) == pytest.approx(0.01)
    assert_allclose(metrics.rate_error([10, 20, 30], [1, 2, 3.3]), [0, 0, 0.1], atol=1e-12)
    assert metrics.snr_db([1, -1], [1.1, -0.9]) == pytest.approx(20)
    assert metrics.snr_db([1, -1], [1, -1]) == np.inf
