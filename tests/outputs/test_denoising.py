"""Denoising, error bars and the sharp template."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sounds import noisy, speech

from sklearn_jefass import JEFASS, JEFASSDenoiser, datasets
from sklearn_jefass._model.fitted import Timing
from sklearn_jefass._model.noise import Noise
from sklearn_jefass.metrics import snr_db

N = 4096
TIMES = np.arange(N)
MISFITS = {
    "step": 1.0 * (TIMES > 1500),
    "clicks": 1.0 * (TIMES % 200 == 50),
    "square wave": np.sign(np.sin(TIMES / 40)),
    "two clocks": sum(
        datasets.make_warped_tones(N, freqs=[f, 2 * f], random_state=seed).clean
        for seed, f in enumerate([0.04, 0.07])
    ),
}


@pytest.mark.parametrize("name", MISFITS)
@pytest.mark.parametrize("level", [0, 15, 40])
def test_a_signal_outside_the_model_is_not_harmed(name, level):
    clean = MISFITS[name]
    y = clean + clean.std() * 10 ** (-level / 20) * np.random.default_rng(0).standard_normal(N)
    assert snr_db(clean, JEFASSDenoiser().denoise([y])[0]) >= snr_db(clean, y)


@pytest.mark.parametrize("name", MISFITS)
def test_a_clean_signal_loses_no_more_than_its_white_floor(name):
    assert snr_db(MISFITS[name], JEFASSDenoiser().denoise([MISFITS[name]])[0]) > 45


def test_the_noise_variance_given_is_honoured():
    y = datasets.make_warped_noise(2048, snr_db=5, random_state=0).y
    removed = [np.var(y - JEFASSDenoiser(s).denoise([y])[0]) for s in (0, 1e-6, 0.03, 0.3)]
    assert removed[0] < 1e-25
    assert removed[1] < 1e-8
    assert removed[2] < 0.1 * removed[3]


def test_the_clock_sharpens_the_filter():
    rate = datasets.make_curve(8192, period=800, depth=0.15, random_state=0)
    s = datasets.make_warped_tones(8192, warping=rate, snr_db=5, random_state=0)
    coherent, paper = (JEFASSDenoiser(refine=r).denoise([s.y])[0] for r in (True, False))
    assert snr_db(s.clean, coherent) > snr_db(s.clean, paper) + 4 > 13


@pytest.fixture(scope="module")
def faint():
    """Faint lines, with a model that learned them from a clear row."""
    lines = {"freqs": 0.021 * np.arange(1, 13), "amplitudes": 1}
    clear = datasets.make_warped_tones(8192, snr_db=20, random_state=0, **lines)
    s = datasets.make_warped_tones(8192, warping=clear.warping, snr_db=-14, random_state=1, **lines)
    fitted = JEFASS().fit([clear.y], warping=clear.warping)
    row = replace(fitted._row(0), noise=Noise.white(s.sigma2), floor=s.sigma2)
    return s, fitted._model(), row


def test_the_clock_and_the_spectrum_each_make_the_denoiser_better(faint):
    s, model, row = faint
    no_spectrum = replace(model, spectra=replace(model.spectra, density=np.zeros(2)))
    no_clock = replace(row, timing=Timing.lost(8192))
    both, clock, neither = (
        snr_db(s.clean, m.denoise(s.y, r)[0])
        for m, r in [(model, row), (no_spectrum, row), (model, no_clock)]
    )
    assert both > clock + 0.3
    assert clock > neither + 1.5


def test_the_score_needs_the_right_clock_and_spectrum(faint):
    s, model, row = faint
    late = replace(row, timing=replace(row.timing, warping=np.roll(row.timing.warping, 40)))
    others = model.score(s.y, late), model.score(s.y, replace(row, speed=1.03))
    assert model.score(s.y, row) > max(others) + 0.002


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_score_chooses_the_smoothing_and_the_iterations():
    rate = datasets.make_curve(N, period=800, depth=0.1, random_state=0)
    X = [datasets.make_warped_tones(N, warping=rate, snr_db=5, random_state=0).y]
    rough, right, stiff = (JEFASS(smoothing=s).fit(X).score(X) for s in (20, 300, 4000))
    assert right > max(rough, stiff)
    assert JEFASS().fit(X).score(X) > JEFASS(max_iter=1).fit(X).score(X)


@pytest.mark.parametrize("noise", ["white", "steady"])
@pytest.mark.parametrize("fill", [0, np.nan])
def test_a_padded_row_is_denoised_and_scored_as_it_is_alone(noise, fill):
    y = datasets.make_warped_tones(N, snr_db=10, random_state=0).y
    padded = np.pad(y, (500, 3 * N), constant_values=fill)
    alone, among = (JEFASS(noise=noise).fit([x]) for x in (y, padded))
    denoised, std = among.denoise([padded], return_std=True)
    assert_allclose(denoised[0, 500 : 500 + N], alone.denoise([y])[0], atol=1e-4)
    assert np.isfinite([denoised, std]).all()
    assert np.isnan(fill) or not denoised[0, :500].any()
    assert among.score([padded]) == pytest.approx(alone.score([y]), abs=1e-4)


def test_blocks_join_without_loss(monkeypatch):
    s = datasets.make_warped_tones(16000, snr_db=10, random_state=0)
    fitted = JEFASS().fit([s.y])
    model, row = fitted._model(), fitted._row(0)
    whole = snr_db(s.clean, model.denoise(s.y, row)[0])
    monkeypatch.setattr("sklearn_jefass._signal.blocks.BLOCK", 36000)
    assert whole - 3 < snr_db(s.clean, model.denoise(s.y, row)[0]) != whole


def test_error_bars_follow_a_source_that_comes_and_goes():
    clean = speech()[0]
    y = noisy(clean, 10)
    denoised, std = (x[0] for x in JEFASS().fit([y]).denoise([y], return_std=True))
    loud = np.convolve(clean**2, np.ones(200) / 200, "same") > 0.05 * clean.var()
    assert std[loud].mean() > 1.3 * std[~loud].mean()
    assert 0.6 < np.std((denoised - clean)[loud] / std[loud]) < 1.5


def test_error_bars_are_calibrated():
    signal, clock = [], []
    for seed in range(8):
        make = datasets.make_warped_tones if seed % 2 else datasets.make_warped_noise
        s = make(N, snr_db=10, random_state=seed)
        model = JEFASS().fit([s.y])
        for method, truth, covered in [
            (model.denoise, s.clean, signal),
            (model.estimate_warping, s.warping, clock),
        ]:
            mean, std = method([s.y], return_std=True)
            covered.append(np.mean(np.abs(mean - truth) < 1.96 * std))
    assert 0.88 < np.mean(signal) < 0.99
    assert 0.88 < np.mean(clock) < 0.99


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_error_bars_widen_in_gaps_in_silence_and_at_the_ends(fill):
    s = datasets.make_warped_tones(6000, freqs=[0.03, 0.06, 0.09], snr_db=10, random_state=0)
    y, gap = s.y.copy(), slice(3500, 4000)
    y[gap] = fill
    model = JEFASS().fit([y])
    for method in (model.denoise, model.estimate_warping):
        std = method([y], return_std=True)[1][0]
        std = std if method == model.denoise else std / s.warping
        assert std[3750] > 2 * np.median(std)
        assert std[0] > 1.2 * std[500]
    assert np.all(np.abs(model.warping_[0] - s.warping)[gap] < 3 * model.warping_std_[0, gap])


def test_short_gaps_are_filled_by_synthesis():
    s = datasets.make_warped_tones(N, random_state=0)
    gaps = TIMES % 400 // 20 == 10
    filled = JEFASSDenoiser().denoise([np.where(gaps, np.nan, s.y)])[0]
    assert snr_db(s.clean[gaps], filled[gaps]) > 12


def test_bias_and_error_covariance_agree_with_simulation():
    """Proposition 3, for one clean signal, fixed parameters and many draws of the noise."""
    s = datasets.make_warped_noise(200, snr_db=5, random_state=0)
    model = JEFASS(s.sigma2, refine=False, bandwidth=61).fit([s.y])
    bias, covariance = model.synthesis_error(s.clean)
    fitted, row, rng = model._model(), model._row(0), np.random.default_rng(1)
    draws = s.clean + np.sqrt(s.sigma2) * rng.standard_normal((400, 200))
    errors = np.array([fitted.denoise(y, row)[0] for y in draws]) - s.clean
    assert np.linalg.norm(errors.mean(axis=0) - bias) < 0.25 * np.linalg.norm(bias)
    for lag in (0, 1, 3):
        found = np.diag(np.cov(errors.T), lag).mean()
        # The trend bypasses the filter, and keeps 2/200 of the noise.
        assert found == pytest.approx(np.diag(covariance, lag).mean(), abs=0.02 * s.sigma2)


@pytest.fixture(scope="module")
def chord():
    return datasets.make_warped_tones(
        N, fs=1000, freqs=[80, 104, 190], amplitudes=[2, 1, 0.5], random_state=0
    )


def test_sharp_template_finds_draws_and_separates_the_lines(chord):
    model = JEFASS(fs=1000, template="sharp", output="complex").fit([chord.y])
    assert_allclose(model.line_freqs_, [80, 104, 190], atol=0.2)
    assert_allclose(model.line_amplitudes_, [2, 1, 0.5], rtol=0.03)
    W = model.transform([chord.y])
    power, curves = np.abs(W[0]) ** 2, np.outer([80, 104, 190], chord.warping)
    near = np.any(np.abs(model.freqs_[:, None, None] / curves - 1) < 0.02, axis=1)
    assert power[near].sum() > 0.95 * power.sum()
    assert_allclose(model.inverse_transform(W), model.denoise([chord.y]), atol=1e-9)
    first = datasets.make_warped_tones(N, fs=1000, freqs=[80], amplitudes=2, random_state=0)
    assert snr_db(first.clean, model.synthesize_lines([chord.y])[0, 0]) > 22


def test_lines_can_be_given(chord):
    model = JEFASS(fs=1000, template="sharp", line_freqs=[190, 80]).fit([chord.y])
    assert_allclose(model.line_freqs_, [80, 190])
    assert_allclose(np.sqrt(2) * model.synthesize_lines([chord.y])[0].std(axis=1), [2, 0.5], 0.05)
    model.set_params(line_amplitudes=[1e-6, 2]).fit([chord.y])
    assert model.synthesize_lines([chord.y])[0, 1].std() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_sharp_template_without_lines_warns_and_falls_back(seed):
    X = [datasets.make_warped_noise(N, random_state=seed).y]
    with pytest.warns(UserWarning, match="no sine wave"):
        model = JEFASS(template="sharp").fit(X)
    assert model.line_freqs_.shape == (0,)
    assert_allclose(model.transform(X), JEFASS().fit_transform(X))
