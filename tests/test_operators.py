import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_jefass import datasets, metrics, operators
from sklearn_jefass._model.bank import FilterBank, Scales
from sklearn_jefass._signal import banded, blocks, stft
from sklearn_jefass.wavelets import WaveletTransform, quality_factor, wavelet_response

FAMILIES = ["sharp", "morse", "morlet"]
seeds = st.integers(0, 2**16)


@given(st.integers(2, 400), st.sampled_from(FAMILIES), st.floats(1, 30), st.integers(2, 40), seeds)
def test_transform_keeps_energy_inverts_and_is_adjoint(n, wavelet, quality, n_scales, seed):
    rng = np.random.default_rng(seed)
    transform = WaveletTransform(2, 40, fs=100, wavelet=wavelet, quality=quality, n_scales=n_scales)
    y = 3 + rng.standard_normal(n)
    W = transform.analyze(y)
    assert np.sum(np.abs(W) ** 2) == pytest.approx(y @ y)
    assert_allclose(transform.synthesize(W), y, atol=1e-10)
    other = rng.standard_normal(W.shape) + 1j * rng.standard_normal(W.shape)
    assert np.vdot(W, other).real == pytest.approx(y @ transform.synthesize(other))


@given(st.integers(2, 3000), st.floats(2, 24), seeds)
def test_lattice_inverts_and_is_adjoint(n, quality, seed):
    rng = np.random.default_rng(seed)
    bank = FilterBank(Scales.spanning(0.01, 0.5, "sharp", quality), n)
    cosines = rng.standard_normal(n)
    groups = bank.analyze(cosines)
    assert_allclose(bank.synthesize(groups), cosines, atol=1e-5)
    other = [rng.standard_normal(group.shape) for group in groups]
    product = sum(np.sum(a * b) for a, b in zip(groups, other, strict=True))
    assert product == pytest.approx(cosines @ bank.synthesize(other), abs=1e-3)


@pytest.mark.parametrize("wavelet", FAMILIES)
def test_quality_is_centre_over_half_power_width(wavelet):
    ratio = np.linspace(-1, 2, 30001)
    power = wavelet_response(ratio, wavelet, 8) ** 2
    assert ratio[power.argmax()] == pytest.approx(1)
    assert np.ptp(ratio[power >= 0.5]) == pytest.approx(1 / 8, rel=0.01)
    assert not power[ratio <= 0].any()


def test_quality_factor_of_the_papers_parameters():
    assert wavelet_response(1.5, "sharp", quality_factor(2, 3, 0.01)) == pytest.approx(0.01)


def test_the_end_does_not_leak_into_the_start():
    y = np.zeros(1000)
    y[-1] = 1
    W = np.abs(WaveletTransform(0.05, 0.3).analyze(y))[1:-1]
    assert W[:, :100].max() < 1e-3 * W.max()


def test_warp_matches_the_formula():
    t = np.arange(4000) + 0.5
    phase = 2 * np.pi * t / 1000
    rate, clock = 1 + 0.3 * np.cos(phase), t + 0.3 * 1000 / (2 * np.pi) * np.sin(phase)
    expected = np.sqrt(rate) * np.cos(np.pi / 4 * clock)
    assert metrics.snr_db(expected, operators.warp(np.cos(np.pi / 4 * t), rate)) > 55


@given(seeds, st.floats(0, 0.25))
def test_unwarp_inverts_warp_and_energy_is_kept(seed, depth):
    x = datasets.make_warped_noise(2048, warping=np.ones(2048), random_state=seed).clean
    rate = datasets.make_curve(2048, period=500, depth=depth, random_state=seed)
    y = operators.warp(x, rate)
    assert y @ y == pytest.approx(x @ x, rel=1e-3)
    assert metrics.snr_db(x, operators.unwarp(y, rate)) > 40
    assert_allclose(operators.demodulate(operators.modulate(x, rate), rate), x)


def test_warp_removes_what_would_alias():
    rate = np.repeat([0.5, 1.5], 2000)
    y = operators.warp(np.cos(2 * np.pi * 0.45 * np.arange(4000)), rate)
    assert y[2200:-200].std() < 0.02 * y[200:1800].std()


def test_unwarping_in_blocks_has_no_seam(monkeypatch):
    s = datasets.make_warped_noise(20000, random_state=0)
    whole = operators.unwarp(s.clean, s.warping)
    monkeypatch.setattr(blocks, "BLOCK", 4096)
    assert np.abs(operators.unwarp(s.clean, s.warping) - whole)[20:-20].max() < 0.01


@given(st.integers(64, 500), st.sampled_from([8, 20, 64]), seeds)
def test_stft_inverts(n, size, seed):
    y = np.random.default_rng(seed).standard_normal((2, n))
    assert_allclose(stft.istft(stft.stft(y, size), n), y, atol=1e-5)


@given(st.integers(1, 120), st.integers(1, 50), seeds)
def test_banded_algebra_matches_dense(n, width, seed):
    rng, width = np.random.default_rng(seed), min(width, n)
    root = np.triu(np.tril(rng.standard_normal((n, n))), 1 - width)
    dense = root @ root.T + np.eye(n)
    band = np.array([np.pad(np.diag(dense, -d), (0, d)) for d in range(width)])
    factor, x, inverse = banded.Cholesky(band), rng.standard_normal(n), np.linalg.inv(dense)
    assert_allclose(banded.multiply(band, x), dense @ x, atol=1e-9)
    assert_allclose(factor.solve(x), inverse @ x, atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    for d, diagonal in enumerate(factor.inverse_band()):
        assert_allclose(diagonal[: n - d], np.diag(inverse, -d), atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: operators.warp(np.ones(5), np.ones(4)), "4 values.*5 samples"),
        (lambda: operators.unwarp(np.ones(2), [1, -2]), "reaches -2"),
        (lambda: operators.modulate([1j, 1], [1, 1]), "complex"),
        (lambda: WaveletTransform(1, 60, fs=100), "fmax=60.*Nyquist"),
        (lambda: WaveletTransform(0.1, 0.2).synthesize(np.ones((2, 9))), r"shape \(2, 9\)"),
        (lambda: wavelet_response(1, "haar"), "haar.*morlet"),
        (lambda: quality_factor(1, 1, 0.1), "two different"),
        (lambda: datasets.make_warped_tones(freqs=[0.45], random_state=0), "Nyquist"),
        (lambda: metrics.snr_db(np.ones(3), np.ones(4)), r"\(3,\).*\(4,\)"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
