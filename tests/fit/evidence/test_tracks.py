"""Each kind of evidence alone, before EM can mend its track."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from sounds import harmonics, heartbeats, noisy, speech

from sklearn_jefass import datasets
from sklearn_jefass._fit.evidence import comb, pulses, template
from sklearn_jefass._fit.prior import Prior
from sklearn_jefass._fit.recording import Recording, prepare
from sklearn_jefass._model.settings import Settings
from sklearn_jefass._signal.pyramid import Pyramid
from sklearn_jefass._signal.resampling import midpoints, to_cosines
from sklearn_jefass.metrics import rate_error


def track_of(kind, y):
    return next(kind.tracks(Recording.of([prepare(y, Settings())], Settings()), Prior()), None)


def warping_of(start, n):
    rate = np.exp(start.at(midpoints(n)))
    return rate / rate.mean()


def test_a_decimated_frame_is_the_lowest_bins_of_the_full_one():
    y = noisy(harmonics(np.full(8192, 0.01), 1, 4), 20)
    found = Pyramid(to_cosines(y)[None]).power(1024, 256, np.array([0.5]))[0]
    frame = y[3584:4608] * signal.get_window("hann", 1024)
    literal = np.abs(np.fft.rfft(frame, 2048)[:257]) ** 2 / (3 / 8 * 1024)
    assert_allclose(found[5:200], literal[5:200], rtol=0.05, atol=0.01)


def test_the_match_by_fourier_transforms_is_the_literal_correlation():
    rng = np.random.default_rng(0)
    peaks = template._Peaks(rng.exponential(size=(3, 65)).astype(np.float32), False, 1e-6, 24)
    values, width = rng.standard_normal(peaks.length), len(peaks.weight)
    views = [values[first : first + width] for first in range(peaks.n_shifts)][::-1]
    norms = np.array([view**2 @ peaks.weight for view in views])
    norms += template._REMAINDER * (norms.max() - norms)
    for frame, found in zip(peaks.values, peaks.match(values), strict=True):
        products = np.array([frame * view @ peaks.weight for view in views]).clip(0)
        assert_allclose(found, products**2 / norms / (frame**2 @ peaks.weight), atol=1e-5)


def test_a_voice_gets_the_comb_and_its_fundamental():
    y, pitch, voiced = speech()
    track = track_of(comb, y)
    assert track.weight > comb.WEIGHT / 2
    found = track.cycles / len(y) * 8000 * warping_of(track, len(y))
    assert np.quantile(np.abs(found / pitch - 1)[voiced], 0.95) < 0.02


def test_a_change_of_timbre_or_loudness_is_no_change_of_speed():
    t, share = np.arange(16000), np.linspace(0, 1, 16000)
    y = sum(np.exp(-((k - 2 - 8 * share) ** 2) / 18) * np.cos(0.08 * k * t) for k in range(1, 14))
    assert np.ptp(track_of(comb, noisy(y * (1.2 + np.sin(t / 900)), 30)).log_rate) < 0.01


def test_a_sweep_over_five_octaves_is_followed_to_both_ends():
    hz = np.geomspace(10, 300, 40000)
    found = warping_of(track_of(comb, noisy(harmonics(hz, 4000, 4), 15)), 40000)
    assert np.mean(rate_error(hz, found) < 0.03) > 0.95


@pytest.mark.parametrize("hum", [0, 3])
def test_bands_of_noise_get_a_learned_spectrum_which_looks_past_hum(hum):
    s = datasets.make_warped_noise(8192, random_state=1)
    y = s.y + hum * np.cos(0.1 * np.arange(8192))
    assert track_of(comb, y) is None
    track = track_of(template, y)
    assert np.quantile(rate_error(s.warping, warping_of(track, 8192)), 0.9) < 0.07


def test_beats_are_counted_whatever_their_sign_and_knocks_at_random_are_not():
    times = np.cumsum(np.tile([0.55, 1.05], 30))
    y = heartbeats(times[::2], 250, 49) - 1.5 * heartbeats(times[1::2], 250, 49)
    start = track_of(pulses, noisy(y, 25))
    counts = np.interp(times, midpoints(4900) * 49, np.cumsum(warping_of(start, 4900)) / 4900)
    assert_allclose(np.diff(counts) * start.cycles, 1, atol=0.02)
    at_random = np.sort(np.random.default_rng(0).uniform(0, 49, 60))
    start = track_of(pulses, noisy(heartbeats(at_random, 250, 49), 25))
    assert start is None or np.mean(start.confidence >= 0.8) < 0.2
