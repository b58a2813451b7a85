"""The noise model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_jefass._model.noise import Noise
from sklearn_jefass._signal import stft

SLOPED = Noise(np.linspace(3, 1, 65), np.array([0.5, 0.5, 1.5, 1.5]))


def test_a_flat_spectrum_is_the_variance():
    noise = Noise.white(0.3)
    assert noise.variance == 0.3
    assert_allclose(noise.at(np.array([0, 0.2, 0.5])), 0.3)
    assert_allclose(noise.in_frames(64), 0.3, rtol=1e-5)


def test_a_new_variance_keeps_the_shape():
    scaled = SLOPED.with_variance(1)
    assert_allclose(scaled.spectrum, SLOPED.spectrum / 2)
    assert_allclose(scaled.level, SLOPED.level)
    assert Noise.white(0).with_variance(2).variance == 2


@given(st.integers(2, 300), st.sampled_from([SLOPED, Noise.white(0), Noise(np.array([1.0, 0]))]))
def test_colouring_undoes_whitening(n, noise):
    x = np.random.default_rng(n).standard_normal(n)
    assert_allclose(noise.colour(noise.whiten(x)), x, atol=1e-8)


def test_draws_have_the_level_and_whiten_to_variance_one():
    x = SLOPED.draw(40000, np.random.default_rng(0))
    assert_allclose([x[:10000].var(), x[-10000:].var()], [1, 3], rtol=0.06)
    assert_allclose(stft.spectrogram(SLOPED.whiten(x), 16, 8).mean(axis=0), 1, rtol=0.08)


def test_frames_see_a_line_as_their_window_spreads_it():
    spectrum = np.full(513, 0.01)
    spectrum[200:203] = 100
    noise = Noise(spectrum)
    seen = stft.spectrogram(noise.draw(2**17, np.random.default_rng(0)), 32, 16).mean(axis=0)
    assert seen == pytest.approx(noise.in_frames(32), rel=0.15)
