"""The estimators' contract: scikit-learn's conventions, attributes, errors and pickles."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from scipy.signal import welch
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import estimator_checks as checks
from threadpoolctl import threadpool_info

from sklearn_jefass import (
    JEFAS,
    JEFASS,
    JEFASSDenoiser,
    RateFeatures,
    Stationarizer,
    analyze,
    datasets,
)
from sklearn_jefass._estimators import base
from sklearn_jefass._parallel import run_tasks
from sklearn_jefass.metrics import snr_db, warping_error

# scikit-learn's checks fit rows of a few random samples.
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_jefass.exceptions.NoClockWarning")

ESTIMATORS = [JEFASS(), JEFAS(), JEFASSDenoiser(), Stationarizer(), RateFeatures()]
SIGNALS = [datasets.make_warped_noise(2048, fs=100, random_state=i) for i in range(3)]
X = np.array([s.y for s in SIGNALS])


@pytest.fixture(scope="module")
def model():
    return JEFASS(fs=100).fit(X[:2])


@checks.parametrize_with_checks([*ESTIMATORS, JEFASSDenoiser(shared_spectrum=True)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (does not have valid|has) feature names")
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_get_feature_names_out_error,
        checks.check_dataframe_column_names_consistency,
    ],
)
def test_output_and_feature_name_checks(estimator, check):
    check(type(estimator).__name__, estimator)


@pytest.mark.parametrize(
    "params",
    [{}, {"output": "complex"}, {"refine": False}, {"refine": False, "bandwidth": 101}],
    ids=str,
)
def test_synthesis_from_the_transform_is_the_denoised_signal(params):
    y = np.where(np.arange(2048) // 40 == 9, np.nan, X[0])
    model = JEFASS(**params).fit([y])
    denoised = model.denoise([y])
    assert_allclose(model.inverse_transform(model.transform([y])), denoised, atol=1e-9)
    assert snr_db(SIGNALS[0].clean[600:], denoised[0, 600:]) > 18


def test_synthesis_is_linear_on_edited_coefficients(model):
    W = model.transform(X[:1])
    mask = np.random.default_rng(0).random(W.shape)
    parts = model.inverse_transform(W * mask) + model.inverse_transform(W * (1 - mask))
    assert_allclose(parts, model.inverse_transform(W), atol=1e-10)


def test_jefas_inverts_and_bounds_its_error():
    model = JEFAS().fit(X[:1])
    assert_allclose(model.inverse_transform(model.transform(X[:1])), X[:1], atol=1e-9)
    assert np.all(model.warping_std_**2 < model.cramer_rao_bound_)
    noisier = datasets.make_warped_noise(2048, snr_db=0, random_state=0)
    assert JEFAS().fit([noisier.y]).cramer_rao_bound_.mean() > 2 * model.cramer_rao_bound_.mean()


@pytest.mark.parametrize("decim", [1, 3, 100])
def test_magnitudes_are_the_pooled_coefficients(decim):
    model = JEFASS(output="complex").fit(X[:1])
    power = np.abs(model.transform(X[:1])[0]) ** 2
    expected = np.sqrt([power[:, i : i + decim].mean(axis=1) for i in range(0, 2048, decim)]).T
    found = model.set_params(output="magnitude", decim=decim).transform(X[:1])
    assert found.shape == (1, len(model.get_feature_names_out()))
    assert np.linalg.norm(found - expected.ravel()) < 0.05 * np.linalg.norm(expected)


def test_spectrum_is_scaled_like_welch_and_samples_have_it(model):
    power = trapezoid(model.spectrum_, model.spectrum_freqs_)
    assert power == pytest.approx(np.mean([s.clean.var() for s in SIGNALS[:2]]), rel=0.05)
    drawn = model.sample(2, warping=np.ones(2**16), noise=False, random_state=0)
    found = welch(drawn, 100, nperseg=2 * len(model.spectrum_) - 2)[1].mean(axis=0)
    assert np.abs(found - model.spectrum_).sum() < 0.15 * model.spectrum_.sum()
    again = model.sample(3, random_state=0)
    assert warping_error(model.warping_[0], model.estimate_warping(again[2:])[0]) < 5e-4


def test_rows_may_run_faster_and_louder_than_each_other():
    rows = [
        gain * datasets.make_warped_tones(2048, freqs=speed * np.r_[0.05, 0.12], random_state=0).y
        for speed, gain in [(1, 1), (1.4, 3)]
    ]
    model = JEFASS(template="sharp").fit(rows)
    assert model.speed_[1] / model.speed_[0] == pytest.approx(1.4, rel=0.01)
    assert_allclose(model.line_freqs_ * model.speed_[0], [0.05, 0.12], rtol=0.01)
    assert model.amplitude_[1].mean() > 2 * model.amplitude_[0].mean()


def test_new_rows_of_any_length_leave_the_model_alone(model):
    before = pickle.dumps(model)
    other = datasets.make_warped_noise(3001, random_state=7)
    first, second = model.estimate_warping([X[2], other.y.astype(np.float32)])
    assert warping_error(SIGNALS[2].warping, first) < 3e-4
    assert warping_error(other.warping, second) < 3e-4
    assert second.dtype == np.float32
    assert [len(row) for row in model.denoise([X[2], other.y])] == [2048, 3001]
    assert pickle.dumps(model) == before


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_a_new_row_may_be_far_louder_or_quieter(model, scale):
    assert warping_error(SIGNALS[2].warping, model.estimate_warping(X[2:] * scale)[0]) < 3e-4
    assert np.isfinite(model.denoise(X[2:] * scale)).all()


def test_a_training_row_is_treated_like_any_other(model):
    nudged = X[:2] + 1e-12
    assert_allclose(model.estimate_warping(nudged), model.estimate_warping(X[:2]), atol=1e-4)
    assert_allclose(model.estimate_warping(X[:2]), model.warping_, atol=0.03)


def test_n_jobs_changes_nothing(model):
    parallel = JEFASS(fs=100, n_jobs=2).fit(X[:2])
    assert_array_equal(parallel.denoise(X), model.denoise(X))


def test_tasks_run_on_one_blas_thread_and_errors_name_the_row():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = threads()
    assert run_tasks(threads, [(), ()], 2, 0, "row", threads=True) == [{1}, {1}]
    assert threads() == before
    with pytest.raises(ValueError, match="In row 1"):
        run_tasks(float, [("1",), ("x",)], 1, 0, "row")


@pytest.mark.parametrize("level", [0.0, 7.3, -1e9])
@pytest.mark.parametrize("sigma2", ["auto", 1.0])
def test_a_constant_row_comes_back_unchanged(level, sigma2):
    rows = np.array([np.full(2048, level), X[0]])
    model = JEFASS(sigma2).fit(rows)
    assert np.all(model.warping_[0] == 1)
    assert_array_equal(model.denoise(rows)[0], rows[0])
    assert_array_equal(model.stationarize(rows)[0], rows[0])
    assert_allclose(model.inverse_transform(model.transform(rows))[0], rows[0], rtol=1e-9)


@pytest.mark.parametrize("n", [2, 3, 17, 127, 128, 129, 255, 601])
@pytest.mark.parametrize("params", [{}, {"sigma2": 0.1, "refine": False}, {"sigma2": 0}], ids=str)
def test_every_short_length_works(n, params):
    model = JEFASS(**params).fit(X[:1, :n])
    denoised, std = model.denoise(X[:, :n], return_std=True)
    assert_allclose(model.inverse_transform(model.transform(X[:, :n])), denoised, atol=1e-9)
    assert np.isfinite([std.sum(), model.score(X[:, :n])]).all()


@pytest.mark.parametrize(
    ("params", "attribute", "expected"),
    [
        ({"fmin": 3.0, "fmax": 30.0}, lambda m: (m.fmin_, m.fmax_), (3, 30)),
        ({"n_scales": 19}, lambda m: len(m.freqs_), 21),
        ({"quality": 9, "wavelet": "morse"}, lambda m: m.quality_, 9),
        ({"window": 1.28}, lambda m: (m.window_[0], m.start_window_[0]), (1.28, 1.28)),
        ({"init": "local_scale"}, lambda m: m.start_[0], "local_scale"),
        ({"init": "jefas", "wavelet": "morlet"}, lambda m: m.start_[0], "jefas"),
        ({"smoothing": 1.0}, lambda m: 25 < m.warping_dof_[0] < 60, True),
    ],
)
def test_each_choice_can_be_overridden(params, attribute, expected):
    model = JEFASS(fs=100, **params).fit(X[:1])
    assert attribute(model) == pytest.approx(expected)
    assert warping_error(SIGNALS[0].warping, model.warping_[0]) < 2e-3


def test_the_papers_method_is_its_arguments_with_a_solver_that_fits(monkeypatch):
    y = [X[0, :512]]
    five = {"init": "jefas", "smoothing": 0, "refine": False, "fixed_spectrum": False}
    paper = JEFASS(method="paper").fit(y)
    assert_array_equal(paper.warping_, JEFASS(**five, solver="banded").fit(y).warping_)
    monkeypatch.setattr("sklearn_jefass._model.solvers._MAX_BANDED", 1)
    assert_array_equal(paper.fit(y).warping_, JEFASS(**five, solver="matrix_free").fit(y).warping_)


def test_the_docstring_of_jefass_groups_every_parameter():
    opening = JEFASS.__doc__.split("Parameters")[0]
    assert [name for name in JEFASS().get_params() if f"`{name}`" not in opening] == []


def test_a_constant_start_suffices_for_a_shallow_warping():
    rate = datasets.make_curve(2048, depth=0.1, period=1000, random_state=0)
    y = datasets.make_warped_noise(2048, warping=rate, random_state=0).y
    model = JEFASS(init="constant", refine=False).fit([y])
    assert model.start_[0] == "constant"
    assert warping_error(rate, model.warping_[0]) < 0.1 * rate.var()


def test_running_out_of_iterations_warns():
    with pytest.warns(ConvergenceWarning, match=r"row\(s\) \[0\]. Raise max_iter"):
        model = JEFASS(tol=1e-12, max_iter=2).fit(X[:1])
    assert (model.converged_, model.n_iter_, len(model.objective_)) == (False, 2, 2)


def test_progress_goes_to_standard_error(capsys):
    JEFASSDenoiser(verbose=1).fit_transform(X[:, :200])
    out, err = capsys.readouterr()
    assert (out, err.splitlines()[-1]) == ("", "jefass: 3/3 rows")


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({}, X[0], r"\(2048,\).*reshape\(1, -1\)"),
        ({}, X.T, "2048 rows of 3.*transpose"),
        ({}, X * 1j, "Complex.*real"),
        ({}, np.where(X[1, 5] == X, np.inf, X), "row 1 at sample 5"),
        ({}, [X[0], X[1] * np.nan], "row 1 of X is NaN"),
        ({}, X.T[None], r"2048 channels of 3.*transpose"),
        ({}, X[None, None], r"\(1, 1, 3, 2048\)"),
        ({}, [X[:2], X], r"Row 1.*\(3, 2048\).*same channels"),
        ({}, X * 1e200, "Row 0 of X reaches.*unit"),
        ({}, X * 1e-200, "Row 0 of X reaches.*unit"),
        ({"window": 1e-4}, X, "window=0.0001.*from 2 to"),
        ({"smoothing": 1e300}, X, r"smoothing=1e\+300"),
        ({"n_scales": 10**7}, X, "n_scales=10000000.*2,048"),
        ({"quality": 1e4}, X, "quality=10000.*2,048"),
        ({"fmin": 0.1, "fmax": 0.1000001}, X, "fmin=0.1, fmax=0.1000001.*Widen"),
        ({"rate_range": (1e-300, 0.1)}, X, "rate_range.*1e-300"),
        ({"fmax": 1e-5}, X, "fmax=1e-05.*half a cycle"),
        ({"method": "best"}, X, "best.*paper"),
        ({"memory": 3}, X, "memory=3.*folder"),
        ({"fs": 10, "fmax": 6}, X, "fmax=6.*Nyquist"),
        ({"fmin": 0.3, "fmax": 0.2}, X, "fmin=0.3"),
        ({"sigma2": -1}, X, "sigma2=-1.*'auto'"),
        ({"fs": np.nan}, X, "fs=nan"),
        ({"max_iter": 1.5}, X, "max_iter=1.5.*integer"),
        ({"template": "blunt"}, X, "blunt.*sharp"),
        ({"refine": "no"}, X, "refine='no'"),
        ({"decim": 4}, X, "decim=4.*magnitude"),
        ({"line_freqs": [0.1]}, X, "template='sharp'"),
        ({"template": "sharp", "line_freqs": [0.7]}, X, r"0\.7.*fs/2"),
        ({"bandwidth": 2048, "quality": 24}, X[:1], "GB.*matrix_free"),
    ],
)
def test_bad_input_is_explained(params, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        JEFASS(**params).fit(data)


def test_bad_requests_to_a_fitted_model_are_explained(model, monkeypatch):
    with pytest.raises(ValueError, match=r"shape \(1, 7\).*complex ones"):
        model.inverse_transform(np.ones((1, 7)))
    with pytest.raises(ValueError, match="row 1 at sample 0"):
        model.denoise([X[0], np.full(9, np.inf)])
    with pytest.raises(ValueError, match=r"9 to 2048.*cut_signal"):
        model.transform([X[0], X[1, :9]])
    with pytest.raises(ValueError, match="no lines"):
        model.synthesize_lines(X)
    monkeypatch.setattr(model, "max_output_bytes", 1000)
    monkeypatch.setattr(base, "fit", None)
    with pytest.raises(ValueError, match=r"GB.*decim.*denoise"):
        model.transform(X)


def test_frames_and_float32_pass_through():
    frame = pd.DataFrame(X[:2, :300].astype(np.float32), index=["a", "b"]).add_prefix("t")
    result = JEFASSDenoiser().set_output(transform="pandas").fit_transform(frame)
    assert (list(result.index), list(result.columns)) == (["a", "b"], list(frame.columns))
    assert set(result.dtypes) == {np.dtype(np.float32)}


def test_analyze_has_axes_in_seconds_and_hertz():
    s = datasets.make_warped_tones(3000, fs=500, freqs=[60], random_state=0)
    result = analyze(s.y, 500, max_columns=30)
    ridge = result.representation_freqs[result.representation.argmax(axis=0)]
    assert_allclose(
        ridge, 60 * np.interp(result.representation_times, result.times, s.warping), 0.08
    )
    assert result.spectrum_freqs[result.spectrum.argmax()] == pytest.approx(60, abs=1)
    assert_allclose(result.rate(3000, at=2), 3000 * s.warping / s.warping[1000], rtol=0.02)
    with pytest.raises(ValueError, match=r"at=7.*0 to 6"):
        result.rate(3000, at=7)
