"""The denoiser, given the noise and the clock."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from sklearn_jefass._fit.noise import measure_noise
from sklearn_jefass._model.noise import Noise
from sklearn_jefass._outputs.denoising import remove_noise
from sklearn_jefass._outputs.denoising.filters import filtered
from sklearn_jefass._outputs.denoising.gains import brief_share, lasting_share

N = 16001
TIMES = np.arange(N)
WHITE = np.random.default_rng(0).standard_normal(N)
WARPING = 1 + 0.25 * np.sin(TIMES / 300)
CLOCK = SimpleNamespace(rate=WARPING / WARPING.mean(), window=400, fundamental=0.02)
GLIDE = sum(np.sin(2 * np.pi * k * 0.02 * np.cumsum(CLOCK.rate)) / 2 for k in range(1, 7))


def gain_db(clean, added, noise, clock=None):
    error = remove_noise(clean + added, noise, clock)[0] - clean
    return 10 * np.log10(np.sum(added**2) / np.sum(error**2))


def clip_noise(clip):
    return measure_noise(clip, np.zeros(len(clip), bool), clip, None)


def test_the_filter_is_the_dense_one():
    n, size, hop = 64, 16, 4
    y = 2 * WHITE[:n] + 3 * np.sin(TIMES[:n])
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    window /= np.linalg.norm(window)
    fourier = np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(size)) / size)
    padded = np.pad(y, size - hop, "symmetric")
    shifts = [np.eye(size, len(padded), start) for start in range(0, n + size - hop, hop)]
    atoms = np.array([fourier * window @ shift for shift in shifts])
    cells = atoms @ padded
    power = np.pad(np.abs(cells) ** 2 / 4, ((2, 2), (0, 0)), "symmetric")
    taper = np.sin(np.pi * np.arange(1, 6) / 6)
    local = sum(w * power[i : i + len(cells)] for i, w in enumerate(taper / taper.sum()))
    share = (1 + (local / 2.1) ** 6) ** -0.25
    expected = np.einsum("tfn,tf->n", atoms.conj(), share * cells).real * hop / size
    removed, _ = filtered(y, size, np.array(4.0), brief_share)
    assert_allclose(removed, expected[size - hop : size - hop + n], atol=5e-3)


@pytest.mark.parametrize("rule", [brief_share, lasting_share])
def test_slopes_are_the_derivative_of_the_removal(rule):
    y, probe = 1.2 * WHITE + GLIDE, np.random.default_rng(1).choice([-1, 1], N)
    (removed, slope), (nudged, _) = (
        filtered(x, 256, np.array(1.0), rule) for x in (y, y + 1e-3 * probe)
    )
    assert slope.mean() == pytest.approx(np.mean(probe * (nudged - removed)) / 1e-3, abs=0.04)


@pytest.mark.parametrize("colour", [0, 0.9])
def test_the_clock_sharpens_the_filter(colour):
    added = signal.lfilter([(1 - colour**2) ** 0.5], [1, -colour], 0.7 * WHITE)
    plain, coherent = (gain_db(GLIDE, added, clip_noise(added), c) for c in (None, CLOCK))
    assert coherent > plain + 6 > 8


def test_a_wrong_clock_does_no_harm():
    wrong = SimpleNamespace(rate=CLOCK.rate[::-1], window=400, fundamental=np.nan)
    plain, misled = (gain_db(GLIDE, 0.5 * WHITE, Noise.white(0.25), c) for c in (None, wrong))
    assert misled > plain - 0.3


def test_hum_is_subtracted_up_to_the_ends_and_under_the_source():
    hum = np.sin(2 * np.pi * 0.0213 * TIMES + 1) + 0.3 * np.sin(2 * np.pi * 0.0639 * TIMES)
    source = GLIDE * np.maximum(np.sin(TIMES / 500), 0)
    assert gain_db(source, hum, clip_noise(hum[::-1] + 1e-3 * WHITE)) > 30


def test_the_level_is_followed():
    level = np.repeat([0.02, 1.98], 32)
    added = 0.5 * np.sqrt(np.interp(TIMES, np.linspace(0, N, 64), level)) * WHITE
    even, uneven = Noise.white(0.25), Noise(np.full(2, 0.25), level)
    assert gain_db(GLIDE, added, uneven, CLOCK) > gain_db(GLIDE, added, even, CLOCK) + 2


@pytest.mark.parametrize("deviation", [1, 0.2, 0.01])
@pytest.mark.parametrize("clean", [1.0 * (TIMES > 5000), 14.0 * (TIMES % 200 == 50), WHITE[::-1]])
def test_a_signal_outside_the_model_is_not_harmed(clean, deviation):
    assert gain_db(clean, deviation * WHITE, Noise.white(deviation**2)) > -0.1


def test_noise_alone_leaves_no_stray_tones():
    left = remove_noise(WHITE, Noise.white(1), None)[0]
    before, after = (signal.spectrogram(x, nperseg=256)[2] for x in (WHITE, left))
    assert after.max() < 0.5 * before.mean()
    assert after.mean() < 0.005 * before.mean()


def test_the_variance_is_honoured():
    y = GLIDE + 0.5 * WHITE
    removed = [np.var(y - remove_noise(y, Noise.white(v), CLOCK)[0]) for v in (0, 1e-8, 0.02, 0.25)]
    assert removed[0] == 0
    assert removed[1] < 1e-10
    assert removed[2] < 0.1 * removed[3]


@pytest.mark.parametrize("clock", [None, CLOCK])
def test_the_freedom_kept_gives_the_error(clock):
    denoised, kept = remove_noise(GLIDE + 0.5 * WHITE, Noise.white(0.25), clock)
    assert 0.5 < np.sum((denoised - GLIDE) ** 2) / (0.25 * kept) < 2


def test_a_small_change_has_a_small_effect():
    y, nudge = GLIDE + 0.5 * WHITE, 1e-3 * WHITE[::-1]
    before, after = (remove_noise(x, Noise.white(0.25), CLOCK)[0] for x in (y, y + nudge))
    assert np.linalg.norm(after - before) < np.linalg.norm(nudge)


@pytest.mark.filterwarnings("error")
@given(st.integers(2, 600), st.sampled_from([0, 1]), st.integers(-13, 12), st.integers(1, 10**5))
def test_any_row_gets_a_valid_answer(n, scale, exponent, window):
    clock = SimpleNamespace(rate=WARPING[:n] / WARPING[:n].mean(), window=window, fundamental=0.001)
    y = scale * WHITE[:n]
    denoised, kept = remove_noise(y, Noise.white(10.0**exponent), clock)
    assert np.linalg.norm(denoised) <= 1.01 * np.linalg.norm(y)
    assert 1 <= kept <= n


def test_blocks_join_without_loss(monkeypatch):
    whole = gain_db(GLIDE, 0.5 * WHITE, Noise.white(0.25), CLOCK)
    monkeypatch.setattr("sklearn_jefass._outputs.denoising.removal._BLOCK", 9000)
    assert gain_db(GLIDE, 0.5 * WHITE, Noise.white(0.25), CLOCK) > whole - 3
